"""Defaults that depend on the market, or on each other."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from scipy.integrate import quad

from app.errors import InputError
from app.market.curves import Credit, SteppedCurve
from app.xva.defaults import Parties, bivariate_normal
from tests.counterparty import swap_oracle
from tests.counterparty.exposure import CIR, book, hull_white, netting_set, protection, square_root, years
from tests.support import assert_honest, assert_within_errors, column, cva, errors, simulated, swap

DATES = ["2026-10-15", "2027-04-15", "2028-04-15"]
SSRD = square_root(0.015, 0.02, 0.5, 0.14, "ssrd")


def by_rank(correlation):
    return {"wrong_way": {"type": "copula", "correlation": correlation}}


@pytest.mark.parametrize(
    "terms",
    [by_rank(0), {"wrong_way": SSRD}, {"wrong_way": SSRD | {"scheme": "exact"}}, {"joint_default": {}}],
    ids=str,
)
def test_zero_correlation_gives_the_independent_answer(engine, terms):
    request = {"own": {"hazard_rate": 0.01}, "funding": {"borrowing_spread_bp": 50}, "grid": {"dates": DATES}}
    dependent, plain = book(engine, terms=terms, **request), book(engine, **request)
    for field in ("cva", "dva", "fca"):
        assert_within_errors([dependent], field, plain[field], sigmas=4.5 if terms.get("wrong_way") == SSRD else 1e-6)


@pytest.mark.parametrize("correlation", [-0.6, 0.3, 0.9])
@pytest.mark.parametrize("pay", ["fixed", "floating"])
def test_the_copula_matches_quadrature_over_the_short_rate(fast, correlation, pay):
    """On reset dates the value's rank is the rate's, so the exposure at default is a single integral."""
    priced = book(fast, swap(pay=pay), terms=by_rank(correlation), grid={"dates": DATES}, method=simulated(2**19))
    model, scores = swap_oracle.ql.HullWhite(swap_oracle.flat_curve(), 0.03, 0.01), np.linspace(-7, 7, 1401)
    times, expected = years(priced["profile"]), []
    for before, t in zip([0, *times], times, strict=False):
        deviation, drift = 0.01 * np.sqrt(-np.expm1(-0.06 * t) / 0.06), (np.expm1(-0.03 * t) / 3) ** 2 / 2
        rates = 0.03 + drift + deviation * scores

        def bond(seen, paid, rates=rates):
            return np.array([model.discountBond(seen / 365, paid / 365, each) for each in rates])

        values, ranks = (
            swap_oracle.book_value([swap(pay=pay)], round(365 * t), bond),
            scores * (1 if pay == "fixed" else -1),
        )
        levels = stats.norm.ppf(-np.expm1(-0.02 * np.array([[before], [t]])))
        chances = np.diff(stats.norm.cdf((levels + correlation * ranks) / np.sqrt(1 - correlation**2)), axis=0)[0]
        weights = stats.norm.pdf(scores + drift / deviation) * 0.01 * np.exp(-0.03 * t)  # under the forward measure
        expected.append(
            (np.maximum(values, 0) * chances * weights).sum() / (np.exp(-0.02 * before) - np.exp(-0.02 * t))
        )
    assert_within_errors(priced["profile"], "discounted_ee_at_default", expected)


@pytest.mark.slow
def test_ssrd_matches_daily_steps(engine):
    days = np.array([swap_oracle.day_of(each) for each in DATES])
    bond, discounts, shocks = swap_oracle.hull_white_paths(days[-1], 0.03, 0.01, 20_000)
    levels, rng = [np.full(20_000, 0.015)], np.random.default_rng(3)
    for shock in shocks:
        now, mixed = np.maximum(levels[-1], 0), 0.8 * shock + 0.6 * rng.standard_normal(len(shock))
        levels.append(levels[-1] + 0.5 * (0.02 - now) / 365 + 0.14 * np.sqrt(now / 365) * mixed)
    shift = np.exp(-0.02 * days / 365) / swap_oracle.cir_bond(SSRD, days / 365, 0.015)
    survivals = shift[:, None] * np.exp(-np.cumsum(np.maximum(levels, 0), axis=0)[days - 1] / 365)
    gains = [np.maximum(swap_oracle.book_value([swap()], day, bond), 0) * discounts[day] for day in days.tolist()]
    losses = 0.6 * (gains * -np.diff(survivals, axis=0, prepend=1)).sum(axis=0)

    request = {"grid": {"dates": DATES}, "method": simulated(2**14)}
    priced = book(engine, terms={"wrong_way": SSRD | {"correlation": 0.8}}, **request)
    assert_within_errors([priced], "cva", losses.mean(), other_errors=stats.sem(losses))
    assert priced["cva"] > 1.3 * book(engine, **request)["cva"]


@pytest.mark.parametrize("model", [hull_white(0.03, 0.01), CIR], ids=["hull_white", "cir"])
@pytest.mark.parametrize("volatility", [0.1, 0.4])
def test_simulated_survival_reprices_the_curve(fast, model, volatility):
    way = SSRD | {"correlation": -0.7, "volatility": volatility}
    answer = cva(fast, netting_sets=[netting_set(wrong_way=way)], model=model, method=simulated(2**18))
    live, warnings = answer["netting_sets"][0]["profile"][:-1], " ".join(answer["meta"]["warnings"])
    assert_within_errors(live, "simulated_survival", np.exp(-0.02 * years(live)))
    assert ("Feller" in warnings, "negative" in warnings) == (volatility > 0.2, False)


def test_a_shift_that_goes_negative_is_reported(fast):
    answer = cva(fast, netting_sets=[netting_set(wrong_way=SSRD | {"initial_level": 0.05})])
    assert (
        "wrong_way: the shift that fits the curve goes negative, to -0.03 at 0 years" in answer["meta"]["warnings"][0]
    )


@pytest.mark.parametrize("correlation", [-0.4, 1e-9, 0.5, 0.9])
@pytest.mark.slow
def test_a_correlated_cds_matches_default_times_drawn_together(fast, correlation):
    """With no coupon the loss is the reference's, where the counterparty has gone first."""
    first, own = np.random.default_rng(5).standard_normal((2, 4_000_000))
    theirs = -stats.norm.logsf(first) / 0.02
    reference = -stats.norm.logsf(correlation * first + np.sqrt(1 - correlation**2) * own) / 0.03
    losses = 0.36e7 * np.exp(-0.03 * reference) * ((theirs < reference) & (reference < 1892 / 365))
    bought = protection(coupon_bp=0, counterparty_correlation=correlation)
    priced = book(fast, bought, grid={"step": "1W"}, method=simulated(2**15))
    # Exposure is seen at each week's end, which takes up to 0.5% off.
    assert abs(priced["cva"] - losses.mean()) < 4.5 * stats.sem(losses) + 0.005 * losses.mean()
    plain = book(fast, protection(coupon_bp=0), grid={"step": "1W"}, method=simulated(2**15))
    assert column(priced["profile"], "ee").tolist() == column(plain["profile"], "ee").tolist()
    assert (priced["cva"] == pytest.approx(plain["cva"], rel=1e-5)) == (correlation == 1e-9)


