"""Answers in a notebook: frames, short tables and charts."""

import dataclasses
import json
import sys

import pandas as pd
import pytest
import tranchet
from tranchet.schemas import public_classes

from app.schemas.rows import BulkRow
from app.services.operations import EXAMPLES, OPERATIONS
from tests.library.support import methods
from tests.support import MARKET, cva_request, par_curve, simulated, trade, tranche_request

METHODS = methods()
MARKUP = '<a href="x">$1$</a>\x1b[2J'
CHARTED = {"cds/calibrate", "rates/curve", "tranches/price", "pools/loss", "cva/price", "cva/quote", "baskets/price"}


@pytest.mark.parametrize("route", OPERATIONS)
def test_every_answer_has_frames_and_shows_briefly(local, route):
    request = EXAMPLES[route]
    request = request | {"method": simulated(4096)} if "scenarios" in request.get("method", {}) else request
    answer = getattr(local, METHODS[route])(request)
    main, *others = answer.table_names()
    pd.testing.assert_frame_equal(answer.to_frame(), answer.to_frame(main))
    assert len(answer.to_frame()) > 0
    assert all(isinstance(answer.to_frame(name), pd.DataFrame) for name in others)
    assert answer.to_frame().attrs["backend"] == "native"
    assert repr(answer).startswith(f"{type(answer).__name__}: {main}\n")
    assert len(repr(answer).splitlines()) < 30
    assert answer._repr_html_().count("<tr>") == min(len(answer.to_frame()), 10) + 1
    assert route not in CHARTED or answer.plot().data


def test_a_frame_holds_the_answers_own_figures(local):
    answer = local.price_cva(cva_request())
    (priced,), profile = answer.netting_sets, answer.to_frame("netting_sets.profile")
    assert answer.to_frame().loc[0, ["cva", "standard_error.cva"]].tolist() == [priced.cva, priced.standard_error.cva]
    assert profile.date.dt.date.tolist() == [row.date for row in priced.profile]
    assert profile.pfe.tolist() == [row.pfe for row in priced.profile] == priced.to_frame().pfe.tolist()
    with pytest.raises(ValueError, match=r"no table 'profile'; this answer has netting_sets, netting_sets\.profile"):
        answer.to_frame("profile")


def test_a_short_table_tells_of_failures_and_warnings_beyond_its_rows(local):
    trades = [trade({"spread_bp": 50}, id=MARKUP)] * 30 + [
        trade({"spread_bp": 0.01}),
        trade({"spread_bp": 50}, "2020-03-20"),
    ]
    answer = local.price_cds(MARKET | {"trades": trades})
    for shown in (repr(answer), str(answer), answer._repr_html_()):
        assert all(each in shown for each in ("first 10 of 32 rows", "1 of the trades failed", "looks like a decimal"))
        assert "\x1b" not in shown
    assert "<a " not in answer._repr_html_()
    assert "$1$" not in answer._repr_html_()
    assert answer.to_frame()["error.code"].notna().tolist() == [False] * 31 + [True]


def test_pandas_is_needed_only_for_frames(local, monkeypatch):
    monkeypatch.setitem(sys.modules, "pandas", None)
    answer = local.price_tranches(tranche_request())
    assert "par_spread_bp" in repr(answer)
    with pytest.raises(ModuleNotFoundError, match=r"tranchet\[pandas\]"):
        answer.to_frame()


def test_rows_behave_alike_whichever_route_made_them(local):
    (bulk,) = local.price_cds(MARKET | {"trades": [trade({"spread_bp": 50})]}).trades
    for row in (bulk, local.price_tranches(tranche_request()).tranches[0]):
        kind = type(row)
        assert list(dict(row)) == list(row.model_dump()) == list(kind.model_fields)
        assert json.loads(row.model_dump_json()) == row.model_dump(mode="json")
        assert row.model_dump(include={"value"}) == {"value": row.value}
        assert kind.model_validate(row.model_dump()) == kind.model_validate_json(row.model_dump_json()) == row
        assert (row.model_copy(update={"value": 1.0}).value, row.value != 1) == (1, True)
        assert "value" in kind.model_json_schema()["properties"]
        assert repr(row).startswith(f"{kind.__name__}(")
        assert row.to_frame("summary").value.tolist() == [row.value]
    assert dataclasses.asdict(bulk) == bulk.model_dump()
    assert all(issubclass(each, BulkRow) for each in public_classes().values() if dataclasses.is_dataclass(each))


def test_a_chart_draws_the_answers_figures_and_their_errors(local):
    answer = local.price_tranches(tranche_request(method=simulated(4096)))
    bar, line, *_ = answer.plot().data
    equity = answer.tranches[0]
    assert (bar.x, bar.y, bar.error_y.array) == (
        ("0-3%",),
        (equity.par_spread_bp,),
        (2 * equity.standard_error.par_spread_bp,),
    )
    assert list(zip(line.x, line.y, strict=True)) == [
        (row.time, row.expected_loss) for row in equity.expected_loss_by_date
    ]

    (priced,) = local.price_cva(cva_request()).netting_sets
    drawn = {each.name: list(each.y) for each in priced.plot().data}
    assert drawn == {
        f"A {name.upper()}": [getattr(row, name) for row in priced.profile] for name in ("ee", "ene", "pfe")
    }


def test_a_chart_of_curves_marks_failures_keeps_names_as_text_and_says_what_it_leaves_out(local):
    curves = [par_curve({"1Y": 20, "5Y": 60}, name=MARKUP), par_curve({"1Y": 900, "5Y": 20}), *[{"spread_bp": 50}] * 40]
    answer = local.calibrate_curves(MARKET | {"curves": curves})
    figure, (first, second) = answer.plot(), answer.curves[0].pillars
    hazard, survival, failed, *_ = figure.data
    assert hazard.y == (first.hazard_rate, first.hazard_rate, second.hazard_rate)
    assert (survival.x, survival.y) == (
        (answer.curves[0].as_of, first.date, second.date),
        (1, first.survival, second.survival),
    )
    assert (hazard.name[:5], failed.name) == ("&lt;a", "curves[1] (failed)")
    assert "the first 30 of 42" in figure.layout.title.text

    mixed = local.calibrate_curves(MARKET | {"convention": "midpoint", "curves": [curves[0], {"spread_bp": 50}]})
    assert [round(each.x[-1], 1) for each in mixed.plot().data[::2]] == [5.2, 5]


def test_every_schema_is_a_name_of_tranchet_for_type_checkers_too():
    listed = (tranchet.schemas.__spec__.loader.get_source("tranchet.schemas")).splitlines()
    for name, kind in public_classes().items():
        assert getattr(tranchet, name) is kind
        assert f"    from {kind.__module__.removeprefix('tranchet.schemas')} import *  # noqa: F403" in listed
    assert {"Client", "ProblemError", "TrancheRequest", "CvaAnswer"} <= {*dir(tranchet)}
    assert not hasattr(tranchet, "TranchRequest")
