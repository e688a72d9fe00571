"""Curves as columns, and plain batches that are read as arrays, against the general way: a curve at a time."""

import json
import re
from datetime import date, timedelta
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import tranchet

from app.cds.market import Market, Terms
from app.market.calendars import joint_calendar
from app.market.curves import SteppedCurve
from app.market.dates import Calendar, as_days
from app.schemas.market.curves import CreditCurve
from app.schemas.problems import ProblemError
from app.schemas.single_name.calibration import CalibrateRequest
from app.services.json_body import encode
from app.services.market.credit import CreditBatch, flat_curves
from app.services.operations import OPERATIONS
from app.services.problems import explained, parsed
from app.services.warnings import Warnings
from tests.support import MARKET, calibrate, par_curve, post, trade

ROWS, COLUMNS = "cds/calibrate", "cds/calibrate/columns"
FIVE_YEARS = {"tenor": "5Y", "spread_bp": [70, 455]}


@pytest.fixture(scope="module")
def local():
    return tranchet.Client()


def ragged_columns(count=60):
    """In every form of quote, out of order, with gaps, and with curves that have no solution."""
    random = np.random.default_rng(3)
    level = random.uniform(30, 400, count)
    contracts = [
        ({"tenor": "7Y"}, {"price": 100 - (level * 1.1 - 100) / 20, "coupon_bp": np.full(count, 100)}),
        ({"tenor": "1Y"}, {"spread_bp": np.where(np.arange(count) % 7, level / 2, 4000)}),
        ({"maturity": "2029-03-20"}, {"quoted_spread_bp": level * 0.8, "coupon_bp": random.choice([100, 500], count)}),
        (
            {"tenor": "5Y", "accrual_start": "2026-04-01"},
            {"upfront": (level - 100) / 2500, "coupon_bp": np.full(count, 100)},
        ),
    ]
    gaps = random.random((len(contracts), count)) < [[0.3], [0.3], [0.3], [0]]
    quotes = [
        terms | {name: np.where(its, None, each).tolist() for name, each in levels.items()}
        for (terms, levels), its in zip(contracts, gaps, strict=True)
    ]
    names = [f"N{row}" if row else None for row in range(count)]
    return {"name": names, "recovery": random.uniform(0.1, 0.5, count).tolist(), "quotes": quotes}


def as_rows(columns):
    def quotes(row):
        cells = [{k: v[row] if isinstance(v, list) else v for k, v in each.items()} for each in columns["quotes"]]
        return [each for each in cells if None not in each.values()]

    return [
        {"name": name, "recovery": recovery, "quotes": quotes(row)}
        for row, (name, recovery) in enumerate(zip(columns["name"], columns["recovery"], strict=True))
    ]


def test_columns_have_the_figures_and_errors_of_rows(engine):
    columns = ragged_columns()
    found, rows = post(engine, COLUMNS, MARKET | {"curves": columns})["curves"], calibrate(engine, *as_rows(columns))
    assert found["errors"] == [each["error"] | {"row": row} for row, each in enumerate(rows) if each["error"]]
    assert 3 < len(found["errors"]) < 20
    assert (found["name"], found["recovery"]) == (columns["name"], columns["recovery"])
    assert [each["date"] for each in found["pillars"]] == ["2027-06-20", "2029-03-20", "2031-06-20", "2033-06-20"]
    for pillar in found["pillars"]:
        expected = [next((its for its in each["pillars"] if its["date"] == pillar["date"]), {}) for each in rows]
        for figure in ("hazard_rate", "survival"):
            assert pillar[figure] == [each.get(figure) for each in expected]


def test_tables_and_rows_are_those_of_the_other_route(local):
    columns = ragged_columns(20)
    found = local.calibrate_columns(MARKET | {"curves": columns})
    expected = local.calibrate_curves(MARKET | {"curves": as_rows(columns)})
    assert found.as_rows().curves == expected.curves
    pd.testing.assert_frame_equal(found.to_frame(), expected.to_frame())
    pd.testing.assert_frame_equal(found.curves.to_frame(), expected.to_frame())
    assert "of the curves failed" in repr(found)
    assert "of the curves failed" in found.curves._repr_html_()
    assert found.plot().data
    curve = next(each for each in found.as_rows().curves if not each.error)
    assert local.price_cds(MARKET | {"trades": [trade(curve)]}).trades[0].par_spread_bp > 0


