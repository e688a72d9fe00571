from itertools import pairwise

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from app.errors import InputError
from app.fitting import parametric
from examples.cdx_study import study_request
from tests.correlation.models import base_curve, mixture
from tests.support import MARKET, column, copula, post, tranches

POOL = [{"hazard_rate": 0.004, "count": 20}, {"hazard_rate": 0.015, "recovery": 0.25, "count": 12}]
DEAL = MARKET | {"pool": {"names": POOL}, "convention": "midpoint", "maturity": 3, "payments_per_year": 1}
STRIKES = (0, 0.03, 0.07, 0.15, 0.3)
# iTraxx Europe on 2007-01-31, from Hull's Options, Futures and Other Derivatives, chapter 25.
ITRAXX = {
    "discount_curve": {"flat_rate": 0.03},
    "pool": {"names": [{"spread_bp": 23, "count": 125}]},
    "convention": "midpoint",
    "maturity": 5,
    "quotes": [
        {"attachment": low, "detachment": high, "coupon_bp": bp, "upfront": 0 if low else 0.1034}
        for (low, high), bp in zip(
            pairwise((0, 0.03, 0.06, 0.09, 0.12, 0.22)), (500, 41.59, 11.95, 5.6, 2), strict=True
        )
    ],
}


def fit(engine, request, kind, **changes):
    return post(engine, "tranches/calibrate", request | {"fit": kind} | changes)


def quoted_by(engine, model, strikes=STRIKES, **changes):
    """The equity tranche as an upfront, and the rest as par spreads."""
    deal = DEAL | changes
    slices = [{"attachment": low, "detachment": high, "coupon_bp": 500} for low, high in pairwise(strikes)]
    rows = post(
        engine, "tranches/price", deal | {"model": model, "tranches": slices, "method": {"type": "semi_analytic"}}
    )["tranches"]
    quotes = [each | {"coupon_bp": row["par_spread_bp"]} for each, row in zip(slices, rows, strict=True)]
    return deal | {"quotes": [slices[0] | {"upfront": rows[0]["upfront"]}, *quotes[1:]]}


def posted_errors_bp(engine, request, model):
    """What /v1/tranches/price makes of a fitted model."""
    slices = [{key: given for key, given in quote.items() if key != "upfront"} for quote in request["quotes"]]
    deal = {key: given for key, given in request.items() if key != "quotes"}
    rows = post(
        engine, "tranches/price", deal | {"model": model, "tranches": slices, "method": {"type": "semi_analytic"}}
    )["tranches"]
    settlement = np.exp(-0.03 * 5 / 365) if request["convention"] == "isda" else 1
    upfronts = np.array([quote.get("upfront", 0) for quote in request["quotes"]])
    return 1e4 * (column(rows, "upfront") - upfronts) * settlement / column(rows, "risky_annuity")


def test_hulls_compound_and_base_correlations(engine):
    compound = [quote["compound_correlations"] for quote in fit(engine, ITRAXX, "compound")["quotes"]]
    lowest = [roots[0] for roots in compound]
    np.testing.assert_allclose(lowest, [0.177, 0.078, 0.14, 0.182, 0.233], rtol=0, atol=0.001)
    # Hull matches expected losses, which differs a little from repricing both legs.
    base = column(fit(engine, ITRAXX, "base")["quotes"], "base_correlation")
    np.testing.assert_allclose(base, [0.177, 0.284, 0.365, 0.432, 0.605], rtol=0, atol=0.003)


@given(first=st.floats(0, 0.6), rises=st.lists(st.floats(0, 0.1), min_size=3, max_size=3), isda=st.booleans())
@example(first=0.1875, rises=[0, 0, 0], isda=True)
def test_a_base_curve_is_found_again_and_reprices_its_quotes(fast, first, rises, isda):
    skew = dict(zip(STRIKES[1:], (first + 0.01 + np.cumsum([0, *rises]) * first).tolist(), strict=True))
    deal = DEAL | ({"convention": "isda", "maturity": "2Y", "payments_per_year": 4} if isda else {})
    plain = [{"attachment": low, "detachment": high, "coupon_bp": 100} for low, high in pairwise(STRIKES)]
    rows = post(fast, "tranches/price", deal | {"model": base_curve(skew), "tranches": plain})["tranches"]
    request = deal | {
        "quotes": [each | {"upfront": row["upfront"]} for each, row in zip(plain, rows, strict=True)][::-1]
    }
    answer = fit(fast, request, "base")
    gaps = np.abs(column(answer["quotes"], "base_correlation")[::-1] - list(skew.values()))
    warned = any("does not pin down" in each for each in answer["meta"]["warnings"])
    if warned:  # which it may be only where the senior quote moves by under 1e-4 of notional a radian
        moved = base_curve(skew | {0.3: skew[0.3] + 1e-3})
        (senior,) = post(fast, "tranches/price", deal | {"model": moved, "tranches": plain[-1:]})["tranches"]
        assert abs(senior["upfront"] - rows[-1]["upfront"]) * np.sin(2 * np.arcsin(skew[0.3] ** 0.5)) < 1e-4 * 1e-3
    else:
        assert gaps.max() < 1e-5
    np.testing.assert_allclose(posted_errors_bp(fast, request, answer["model"]), 0, atol=1e-3)


