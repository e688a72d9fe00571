"""FX options, Bermudans, CDS whose spreads move, and initial margin."""

from datetime import date

import numpy as np
import pytest
import QuantLib as ql
from scipy.special import ndtri

from app.errors import InputError
from benchmarks.textbook_paths import Textbook
from benchmarks.three_currencies import fx_forward, market, months_on
from tests.counterparty.currencies import (
    DATES,
    INTENSITY,
    LINEAR,
    SPREAD_MODEL,
    bermudan,
    fx_option,
    priced,
    textbook_paths,
)
from tests.counterparty.exposure import hull_white, protection
from tests.support import TODAY, assert_within_errors, column, cva, errors, swap


def net(profile):
    """The discounted mean of the value, and a bound on its error."""
    fields = "discounted_ee", "discounted_ene"
    return np.subtract(*(column(profile, x) for x in fields)), np.add(*(errors(profile, x) for x in fields))


@pytest.mark.parametrize("changes", [{}, {"right": "put", "strike": 0.77, "strike_currency": "GBP"}])
def test_an_fx_option_is_worth_its_mean_payoff_on_every_date(engine, changes):
    option = fx_option(**changes)
    row, due = priced(engine, option, paths=2**13), Textbook(market(), 1).day(option["expiry"])
    paths, _ = textbook_paths([], [due], 400_000)
    gain = paths.fx("USD", due) - option["strike"] * paths.fx(option.get("strike_currency", "EUR"), due)
    payoffs = 1e7 * paths.discount(due) * np.maximum(-gain if changes else gain, 0)
    assert abs(row["value"] - payoffs.mean()) < 4.5 * payoffs.std() / np.sqrt(len(payoffs))
    assert_within_errors(row["profile"][:5], "discounted_ee", row["value"])
    assert row["profile"][5]["discounted_ee"] == 0


def test_a_call_less_a_put_is_a_forward_on_every_path(fast):
    book = fx_option(), fx_option(right="put", side="sell"), fx_forward(30, "USD", -1e7, 8.8e6)
    row = priced(fast, *book)
    assert np.abs([row["value"], *column(row["profile"], "pfe"), *column(row["profile"], "ene")]).max() < 0.05


def quantlibs_bermudan(pays_fixed):
    today = ql.Date.from_date(date.fromisoformat(TODAY))
    with ql.SavedSettings():
        ql.Settings.instance().evaluationDate = today
        discount, projection = (
            ql.YieldTermStructureHandle(ql.FlatForward(today, each, ql.Actual365Fixed())) for each in (0.03, 0.033)
        )
        plain = ql.NullCalendar(), ql.Unadjusted, False, ql.Actual360()
        index = ql.IborIndex("I", ql.Period("6M"), 0, ql.EURCurrency(), *plain, projection)
        days = [today + ql.Period(years, ql.Years) for years in (1, 2, 3, 4)]
        fixed, floating = (ql.MakeSchedule(days[0], days[-1], ql.Period(each)) for each in ("1Y", "6M"))
        legs = fixed, 0.028, ql.Thirty360(ql.Thirty360.BondBasis), floating, index, 0.0, ql.Actual360()
        option = ql.Swaption(
            ql.VanillaSwap(ql.Swap.Payer if pays_fixed else ql.Swap.Receiver, 1e7, *legs), ql.BermudanExercise(days[:3])
        )
        volatilities, reversions = ([ql.makeQuoteHandle(x) for x in each] for each in ((0.007, 0.012), (0.05,)))
        model = ql.Gsr(discount, days[1:2], volatilities, reversions, 5.0)
        option.setPricingEngine(ql.Gaussian1dSwaptionEngine(model, 256, 7, True, False, discount))
        return option.NPV()


@pytest.mark.parametrize("pay", ["fixed", "floating"])
def test_a_bermudan_has_quantlibs_value(fast, pay):
    changes = {"projection_curves": [{"name": "EUR-6M", "curve": {"flat_rate": 0.033}}]}
    changes["model"] = hull_white(0.05, {"until": [months_on(24)], "values": [0.007, 0.012]})
    (row,) = cva(fast, bermudan(pay=pay), **changes)["netting_sets"]
    assert row["value"] == pytest.approx(quantlibs_bermudan(pay == "fixed"), rel=1e-4)


def test_a_foreign_bermudan_is_a_martingale_through_its_exercise_dates(engine):
    """Until the swap that it may start has paid anything."""
    yearly = {"currency": "USD", "index": "USD-3M", "float_frequency": "1Y", "fixed_rate": 0.038}
    dates = {"dates": [months_on(months) for months in (5, 12, 17, 23)]}
    row = priced(engine, bermudan(**yearly), paths=2**13, grid=dates)
    means, doubts = net(row["profile"])
    assert (np.abs(means - row["value"]) < 4.5 * doubts).all()
    assert row["profile"][-1]["discounted_ene"] > 0


