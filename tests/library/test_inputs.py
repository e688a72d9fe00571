"""DataFrames, arrays and timestamps in requests, held against the same request in plain JSON."""

from datetime import date, datetime

import numpy as np
import pandas as pd
import pytest
import tranchet
from hypothesis import given
from hypothesis import strategies as st
from pydantic import ValidationError

from app.services.operations import EXAMPLES
from tests.files.support import SAMPLES
from tests.support import MARKET, TODAY, cva_request, par_curve, swap, trade, tranche_request

CURVES = [par_curve({"1Y": 22, "5Y": 55}, name="A", recovery=0.4), par_curve({"5Y": 480}, name="B", recovery=0.25)]
WIDE = pd.DataFrame({"1Y": [22, np.nan], "5Y": [55, 480], "recovery": [0.4, 0.25]}, index=["A", "B"])
LONG = pd.DataFrame(
    {"name": [*"ABA"], "tenor": ["1Y", "5Y", "5Y"], "spread_bp": [22, 480, 55], "recovery": [0.4, 0.25, None]}
)


def calibration(curves, **changes):
    return tranchet.CalibrateRequest(**MARKET | {"curves": curves} | changes)


def book(trades):
    return MARKET | {"curves": CURVES, "trades": trades}


@pytest.mark.parametrize(
    "frame",
    [
        WIDE,
        WIDE.rename_axis("Ticker"),
        WIDE.rename_axis("name").reset_index().rename(columns=str.lower),
        WIDE.convert_dtypes(),
        LONG,
        LONG.set_index(["name", "tenor"]),
        LONG.set_index("name", drop=False),
        LONG.astype({"name": "category"}),
    ],
)
def test_spreads_wide_or_long_are_the_same_curves(local, frame):
    assert calibration(frame) == calibration(CURVES)
    assert (
        local.calibrate_curves(MARKET | {"curves": frame}).curves == local.calibrate_curves(calibration(CURVES)).curves
    )


@given(st.lists(st.tuples(st.floats(10, 5000), st.floats(10, 5000) | st.none()), min_size=1, max_size=5))
def test_no_spread_is_lost_or_changed(rows):
    names = [f"N{row}" for row in range(len(rows))]
    wide = pd.DataFrame(rows, index=names, columns=["1Y", "5Y"], dtype=float)
    long = wide.stack().dropna().rename_axis(["name", "tenor"]).to_frame("spread_bp")
    for frame in (wide, long):
        read = [[quote["spread_bp"] for quote in curve.quotes] for curve in calibration(frame).curves]
        assert read == [list(filter(None, row)) for row in rows]


def test_a_frame_serves_as_a_pool_and_a_series_as_one_curve():
    names = [curve | {"count": count} for curve, count in zip(CURVES, (3, 4), strict=True)]
    expected = tranchet.TrancheRequest(**tranche_request(names))
    for pool in (WIDE.assign(count=[3, 4]), {"names": WIDE.assign(count=[3, 4])}):
        assert tranchet.TrancheRequest(**tranche_request(pool=pool)) == expected
    assert tranchet.CvaRequest(**cva_request(own=WIDE.loc["A"])) == tranchet.CvaRequest(**cva_request(own=CURVES[0]))


def test_trades_of_several_types_share_a_frame():
    cap = {"type": "cap", "notional": 5e6, "start": TODAY, "maturity": "2029-04-15", "strike": 0.04}
    trades = [swap(id="7"), cap | {"id": "8", "business_day": "unadjusted"}]
    frame = pd.DataFrame(trades).astype({"id": int, "start": "datetime64[ns]", "maturity": "datetime64[s]"})
    request = cva_request(*trades)
    expected = tranchet.CvaRequest(**request)
    request["netting_sets"][0]["trades"] = frame.set_index("id")
    assert tranchet.CvaRequest.model_validate(request) == expected


def test_a_files_frames_can_be_priced_as_its_rows_can(local):
    spreads, trades = local.read_spreads(SAMPLES / "spreads.csv"), local.read_cds_trades(SAMPLES / "cds-trades.csv")
    by_rows = local.price_cds(MARKET | {"curves": spreads.curves, "trades": trades.trades})
    assert (
        local.price_cds(MARKET | {"curves": spreads.to_frame(), "trades": trades.to_frame()}).trades == by_rows.trades
    )
    typed = tranchet.CdsPriceRequest(**MARKET, curves=spreads.curves, trades=trades.trades)
    assert local.price_cds(typed).trades == by_rows.trades
    assert local.read_cds_trades(pd.read_csv(SAMPLES / "cds-trades.csv")).trades == trades.trades
    assert local.read_spreads(WIDE, {"unit": "bp"}).to_frame().name.tolist() == [*"AAB"]