@pytest.mark.parametrize(
    "column", [np.array([35, np.nan]), pd.Series([35, None]), pd.Series([35, None], dtype="Int64")]
)
def test_a_missing_cell_in_python_is_no_quote(local, column):
    curves = {"quotes": [{"tenor": "1Y", "spread_bp": column}, FIVE_YEARS]}
    first, _ = local.calibrate_columns(MARKET | {"curves": curves}).curves.pillars
    assert [each is None for each in first.survival] == [False, True]
    with pytest.raises(ProblemError, match=r"curves\.recovery\[1\]"):
        local.calibrate_columns(MARKET | {"curves": curves | {"recovery": np.array([0.4, np.nan])}})


def beside(**quote):
    return {"quotes": [FIVE_YEARS, {"tenor": "1Y"} | quote]}


@pytest.mark.parametrize(
    ("curves", "detail"),
    [
        (beside(spread_bp=[10, -1]), "curves.quotes[1].spread_bp[1]: Input should be greater"),
        (beside(spread_bp=[10, "20"]), "curves.quotes[1].spread_bp[1]: Input should be a valid number"),
        (beside(spread_bp=[10]), "curves.quotes[1].spread_bp: must have an entry for each curve: 2,"),
        (beside(upfront=[0, 0], coupon_bp=[100]), "curves.quotes[1].coupon_bp: must have an entry for each"),
        (beside(upfront=[0, 0], coupon_bp=[100, None]), "curves.quotes[1].coupon_bp[1]: is required with upfront"),
        (beside(price=[99, 98]), "curves.quotes[1].coupon_bp: is required with price"),
        (beside(spread=[10, 20]), "curves.quotes[1].spread: unknown field; did you mean spread_bp?"),
        (beside(), "curves.quotes[1]: give exactly one of spread_bp"),
        (beside(tenor="60M", spread_bp=[10, 20]), "curves.quotes[1]: matures on 2031-06-20, as curves.quotes[0] does"),
        ({"quotes": [FIVE_YEARS], "recovery": [0.4, 40]}, "curves.recovery[1]: must be from 0 to 0.9999"),
        ({"quotes": [FIVE_YEARS], "name": ["A"]}, "curves.name: must have an entry for each curve"),
        ({"quotes": [{"tenor": "5Y", "spread_bp": [70, None]}]}, "curves.quotes: are all null for the curve in row 1"),
        ({"quotes": [{"tenor": "5Y", "spread_bp": [70] * 20_001}]}, "curves.quotes[0].spread_bp: List should have at"),
    ],
)
def test_a_refusal_names_the_field_and_the_row(local, curves, detail):
    with pytest.raises(ProblemError) as refusal:
        local.calibrate_columns(MARKET | {"curves": curves})
    assert refusal.value.problem.status == 422
    assert refusal.value.problem.detail.startswith(detail)


@pytest.mark.parametrize(
    ("quote", "warning"),
    [
        ({"spread_bp": [30, 0.004]}, "spread_bp[1]: 0.004 looks like a decimal"),
        ({"quoted_spread_bp": [None, 40], "coupon_bp": [0.01, 0.01]}, "coupon_bp[1]: 0.01 looks like a decimal"),
        ({"upfront": [2, 3], "coupon_bp": [100, 100]}, "upfront[0]: 2 looks like points"),
        ({"price": [None, 0.99], "coupon_bp": [None, 100]}, "price[1]: 0.99 looks like a fraction"),
    ],
)
def test_a_doubtful_unit_is_warned_of_by_row(fast, quote, warning):
    (found,) = post(fast, COLUMNS, MARKET | {"curves": beside(**quote)})["meta"]["warnings"]
    assert found.startswith(f"curves.quotes[1].{warning}")


def test_the_manuals_answer_is_that_of_its_request(fast):
    page = (Path(__file__).parents[2] / "docs" / "service.md").read_text("utf-8").partition("## Large batches")[2]
    request, shown = map(json.loads, re.findall(r"```json\n(.*?)```", page, re.DOTALL)[:2])
    text = json.dumps(post(fast, COLUMNS, request)["curves"])
    assert json.loads(text, parse_float=lambda each: round(float(each), 6)) == shown["curves"]