def test_a_full_stack_leaves_its_last_base_correlation_null(fast):
    request = quoted_by(fast, copula(0.3), (0, 0.03, 0.1, 1))
    answer = fit(fast, request, "base")
    assert [quote["base_correlation"] for quote in answer["quotes"]] == [pytest.approx(0.3, abs=1e-6)] * 2 + [None]
    assert (answer["rmse_bp"] < 1e-3, answer["meta"]["warnings"]) == (True, [])
    assert answer["protection_share"] == pytest.approx(1, abs=0.02)


def test_a_senior_quote_out_of_reach_says_so_until_recovery_is_stochastic(fast):
    stressed = {"stochastic_recovery": {"low": 0, "high": 1}}
    request = quoted_by(
        fast,
        copula(0.9) | stressed,
        (0, 0.15, 0.6, 0.66),
        pool={"names": [{"hazard_rate": 0.02, "recovery": 0.3, "count": 30}]},
    )
    fixed = fit(fast, request | {"quotes": [{"attachment": 0.6, "detachment": 1, "coupon_bp": 70}]}, "compound")[
        "quotes"
    ][0]
    assert (fixed["compound_correlations"], fixed["error"]["code"]) == ([], "no_root")
    assert f"below the quote, by at least {-fixed['error_bp']:.4g} bp" in fixed["error"]["message"]
    freed = fit(
        fast, request | {"quotes": [{"attachment": 0.6, "detachment": 1, "coupon_bp": 70}]}, "compound", **stressed
    )
    assert len(freed["quotes"][0]["compound_correlations"]) == 1
    answer = fit(fast, request, "base", **stressed)
    np.testing.assert_allclose(column(answer["quotes"], "base_correlation"), 0.9, atol=1e-6)
    np.testing.assert_allclose(posted_errors_bp(fast, request, answer["model"]), 0, atol=1e-3)


def test_a_base_bootstrap_that_stops_says_where_and_keeps_what_it_has(fast):
    request = quoted_by(fast, copula(0.3))
    request["quotes"][1]["coupon_bp"] = 5000
    answer = fit(fast, request, "base")
    first, failed, later, _ = answer["quotes"]
    assert (len(answer["model"]["points"]), first["error"], failed["base_correlation"]) == (1, None, None)
    assert ("below the quote" in failed["error"]["message"], "rests on quotes[1]" in later["error"]["message"]) == (
        True,
        True,
    )
    np.testing.assert_allclose(
        posted_errors_bp(fast, request, answer["model"]), column(answer["quotes"], "error_bp"), atol=1e-3
    )


def test_two_roots_that_all_but_touch_are_both_found(fast):
    def spread_bp(rho):
        return tranches(fast, POOL, (0.03, 0.07), model=copula(rho), maturity=3, payments_per_year=1)["tranches"][0][
            "par_spread_bp"
        ]

    grid = np.linspace(0.05, 0.7, 66)
    peak = max(map(spread_bp, grid.tolist()))
    quotes = [{"attachment": 0.03, "detachment": 0.07, "coupon_bp": peak + change} for change in (-0.001, 1)]
    under, over = fit(fast, DEAL | {"quotes": quotes}, "compound")["quotes"]
    low, high = under["compound_correlations"]
    assert (0 < high - low < 0.03, over["compound_correlations"]) == (True, [])
    assert [spread_bp(low), spread_bp(high)] == pytest.approx([peak - 0.001] * 2, abs=1e-6)


@pytest.mark.parametrize(
    ("model", "more"),
    [
        (copula(0.35), {}),
        (copula(0.2, 6), {}),
        ({"type": "double_t", "correlation": 0.3, "factor_dof": 4, "name_dof": None}, {"hold": {"name_dof": None}}),
        ({"type": "local_correlation", "correlation": 0.1, "alpha": 0.4}, {}),
        (
            {"type": "ordinal_sum", "probability": 0.004, "lower_correlation": 1, "upper_correlation": 0.1},
            {"hold": {"lower_correlation": 1}},
        ),
        (mixture((0.7, copula(0.1)), (0.3, copula(0.8))), {}),
        (
            {"type": "gaussian", "sectors": {"labels": ["a", "b"], "within": 0.4, "between": 0.2}},
            {"sectors": ["a", "b"]},
        ),
    ],
    ids=lambda each: each.get("type", ""),
)
def test_a_models_own_quotes_are_fitted_exactly(fast, model, more):
    request = quoted_by(fast, model)
    answer = fit(fast, request, model["type"], **more)
    assert (answer["converged"], answer["on_bounds"], answer["rmse_bp"] < 0.01) == (True, [], True)
    np.testing.assert_allclose(
        posted_errors_bp(fast, request, answer["model"]), column(answer["quotes"], "error_bp"), atol=1e-8
    )
    unquoted = (
        tranches(fast, POOL, (0.05, 0.12), model=each, maturity=2)["tranches"][0] for each in (model, answer["model"])
    )
    assert np.ptp([row["par_spread_bp"] for row in unquoted]) < 0.5


