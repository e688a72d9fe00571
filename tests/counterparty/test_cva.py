from datetime import date, timedelta
from functools import cache
from itertools import pairwise

import numpy as np
import pytest
import QuantLib as ql
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from scipy.integrate import quad

from app.compute.backends import start_backend
from app.errors import InputError
from app.xva import paths, valuation
from tests.counterparty import swap_oracle
from tests.counterparty.exposure import FIELDS, assert_profile, book, hull_white, years
from tests.support import TODAY, assert_honest, assert_within_errors, column, cva, cva_request, errors, simulated, swap

NOW = date.fromisoformat(TODAY)


def shifted_swap(days, years, **changes):
    start = NOW + timedelta(days)
    return swap(str(start), str(start + timedelta(365 * years)), **changes)


BOOKS = {
    "last coupon": [swap(maturity="2027-04-15", fixed_frequency="6M")],
    "mixed": [
        swap("2025-11-03", "2028-11-03", fixings=[{"date": "2025-11-03", "rate": 0.041}]),
        swap("2026-08-31", "2029-02-28", pay="floating", float_frequency="3M", business_day="modified_following"),
        swap("2026-05-01", "2027-09-10", notional=3e7, float_frequency="1Y", fixed_day_count="ACT/365F"),
    ],
    "scattered": [shifted_swap(3 + 7 * i, 2 + i % 2, pay=("fixed", "fixed", "floating")[i % 3]) for i in range(24)],
    # Each pair's whole exposure is the move in rates between two fixings, two days apart.
    "matched": [
        shifted_swap(4 + 9 * i + lag, 2, pay=pay, fixed_rate=0)
        for i in range(12)
        for lag, pay in ((0, "fixed"), (2, "floating"))
    ],
}
GRID = ["2026-07-01", "2026-10-15", "2026-10-16", "2027-02-20", "2027-12-01", "2028-03-20"]


@cache
def by_brute_force(name):
    return swap_oracle.simulate(BOOKS[name], GRID, hull_white(0.1, 0.02), paths=30_000)


@pytest.mark.parametrize("name", BOOKS)
@pytest.mark.slow
def test_profiles_match_trade_by_trade_daily_simulation(engine, name):
    values, discounts = by_brute_force(name)
    profile = book(engine, *BOOKS[name], model=hull_white(0.1, 0.02), grid={"dates": GRID}, method=simulated(2**15))[
        "profile"
    ]
    assert_profile(profile, values, discounts)


@pytest.mark.parametrize(
    ("reversion", "volatility", "maturity"), [(0.03, 0.01, 2036), (1e-4, 0.007, 2056), (0.8, 0.03, 2032)]
)
def test_exposure_on_reset_dates_is_quantlibs_swaption(fast, reversion, volatility, maturity):
    curve, dates = swap_oracle.flat_curve(), [f"{year}-04-15" for year in range(2027, maturity, 2)]
    pricer = ql.JamshidianSwaptionEngine(ql.HullWhite(curve, reversion, volatility))
    index = ql.IborIndex(
        "", ql.Period("6M"), 0, ql.EURCurrency(), ql.NullCalendar(), ql.Unadjusted, False, ql.Actual360(), curve
    )

    def swaption(kind, expiry):
        fixed, floating = (swap_oracle.schedule(swap(expiry, f"{maturity}-04-15"), each) for each in ("1Y", "6M"))
        underlying = ql.VanillaSwap(
            kind, 1e7, fixed, 0.03, swap_oracle.DAY_COUNTS["30/360"], floating, index, 0, ql.Actual360()
        )
        option = ql.Swaption(underlying, ql.EuropeanExercise(ql.DateParser.parseISO(expiry)))
        option.setPricingEngine(pricer)
        return option.NPV()

    terms = {"model": hull_white(reversion, volatility), "grid": {"dates": dates}, "method": simulated(2_000_000)}
    priced = book(fast, swap(maturity=f"{maturity}-04-15"), **terms)
    payers = np.array([swaption(ql.Swap.Payer, each) for each in dates])
    assert_within_errors(priced["profile"], "discounted_ee", payers)
    assert_within_errors(priced["profile"], "discounted_ene", [swaption(ql.Swap.Receiver, each) for each in dates])
    assert_within_errors([priced], "cva", 0.6 * payers @ -np.diff(np.exp(-0.02 * years(priced["profile"])), prepend=1))


def test_one_swap_agrees_with_ores_classic_engine(fast):
    """ORE 1.8.17 on 262,144 Sobol paths, from benchmarks/peers/ore_inputs.py. Its profile's times are not ACT/365F."""
    held = swap("2026-03-20", "2036-03-20", pay="floating", fixed_rate=0.025, business_day="modified_following")
    dates = [f"{year}-03-{22 if year in (2027, 2032) else 21 if year == 2033 else 20}" for year in range(2027, 2036)]
    priced = book(fast, held, valuation_date="2026-03-20", grid={"dates": dates}, method=simulated(2**21))
    ores = [110510, 180733, 215511, 223733, 215749, 192676, 157841, 113278, 60178]
    np.testing.assert_allclose(column(priced["profile"], "discounted_ee"), ores, rtol=0.01)
    assert priced["cva"] == pytest.approx(16270.25, rel=0.005)