@pytest.mark.parametrize(
    "stamp",
    [pd.Timestamp(TODAY), pd.Timestamp(TODAY, tz="Asia/Tokyo"), datetime(2026, 4, 15), np.datetime64(TODAY, "ns")],
)
def test_midnight_is_its_date(stamp):
    assert calibration(CURVES, valuation_date=stamp).valuation_date == date(2026, 4, 15)


def test_arrays_are_lists():
    days, factors = pd.to_datetime(["2027-01-04", "2030-01-04"]).as_unit("ns"), np.array([0.98, 0.9])
    expected = tranchet.DiscountCurve(dates=["2027-01-04", "2030-01-04"], discount_factors=[0.98, 0.9])
    for dates in (days, days.to_numpy(), days.to_series(), tuple(days)):
        assert tranchet.DiscountCurve(dates=dates, discount_factors=pd.Series(factors, days)) == expected
    for matrix in (np.eye(2), pd.DataFrame(np.eye(2), [*"AB"], [*"AB"])):
        assert tranchet.Gaussian(type="gaussian", matrix=matrix).matrix == [[1, 0], [0, 1]]
    assert tranchet.MonteCarlo(scenarios=np.int32(5000)).scenarios == 5000
    assert tranchet.RateFitRequest(**EXAMPLES["rates/calibrate"], hold=pd.Series({"volatility": 0.01})).hold


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"curves": WIDE[["1Y", "5Y"]] / 100}, "curves: columns of tenors hold basis points"),
        ({"curves": WIDE.assign(recovery=[0.4, None])}, r"curves\[1\].recovery: is missing in the table"),
        ({"curves": LONG.assign(recovery=[0.4, 0.2, 0.3])}, r"curves\[0\].recovery: is both 0.4 and 0.3"),
        ({"curves": LONG.assign(name=["A", None, "A"])}, "curves: some of the table's quotes have no name"),
        ({"curves": LONG.assign(Ticker="A")}, "curves: the table has two columns for name"),
        ({"curves": LONG.rename(columns={"spread_bp": "spread"})}, r"curves\[0\].spread: is both"),
        ({"curves": WIDE.rename(columns={"recovery": "recov"})}, "did you mean recovery"),
        ({"trades": pd.DataFrame([trade("A", side="sell"), trade("B")])}, r"trades\[1\].side: is missing"),
        ({"trades": pd.DataFrame([trade("A", notional=np.nan)])}, r"trades\[0\].notional: is missing"),
        ({"trades": pd.DataFrame([trade("A", sides=None)])}, "did you mean side"),
        ({"trades": pd.DataFrame()}, "trades: List should have at least 1"),
        ({"trades": [trade(WIDE)]}, r"trades\[0\].credit_curve: takes one curve, and the table has 2"),
        ({"valuation_date": pd.Timestamp("2026-04-14 23:00", tz="UTC")}, "valuation_date: .* has a time of day"),
        ({"valuation_date": pd.NaT}, "valuation_date: must be a date, not NaT"),
        ({"holidays": np.array(["NaT"], "datetime64[D]")}, r"holidays\[0\]: must be a date, not NaT"),
    ],
)
def test_what_is_unclear_is_refused_by_its_field(local, changes, words):
    request = book([trade("A")]) | changes
    with pytest.raises(tranchet.ProblemError, match=words) as caught:
        local.price_cds(request)
    assert caught.value.problem.status == 422
    with pytest.raises(ValidationError):
        tranchet.CdsPriceRequest(**request)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"model": {"type": "student", "correlation": 0.3, "dof": 4, "df": 4}}, "model.df: .*did you mean dof"),
        ({"model": {"type": "gaussian", "correlation": 0.3, "dof": 4}}, "model.dof: unknown field$"),
        ({"method": {"Scenarios": 10}}, "method.Scenarios: .*did you mean scenarios"),
        ({"pool": {"names": [{"quotes": [{"tenor": "5Y", "spread": 5}]}]}}, r"\[0\].spread: .*did you mean spread_bp"),
        ({"zzz": 1}, "zzz: unknown field$"),
    ],
)
def test_an_unknown_field_is_told_the_nearest_of_its_own_object(local, changes, message):
    with pytest.raises(tranchet.ProblemError, match=message):
        local.price_tranches(tranche_request() | changes)


def test_a_requests_class_suggests_it_too_and_keeps_its_signature():
    with pytest.raises(ValidationError) as caught:
        tranchet.Tranche(attachment=0, detachment=1, coupon=100)
    assert caught.value.__notes__ == ["coupon: unknown field; did you mean coupon_bp?"]
    assert list(tranchet.Tranche.__signature__.parameters) == list(tranchet.Tranche.model_fields)
    assert not tranchet.Tranche.__pydantic_custom_init__, "every row of every request would be converted"