def test_a_bermudan_of_one_date_is_a_european(fast):
    european = {key: each for key, each in bermudan().items() if key != "exercise_dates"}
    one, other = priced(fast, bermudan([1])), priced(fast, european)
    assert column(one["profile"], "ee") == pytest.approx(column(other["profile"], "ee"), rel=1e-9)
    assert one["value"] == pytest.approx(other["value"], rel=1e-9)
    assert one["value"] < priced(fast, bermudan())["value"]


@pytest.mark.parametrize(("by", "changes"), [("us", {"pay": "floating"}), ("counterparty", {"side": "sell"})])
def test_a_cancellable_swap_is_a_swap_and_a_bermudan(fast, by, changes):
    plain = swap(TODAY, months_on(48), index="EUR-6M", fixed_rate=0.028)
    one = priced(fast, plain | {"cancellation": {"by": by, "dates": bermudan()["exercise_dates"]}})
    other = priced(fast, plain, bermudan(**changes))
    assert one["value"] == pytest.approx(other["value"], abs=1e-4)
    for field in ("ee", "ene"):
        assert column(one["profile"], field) == pytest.approx(column(other["profile"], field), rel=1e-6)


def test_an_exercise_date_that_has_passed_is_refused(fast):
    with pytest.raises(InputError, match="leave out one that was not used") as refusal:
        priced(fast, bermudan([0, 2]))
    assert refusal.value.loc[-2:] == ("exercise_dates", 0)


def test_protection_near_par_has_the_exposure_of_its_spreads_moves(engine):
    """Against the square-root process's exact law, with the value linear in it. Rates stand still."""
    model = SPREAD_MODEL | {"volatility": 0.03}
    cds, day = protection(0.02, coupon_bp=119, spread_model=model), {"dates": ["2026-06-20"]}
    moving, still = (
        cva(engine, each, model=hull_white(0.03, 0), grid=day, currency="EUR")["netting_sets"][0]["profile"][0]
        for each in (cds, cds | {"spread_model": None})
    )
    horizon, times = 66 / 365, np.linspace(0, 5, 501)
    deviation = 0.03 * np.sqrt(0.015 * -np.expm1(-0.6 * horizon) / 0.6)
    per_unit = 1e7 * 0.6 * np.trapezoid(np.exp(-(0.3 + 0.05) * times), times)
    mean = still["ee"] - still["ene"]
    assert moving["ee"] - moving["ene"] == pytest.approx(mean, abs=4.5 * net([moving])[1][0] + 4.5 * net([still])[1][0])
    assert moving["pfe"] - mean == pytest.approx(ndtri(0.95) * deviation * per_unit, rel=0.04)


def test_protection_from_a_counterparty_that_widens_with_its_reference_is_the_wrong_way(fast):
    def row(correlation):
        cds = protection(0.02, coupon_bp=119, spread_model=SPREAD_MODEL | {"correlation": correlation})
        return priced(fast, cds, terms={"wrong_way": INTENSITY})

    low, independent, high = map(row, (-0.8, 0, 0.8))
    plain = priced(fast, protection(0.02, coupon_bp=119, spread_model=SPREAD_MODEL))
    assert_within_errors([independent], "cva", plain["cva"], other_errors=plain["standard_error"]["cva"])
    assert 1.3 * low["cva"] < independent["cva"] < high["cva"] / 1.3


def test_initial_margin_is_the_quantile_of_the_values_move(fast):
    """Against a fortnight's moves on the textbook's paths. Today every path has the same margin."""
    book, terms = [LINEAR[each] for each in ("cross", "foreign swap", "overnight")], {"funding_spread_bp": 50}
    row = priced(fast, *book, terms={"initial_margin": terms}, grid={"dates": ["2026-04-16"]})
    paths, _ = textbook_paths(book, [14], 200_000)
    moves = sum(paths.value(each, 14) - paths.value(each, 0) for each in book)
    posted = row["profile"][0]["discounted_margin_posted"]
    assert posted == pytest.approx(np.ptp(np.quantile(moves, [0.01, 0.99])) / 2, rel=0.015)
    assert row["mva"] == pytest.approx(0.005 * posted / 365, rel=1e-3)


def test_initial_margin_leaves_only_the_tail_of_a_margin_periods_exposure(fast):
    """For a normal move, E[(Z - z)+] / E[Z+] is 0.0085 at 99%."""
    forward, grid = LINEAR["forward"], {"dates": DATES[:2]}
    with_it, without = (
        priced(fast, forward, paths=2**17, grid=grid, terms={"collateral": {}} | each)
        for each in ({"initial_margin": {}}, {})
    )
    assert net(without["profile"])[0] == pytest.approx([0, 0], abs=500)
    both_sides = [column(x["profile"], "ee") + column(x["profile"], "ene") for x in (with_it, without)]
    assert np.divide(*both_sides) == pytest.approx([0.0085] * 2, rel=0.12)