@pytest.mark.parametrize(("kind", "within_bp"), [("affine_intensity", 15), ("implied", 0.05)])
@pytest.mark.slow
def test_richer_models_fit_a_skew_that_one_correlation_cannot(fast, kind, within_bp):
    request = quoted_by(fast, {"type": "local_correlation", "correlation": 0.02, "alpha": 0.3})
    answer = fit(fast, request, kind)
    assert answer["rmse_bp"] < min(within_bp, fit(fast, request, "gaussian")["rmse_bp"] / 3)
    np.testing.assert_allclose(
        posted_errors_bp(fast, request, answer["model"]), column(answer["quotes"], "error_bp"), atol=1e-7
    )


@settings(max_examples=6)
@given(correlation=st.floats(0.05, 0.7), dof=st.sampled_from([None, 4]))
def test_the_implied_copula_fits_a_whole_stack_at_once(fast, correlation, dof):
    answer = fit(fast, quoted_by(fast, copula(correlation, dof), (*STRIKES, 1)), "implied")
    assert (answer["converged"], answer["rmse_bp"] < 0.1, len(answer["model"]["weights"]) >= 30) == (True, True, True)


def test_implied_scenarios_reprice_their_tranches(fast):
    request = quoted_by(fast, copula(0.3))
    request["quotes"][2]["coupon_bp"] *= 1.5
    request["quotes"][3]["coupon_bp"] /= 2
    equity, _, dear, cheap = fit(fast, request, "implied_scenario")["quotes"]
    assert (equity["implied_scenario"]["probability"], cheap["implied_scenario"]) == (pytest.approx(1), None)
    scenario = dear["implied_scenario"]
    model = {"type": "implied_scenario", "correlation": scenario["correlation"], "cut": scenario["cut"]}
    assert (posted_errors_bp(fast, request, model)[2], scenario["probability"]) == (
        pytest.approx(0, abs=1e-6),
        pytest.approx(2 / 3, abs=0.03),
    )


def test_a_bound_and_a_search_cut_short_are_reported(fast, monkeypatch):
    answer = fit(fast, quoted_by(fast, copula(0.3)), "student")
    assert (answer["on_bounds"], answer["model"]["dof"]) == (["dof"], 100)
    assert "the best dof is at an edge of its search, 100" in answer["meta"]["warnings"][0]
    for name in ("MAX_STEPS", "_LAST_STEPS", "_LAST_ROUNDS"):
        monkeypatch.setattr(parametric, name, 1 + (name == "_LAST_STEPS"))
    answer = fit(fast, ITRAXX, "mixture")
    assert (answer["converged"], "did not settle" in answer["meta"]["warnings"][-1]) == (False, True)


@pytest.mark.parametrize(
    ("row", "change", "cause"),
    [
        (0, {"attachment": 0.01}, "from a strike of zero"),
        (2, {"attachment": 0.08}, "gap above"),
        (2, {"attachment": 0.06}, "overlaps"),
    ],
)
def test_base_strikes_must_meet(fast, row, change, cause):
    request = quoted_by(fast, copula(0.3))
    request["quotes"][row] |= change
    with pytest.raises(InputError, match=cause) as refusal:
        fit(fast, request, "base")
    assert refusal.value.loc == ("quotes", row, "attachment")


def test_a_history_is_its_dates_one_by_one_and_names_the_one_at_fault(fast):
    request = study_request("gaussian")
    days = request["history"] = request["history"][:2]
    answer = post(fast, "tranches/calibrate", request)
    alone = post(
        fast, "tranches/calibrate", request | {"history": None, "pool": days[1]["pool"], "quotes": days[1]["quotes"]}
    )
    assert all(alone[field] == figure for field, figure in answer["history"][1].items() if field != "label")
    assert answer["rmse_bp"] ** 2 == pytest.approx(np.mean(column(answer["history"], "rmse_bp") ** 2))
    assert "history[0].quotes: do not add up to the index: they pay for 53%" in answer["meta"]["warnings"][0]
    days[1]["pool"]["names"][0] = {"quotes": [{"maturity": 1, "spread_bp": 900}, {"maturity": 5, "spread_bp": 9}]}
    with pytest.raises(InputError) as refusal:
        post(fast, "tranches/calibrate", request)
    assert refusal.value.loc == ("history", 1, "pool", "names", 0, "quotes")