def test_collateral_does_not_cover_the_jump_at_a_correlated_default(engine):
    terms = {"collateral": {"margin_period_days": 0}}
    runs = (
        book(engine, protection(counterparty_correlation=each), terms=terms, method=simulated(2048))
        for each in (0, 0.6)
    )
    independent, correlated = column(list(runs), "cva")
    assert (independent, correlated > 5e4) == (0, True)


@pytest.mark.parametrize("terms", [by_rank(-0.8), by_rank(0.8), {"wrong_way": SSRD | {"correlation": 0.5}}], ids=str)
@pytest.mark.slow
def test_standard_errors_match_the_scatter_over_seeds(fast, terms):
    request = {
        "terms": terms | {"counterparty": {"hazard_rate": 0.1}},
        "grid": {"dates": DATES},
        "own": {"hazard_rate": 0.01},
    }
    runs = [book(fast, method=simulated(2**13, seed=seed), **request) for seed in range(100)]
    for field in ("cva", "dva"):
        assert_honest(column(runs, field), errors(runs, field))


@given(first=st.floats(-6, 6), second=st.floats(-6, 6), correlation=st.floats(-0.99, 0.99))
def test_the_bivariate_normal(first, second, correlation):
    def density(x):
        return stats.norm.pdf(x) * stats.norm.cdf((second - correlation * x) / np.sqrt(1 - correlation**2))

    found = bivariate_normal(np.array(first), np.array(second), correlation)
    assert found == pytest.approx(quad(density, -9, first, epsabs=1e-12, limit=200)[0], abs=1e-10)


@pytest.mark.parametrize(("correlation", "shock"), [(0, 0.01), (0.6, 0), (-0.5, 0.015), (0.999, 0.005)])
def test_joint_defaults_match_drawing_them(correlation, shock):
    rng, grid = np.random.default_rng(8), np.array([0.5, 3, 10])
    first, own = rng.standard_normal((2, 2_000_000))
    scores, common = (first, correlation * first + np.sqrt(1 - correlation**2) * own), rng.exponential(size=len(own))
    theirs, ours = (
        np.minimum(-stats.norm.logsf(z) / (hazard - shock), common / max(shock, 1e-12))
        for z, hazard in zip(scores, (0.04, 0.03), strict=True)
    )
    parties = Parties(*(Credit(SteppedCurve.flat(hazard), 0) for hazard in (0.04, 0.03)), correlation, shock)
    for weights, one, other in zip(parties.loss_weights(grid).T, (theirs, ours), (ours, theirs), strict=True):
        drawn = np.histogram(one[one <= other], np.append(0, grid))[0] / len(one)
        assert np.all(np.abs(weights - drawn) < 4.5 * np.sqrt(weights / len(one)) + 1e-9)
    if not shock:
        assert parties.loss_weights(grid).sum() == pytest.approx(1 - parties.survival(grid)[-1], abs=1e-9)


def test_a_common_shock_above_a_hazard_rate_is_refused(fast):
    with pytest.raises(InputError, match="above our own hazard rate") as refusal:
        book(fast, terms={"joint_default": {"common_shock": 0.015}}, own={"hazard_rate": 0.01})
    assert refusal.value.loc == ("netting_sets", 0, "joint_default", "common_shock")


def test_a_collateralised_cds_does_not_jump_as_its_correlation_leaves_zero(fast):
    sold = (protection(0.2, side="sell", counterparty_correlation=each) for each in (0, 1e-7))
    independent, barely = (book(fast, each, terms={"collateral": {}})["cva"] for each in sold)
    assert barely == pytest.approx(independent, rel=1e-4)