@pytest.mark.parametrize("level", [0.6, 0.95, 0.999])
def test_pfe_is_the_value_at_the_short_rates_quantile(fast, level):
    model, dates = ql.HullWhite(swap_oracle.flat_curve(), 0.03, 0.01), ["2027-04-15", "2030-10-15"]
    profile = book(fast, grid={"dates": dates}, method=simulated(1_000_000), pfe_level=level)["profile"]
    expected = []
    for t in years(profile):
        deviation = 0.01 * np.sqrt(-np.expm1(-0.06 * t) / 0.06)
        rate = 0.03 + (np.expm1(-0.03 * t) / 3) ** 2 / 2 + deviation * stats.norm.ppf(level)
        value = swap_oracle.book_value(
            [swap()], round(365 * t), lambda s, e, r=rate: model.discountBond(s / 365, e / 365, r)
        )
        expected.append(max(value, 0))
    assert max(expected) > 0
    assert_within_errors(profile, "pfe", expected)


@given(
    start=st.dates(NOW, date(2028, 12, 31)),
    days=st.integers(20, 3000),
    frequencies=st.tuples(*[st.sampled_from(["1M", "3M", "6M", "1Y"])] * 2),
    day_count=st.sampled_from(list(swap_oracle.DAY_COUNTS)),
    business_day=st.sampled_from(["unadjusted", "modified_following"]),
)
def test_without_volatility_exposure_is_the_forward_value(fast, start, days, frequencies, day_count, business_day):
    terms = {"fixed_frequency": frequencies[0], "float_frequency": frequencies[1], "fixed_day_count": day_count}
    trade = swap(str(start), str(start + timedelta(days)), business_day=business_day, **terms)
    priced = book(fast, trade, model=hull_white(0, 0), method=simulated(2048), grid={"step": "7M"})
    days = [0, *np.round(365 * years(priced["profile"]))]
    today, *forward = (swap_oracle.book_value([trade], day, lambda s, e: np.exp(-0.03 * (e - s) / 365)) for day in days)
    assert priced["value"] == pytest.approx(today, abs=1e-6)
    for field, sign in (("ee", 1), ("pfe", 1), ("ene", -1)):
        np.testing.assert_allclose(column(priced["profile"], field), np.maximum(sign * np.array(forward), 0), atol=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["scattered", "matched"])
def test_interpolating_fixings_costs_under_a_thousandth(fast, monkeypatch, name):
    """Against a node on every fixing. The paths share their grid dates, but the noise between them remains."""
    terms = {"grid": {"dates": GRID}, "method": simulated(2**25)}
    interpolated = book(fast, *BOOKS[name], **terms)["profile"]
    monkeypatch.setattr(paths, "MAX_NODE_GAP_DAYS", 1)
    exact = book(fast, *BOOKS[name], **terms)["profile"]
    assert interpolated != exact
    for field in ("discounted_ee", "discounted_ene", "pfe"):
        assert_within_errors(interpolated, field, column(exact, field), other_errors=errors(exact, field))
    gaps = column(interpolated, "discounted_ee") - column(exact, "discounted_ee")
    assert np.abs(gaps).max() < 1e-3 * column(exact, "discounted_ee").max()


def test_longer_series_move_no_exposure_by_a_billionth_of_notional(fast, monkeypatch):
    terms = {"model": hull_white(0.01, 0.015), "grid": {"step": "17M"}}
    usual = book(fast, swap(maturity="2056-04-15"), **terms)["profile"]
    monkeypatch.setattr(valuation, "TOLERANCE", 1e-30)
    longer = book(fast, swap(maturity="2056-04-15"), **terms)["profile"]
    for field in FIELDS:
        np.testing.assert_allclose(column(usual, field), column(longer, field), rtol=0, atol=1e-9 * 1e7)


@pytest.mark.parametrize("sampling", ["stratified", "plain"])
@pytest.mark.slow
def test_standard_errors_match_the_scatter_over_seeds(fast, sampling):
    terms = {"grid": {"dates": ["2026-12-01", "2028-07-01", "2030-07-01"]}, "own": {"hazard_rate": 0.01}}
    runs = [book(fast, method=simulated(2**14, seed=seed, sampling=sampling), **terms) for seed in range(200)]
    for field in ("cva", "dva"):
        assert_honest(column(runs, field), errors(runs, field))
    for field in FIELDS:
        assert_honest([column(run["profile"], field) for run in runs], [errors(run["profile"], field) for run in runs])