def plain_batch():
    random, tenors = np.random.default_rng(5), {"0M": 0.5, "6m": 0.6, "1Y": 0.7, "36M": 0.9, "5Y": 1, "30Y": 1.1}
    curves = []
    for row in range(80):
        kept = random.permutation(list(tenors))[: random.integers(1, 5)].tolist()
        spreads_bp = {each: (10 + 5 * row) * (tenors[each] if row % 9 else 1 / tenors[each] ** 6) for each in kept}
        curves.append(
            par_curve(spreads_bp, **({"name": f'"é%b],[{row}', "recovery": 0 if row % 4 else 0.3} if row % 2 else {}))
        )
    return curves


def outcome(engine, read):
    try:
        answer = OPERATIONS[ROWS].run(read(), engine)
    except Exception as failure:
        return explained(failure).problem
    return encode(answer).rpartition(b',"meta":')[0], answer.meta.warnings


def both_ways(engine, request):
    served = outcome(engine, lambda: OPERATIONS[ROWS].parse(json.dumps(request).encode(), {}))
    return served, outcome(engine, lambda: parsed(CalibrateRequest, request))


@pytest.mark.parametrize("today", ["2026-04-15", "2026-07-15"])  # by the second, 0M has matured
def test_a_plain_batch_is_answered_as_any_other(engine, today):
    request = MARKET | {"valuation_date": today, "calendars": ["london"], "curves": plain_batch()}
    assert OPERATIONS[ROWS].read_quickly(request, lambda: None)
    served, general = both_ways(engine, request)
    assert served == general
    assert 0 < served[0].count(b'"error":{') < 60


ODD_VALUES = None, True, "5", "7M", "60M", -1, 0, 0.5, 1e7, 10**400, float("nan"), "x" * 201, [], {}, [[]], ["ab"]


@pytest.mark.parametrize("field", ["tenor", "spread_bp", "upfront", "name", "recovery", "quotes", "error", "curve"])
def test_a_batch_that_is_not_quite_plain_is_answered_or_refused_as_any_other(fast, field):
    for value in ODD_VALUES:
        odd = par_curve({"1Y": 40, "5Y": 60})
        (odd["quotes"][0] if field in ("tenor", "spread_bp", "upfront") else odd)[field] = value
        served, general = both_ways(fast, MARKET | {"curves": [par_curve({"5Y": 50}), odd.get("curve", odd)]})
        assert served == general, value
        assert getattr(served, "status", 422) == 422


@pytest.mark.parametrize(
    "changes",
    [
        {"convention": "midpoint"},
        {"valuation_date": None},
        {"discount_curve": {"flat_rate": 0.5}},
        {"spreads": 1, "payments_per_year": 0},
        {"curves": []},
        {"curves": [par_curve({f"{n}Y": 50 for n in range(1, 42)})]},
    ],
)
def test_a_plain_batchs_other_fields_are_read_as_any_others(fast, changes):
    served, general = both_ways(fast, MARKET | {"curves": plain_batch()[:5]} | changes)
    assert served == general


@pytest.mark.parametrize("form", ["hazard_rate", "spread_bp"])
def test_flat_curves_are_those_of_a_batch(fast, form):
    market, terms = Market(date(2026, 4, 15), SteppedCurve.flat(0.03), Calendar()), Terms(date(2031, 6, 20))
    curves = [CreditCurve(**{form: 1.5 * row}, recovery=row / 20) for row in range(1, 12)]
    batch = CreditBatch(market, Warnings(fast))
    for curve in curves:
        batch.add(curve, (), terms)
    (found,), (expected,) = flat_curves(curves, terms, market, fast).families, batch.require(fast).families
    np.testing.assert_equal(vars(found) | {"quotes": 0}, vars(expected) | {"quotes": 0})
    np.testing.assert_equal(found.quotes and vars(found.quotes), expected.quotes and vars(expected.quotes))
    for odd in ({"spread_bp": 0.5}, {"spread_bp": 1e6, "recovery": 0.9999}, par_curve({"5Y": 50})):
        assert flat_curves([*curves, CreditCurve(**odd)], terms, market, fast) is None


def test_one_date_moves_as_numpy_moves_it():
    calendar = joint_calendar(["london", "tokyo"], [date(2026, 5, 7)])
    days = [date(2026, 1, 1) + timedelta(each) for each in range(400)]
    assert list(map(calendar.following_date, days)) == calendar.following(as_days(days)).tolist()
    for count in (1, 3, 10):
        expected = calendar.offset(as_days(days), count).tolist()
        assert [calendar.business_days_after(each, count) for each in days] == expected
