"""Risk is checked against changing the request and pricing again."""

import numpy as np
import pytest

from tests.correlation.models import LOCAL, MODELS, base_curve
from tests.support import assert_within_errors, cds, column, copula, par_curve, post, simulated, trade, tranche_request

STRIKES = (0, 0.05, 0.2, 0.7, 1)
TERMS = {"convention": "isda", "maturity": "2Y"}


def pool(shift_bp=(0, 0, 0, 0)):
    a, b, c, d = shift_bp
    return [
        {"spread_bp": 40 + a, "count": 8},
        par_curve({"1Y": 150 + b, "3Y": 200 + b}, recovery=0.2, notional=2, count=3),
        {"name": "C", "spread_bp": 300 + c, "recovery": 0.6, "notional": 3},
        {"name": "D", "spread_bp": 900 + d, "recovery": 0.1},
    ]


def ask(engine, route, names, **changes):
    request = tranche_request(names, STRIKES, **TERMS | changes)
    request["tranches"] = [each | {"notional": 1e7, "side": "sell"} for each in request["tranches"]]
    return post(engine, f"tranches/{route}", request)["tranches"]


def principal(engine, names, **changes):
    rows = ask(engine, "price", names, **changes)
    return -1e7 * column(rows, "upfront") * column(rows, "tranche_factor")


def by_name(rows, row, field):
    return column([each["names"][row] for each in rows], field)


@pytest.mark.parametrize(
    "model",
    [
        copula(0.3),
        base_curve({0.05: 0.2, 0.2: 0.35}),
        *map(MODELS.get, ("loadings", "local", "ordinal sum", "implied", "sectors", "recovery")),
    ],
    ids=lambda model: model["type"],
)
def test_each_figure_is_a_repricing(fast, model):
    rows, base = ask(fast, "risk", pool(), model=model), principal(fast, pool(), model=model)
    # Risk keeps the timing of losses within a period, which a new price works out afresh.
    close = {"rtol": 2e-4, "atol": 0.02}
    np.testing.assert_allclose(
        column(rows, "value"), column(ask(fast, "price", pool(), model=model), "value"), rtol=1e-9
    )
    np.testing.assert_allclose(column(rows, "cs01"), principal(fast, pool((1, 1, 1, 1)), model=model) - base, **close)
    np.testing.assert_allclose(
        by_name(rows, 2, "cs01"), principal(fast, pool((0, 0, 1, 0)), model=model) - base, **close
    )

    after = principal(fast, pool(), model=model, defaulted=[{"name": "C", "recovery": 0.6}])
    paid = 1e7 * np.clip((0.4 * 3 / 18 - np.array(STRIKES[:-1])) / np.diff(STRIKES), 0, 1) * np.exp(0.03 * 5 / 365)
    np.testing.assert_allclose(by_name(rows, 2, "jump_to_default"), after - paid - base, rtol=2e-4, atol=20)


@pytest.mark.parametrize("correlation", [0, 0.3, 1])
def test_where_losses_have_fixed_times_risk_is_a_repricing_to_the_cent(fast, correlation):
    terms = {"model": copula(correlation), "convention": "midpoint", "maturity": 3}
    rows, base = ask(fast, "risk", pool(), **terms), principal(fast, pool(), **terms)
    for figures, bumps in ((column(rows, "cs01"), (1, 1, 1, 1)), (by_name(rows, 2, "cs01"), (0, 0, 1, 0))):
        np.testing.assert_allclose(figures, principal(fast, pool(bumps), **terms) - base, rtol=0, atol=0.01)


@pytest.mark.parametrize(
    ("before", "after"), [(copula(0.3, 5), copula(0.31, 5)), (LOCAL, LOCAL | {"correlation": 0.06})]
)
def test_value_per_point_of_correlation(fast, before, after):
    rows = ask(fast, "risk", pool(), model=before, by_name=False)
    change = principal(fast, pool(), model=after) - principal(fast, pool(), model=before)
    np.testing.assert_allclose(column(rows, "correlation01"), change, rtol=1e-9, atol=1e-4)
    assert (rows[0]["correlation01"] > 0, rows[0]["names"]) == (True, None)


def test_a_correlation_at_one_is_moved_down_and_a_model_without_one_is_null(fast):
    change = principal(fast, pool(), model=copula(1)) - principal(fast, pool(), model=copula(0.99))
    np.testing.assert_allclose(
        column(ask(fast, "risk", pool(), model=copula(1)), "correlation01"), change, rtol=1e-9, atol=1e-4
    )
    assert ask(fast, "risk", pool(), model=MODELS["implied"])[0]["correlation01"] is None


def test_deltas_add_up_to_the_index_and_to_each_names_own_cds(engine):
    rows = ask(engine, "risk", pool(), index_coupon_bp=100)
    assert column(rows, "delta") @ np.diff(STRIKES) == pytest.approx(1, abs=1e-5)
    np.testing.assert_allclose(column(rows, "index_notional"), -1e7 * column(rows, "delta"))
    for row, weight in enumerate((1, 2, 3, 1)):
        assert by_name(rows, row, "delta") @ np.diff(STRIKES) == pytest.approx(-1e7 * weight / 18, rel=1e-4)
    (single,) = cds(engine, trade({"spread_bp": 900, "recovery": 0.1}, "2Y", notional=1))
    np.testing.assert_allclose(by_name(rows, 3, "delta") * single["cs01"], by_name(rows, 3, "cs01"), rtol=1e-8)


def test_simulated_risk_is_within_its_errors_of_the_exact(fast):
    exact, drawn = ask(fast, "risk", pool())[:2], ask(fast, "risk", pool(), method=simulated(2**20))[:2]
    for field in ("value", "cs01", "delta", "correlation01"):
        assert_within_errors(drawn, field, column(exact, field))
    for field in ("cs01", "jump_to_default"):
        assert_within_errors(drawn[1]["names"], field, column(exact[1]["names"], field))


@pytest.mark.parametrize("convention", ["isda", "midpoint"])
def test_past_losses_move_the_strikes_and_shrink_the_tranches(fast, convention):
    terms, live = (
        {"convention": convention, "maturity": "2Y" if convention == "isda" else 2},
        [{"hazard_rate": 0.03, "count": 18}],
    )
    gone = [{"notional": 2, "recovery": 0.25}]  # a loss of 7.5% of the pool, and a recovery of 2.5%
    answer = post(fast, "tranches/price", tranche_request(live, (0, 0.05, 0.2, 1), defaulted=gone, **terms))
    wiped, cut, top = answer["tranches"]
    assert (wiped["tranche_factor"], wiped["value"], wiped["par_spread_bp"]) == (0, 0, None)
    assert answer["meta"]["warnings"] == ["tranches[0]: past defaults have left nothing of it"]
    (fresh,) = post(fast, "tranches/price", tranche_request(live, (0, 2.5 / 18), **terms))["tranches"]
    assert (cut["tranche_factor"], cut["par_spread_bp"]) == pytest.approx((0.125 / 0.15, fresh["par_spread_bp"]))
    assert (cut["value"], top["tranche_factor"]) == pytest.approx(
        (fresh["value"] / 1.2, 0.775 / 0.8 if convention == "isda" else 1)
    )