def test_stratifying_cuts_the_variance(fast):
    default, plain = (book(fast, method=simulated(2**18, **more)) for more in ({}, {"sampling": "plain"}))
    assert plain["standard_error"]["cva"] > 1.5 * default["standard_error"]["cva"]


def test_backends_agree_within_a_tenth_of_an_error(engine, fast):
    got, reference = (book(each, *BOOKS["scattered"], method=simulated(2**13)) for each in (engine, fast))
    assert_within_errors([got], "cva", reference["cva"], sigmas=0.1)
    for field in FIELDS:
        assert_within_errors(got["profile"], field, column(reference["profile"], field), sigmas=0.1)


@pytest.mark.parametrize("backend", ["numpy", "native"])
def test_one_seed_gives_one_answer_on_any_number_of_threads(engines, backend):
    name, method = engines(backend).name, simulated(2**18)
    assert book(start_backend(name, 1), method=method) == book(start_backend(name, 3), method=method)


def test_a_netting_set_is_unmoved_by_the_others(fast):
    first, second = (cva_request(*BOOKS[name])["netting_sets"][0] for name in ("last coupon", "mixed"))
    alone, beside = book(fast, netting_sets=[first]), cva(fast, netting_sets=[second, first])["netting_sets"][1]
    assert beside["cva"] == alone["cva"]
    assert beside["profile"][:3] == alone["profile"]
    assert not column(beside["profile"][3:], "pfe").any()


def test_offsetting_swaps_leave_nothing(engine):
    priced = book(engine, swap(notional=0.3), swap(notional=0.1, pay="floating"), swap(notional=0.2, pay="floating"))
    assert priced["cva"] == priced["value"] == 0
    assert not any(column(priced["profile"], field).any() for field in FIELDS)


def test_one_partys_cva_is_the_others_dva_and_the_first_default_counts(fast):
    us, them = {"hazard_rate": 0.05, "recovery": 0.25}, {"hazard_rate": 0.02}
    ours = book(fast, own=us)
    theirs = book(fast, own=them, netting_sets=[{"counterparty": us, "trades": [swap(pay="floating")]}])
    assert (ours["cva"], ours["dva"]) == pytest.approx((theirs["dva"], theirs["cva"]), rel=1e-12)
    times = np.r_[0, years(ours["profile"])]
    first = [quad(lambda t: 0.02 * np.exp(-0.07 * t), *period)[0] for period in pairwise(times)]
    assert ours["cva"] == pytest.approx(0.6 * column(ours["profile"], "discounted_ee") @ first, rel=1e-12)


def test_grids(fast):
    monthly = cva(fast, swap(maturity="2026-08-03"), grid={"step": "1M"})
    dates = [row["date"] for row in monthly["netting_sets"][0]["profile"]]
    assert dates == ["2026-05-15", "2026-06-15", "2026-07-15", "2026-08-03"]
    (warning,) = monthly["meta"]["warnings"]
    assert "coarse" in warning
    assert cva(fast, swap(maturity="2026-08-03"), grid={"step": "1W"})["meta"]["warnings"] == []
    short = cva(fast, grid={"dates": [TODAY, "2027-01-01"]})
    assert len(short["netting_sets"][0]["profile"]) == 1
    assert "stop short of the last payment, on 2031-04-15" in short["meta"]["warnings"][0]


def test_a_missing_fixing_is_refused_by_trade_and_a_matured_trade_is_reported(fast):
    with pytest.raises(InputError, match=r"trade OLD: .* fixed on 2026-01-10") as refusal:
        cva(fast, swap(), swap("2025-01-10", "2030-01-10", id="OLD"))
    assert refusal.value.loc == ("netting_sets", 0, "trades", 1, "fixings")
    answer = cva(fast, swap("2020-01-10", "2025-01-10", id="GONE"))
    assert answer["netting_sets"][0]["cva"] == 0
    assert "GONE: it has matured" in answer["meta"]["warnings"][0]


def test_volatility_too_high_to_simulate_is_flagged(fast):
    long = swap(maturity="2056-04-15")
    assert "few paths" in cva(fast, long, model=hull_white(0, 0.025))["meta"]["warnings"][0]
    with pytest.raises(InputError, match="no simulation can be trusted"):
        cva(fast, long, model=hull_white(0, 0.05))


def test_a_cva_of_zero_is_never_quiet(fast):
    for answer, cause in (
        (cva(fast, grid={"step": "7Y"}), "has paid out by the first grid date, 2031-04-15"),
        (cva(fast, swap(fixed_rate=0.14)), "few paths or none added to its CVA"),
    ):
        assert answer["netting_sets"][0]["cva"] == 0
        assert cause in answer["meta"]["warnings"][0]
    assert "its DVA" in cva(fast, swap(fixed_rate=0.14, pay="floating"), own={"spread_bp": 50})["meta"]["warnings"][0]
