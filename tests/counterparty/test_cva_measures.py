"""Summaries, increments, allocation and sensitivities, against their definitions and against pricing again."""

import numpy as np
import pytest
from scipy.integrate import quad

from tests.counterparty.exposure import (
    CIR,
    book,
    cap,
    hull_white,
    netting_set,
    protection,
    square_root,
    swaption,
    years,
)
from tests.support import assert_honest, cds, column, cva, errors, par_curve, simulated, swap, trade

TRADES = [swap(id="A"), swap("2026-10-15", "2029-10-15", pay="floating", id="B"), swaption(id="C"), cap(side="sell")]
SPREADS_BP = {"1Y": 80, "3Y": 120, "7Y": 190}
OWN = {"own": {"hazard_rate": 0.01}}
SSRD = square_root(0.01, 0.012, 0.5, 0.1, "ssrd", correlation=0.6)
TERMS = {
    "plain": {},
    "gross": {"netting": False},
    "ssrd": {"wrong_way": SSRD},
    "copula": {"wrong_way": {"type": "copula", "correlation": 0.4}},
    "collateral": {"collateral": {"margin_period_days": 20}},
    "joint": {"joint_default": {"correlation": 0.3, "common_shock": 0.002}},
}


def test_the_regulatory_measures(fast):
    held, stressed = swap(maturity="2028-04-15", fixed_rate=0.01), hull_white(0.03, 0.03)
    priced = book(fast, held, grid={"step": "5M"}, stressed_model=stressed)
    ee, times = column(priced["profile"], "ee"), years(priced["profile"])
    effective = np.maximum.accumulate(np.maximum(ee, priced["value"]))
    np.testing.assert_allclose(column(priced["profile"], "effective_ee"), effective, rtol=1e-12)
    assert priced["epe"] == pytest.approx(ee @ np.diff(times, prepend=0) / times[-1], rel=1e-12)
    assert priced["effective_epe"] == pytest.approx(effective[:3] @ np.diff([0, *times[:2], 1]), rel=1e-12)
    assert priced["peak_pfe"] == column(priced["profile"], "pfe").max()
    other = book(fast, held, grid={"step": "5M"}, model=stressed, stressed_model=hull_white(0.03, 0.01))
    assert (
        priced["stressed_effective_epe"]
        == other["stressed_effective_epe"]
        == other["effective_epe"]
        > priced["effective_epe"]
    )


def test_funding_and_running_spreads_on_a_bond(fast):
    bond, funding = (
        {"type": "bond", "notional": 1e6, "maturity": "2031-04-14"},
        {"borrowing_spread_bp": 80, "lending_spread_bp": 30},
    )
    request = OWN | {"funding": funding, "model": hull_white(0, 0), "grid": {"step": "1D"}, "method": simulated(2048)}
    bought, sold = (book(fast, bond | {"side": side}, **request) for side in ("buy", "sell"))
    worth = 1e6 * np.exp(-0.15) * quad(lambda t: np.exp(-0.03 * t), 0, 5 - 1 / 365)[0]
    assert (bought["fva"], sold["fva"], bought["fba"]) == pytest.approx((0.008 * worth, -0.003 * worth, 0), rel=1e-9)
    assert (bought["net_cva"], sold["net_cva"]) == pytest.approx((0.012 * worth, -0.006 * worth), rel=1e-9)
    annuity = 1e6 * quad(lambda t: np.exp(-0.06 * t), 0, 5)[0]
    for field in ("cva", "net_cva", "fva"):
        assert bought[f"{field}_bp"] == pytest.approx(1e4 * bought[field] / annuity, rel=1e-4)


@pytest.mark.parametrize("name", ["plain", "gross", "copula"])
@pytest.mark.slow
def test_an_increment_is_the_price_with_the_new_trade_less_the_price_without(engine, name):
    def run(*trades, **more):
        return book(
            engine, *trades, terms=TERMS[name] | more | {"id": "A"}, grid={"step": "1Y"}, method=simulated(2048), **OWN
        )

    priced, before, after = run(TRADES[0], new_trades=TRADES[1:2]), run(TRADES[0]), run(*TRADES[:2])
    assert priced | {"incremental": None} == before
    for field in ("cva", "dva", "value"):
        assert priced["incremental"][field] == pytest.approx(after[field] - before[field], rel=1e-9)


@pytest.mark.parametrize("name", ["plain", "gross", "ssrd", "collateral"])
@pytest.mark.slow
def test_each_trades_share_is_what_growing_it_adds(engine, fast, name):
    def run(on, trades, **more):
        return book(
            on, *trades, terms=TERMS[name] | {"id": "A"}, method=simulated(2048), grid={"step": "7M"}, **OWN | more
        )

    priced = run(engine, TRADES, allocation=True)
    assert [each["id"] for each in priced["trades"]] == ["A", "B", "C", None]
    base, grown = (
        run(fast, TRADES),
        [[each | {"notional": 1e7 + 10 * (each is one)} for each in TRADES] for one in TRADES],
    )
    grown = [run(fast, each) for each in grown]
    for field in ("cva", "dva", "value"):
        assert column(priced["trades"], field).sum() == pytest.approx(priced[field], rel=1e-9)
        np.testing.assert_allclose(
            column(priced["trades"], field), 1e6 * (column(grown, field) - base[field]), rtol=2e-3, atol=1e-6
        )


def test_shares_add_up_under_any_collateral_and_leave_the_price_alone(fast):
    terms = {
        "collateral": {"threshold": 5e4, "minimum_transfer": 2e4, "independent_amount": 1e4, "call_frequency": "1M"}
    }
    trades = *TRADES, protection(counterparty_correlation=0.5)
    priced, plain = (book(fast, *trades, terms=terms, allocation=each, **OWN) for each in (True, False))
    assert column(priced["trades"], "cva").sum() == pytest.approx(plain["cva"], rel=1e-9)
    assert column(priced["trades"], "cva").argmax() == 4


@pytest.mark.parametrize("name", ["plain", "ssrd", "copula", "joint"])
@pytest.mark.parametrize("model", [hull_white(0.03, 0.01), CIR], ids=["hull_white", "cir"])
@pytest.mark.slow
def test_each_sensitivity_is_a_repricing_on_the_same_paths(fast, name, model):
    def run(spreads_bp=SPREADS_BP, recovery=0.4, **changes):
        terms = TERMS[name] | {"counterparty": par_curve(spreads_bp, recovery=recovery)}
        request = OWN | {"model": model, "method": simulated(2048), "grid": {"step": "9M"}}
        return book(fast, *TRADES[:3], terms=terms, **request | changes)

    priced = run(sensitivities="all")
    risk, moved = (
        priced["sensitivities"],
        {
            "cs01": run({tenor: bp + 1 for tenor, bp in SPREADS_BP.items()}),
            "recovery_risk": run(recovery=0.41),
            "rate_dv01": run(discount_curve={"flat_rate": 0.0301}),
            "vega": run(model=model | {"volatility": model["volatility"] + 1e-4}),
        },
    )
    for field, after in moved.items():
        assert risk[field] == pytest.approx(after["cva"] - priced["cva"], abs=1e-6)
    buckets = [run(SPREADS_BP | {tenor: bp + 1})["cva"] - priced["cva"] for tenor, bp in SPREADS_BP.items()]
    np.testing.assert_allclose(column(risk["hedges"], "cs01"), buckets, rtol=0, atol=1e-6)


def test_the_hedges_gain_what_the_cva_loses(fast):
    def run(spreads_bp):
        return book(fast, terms={"counterparty": par_curve(spreads_bp)}, sensitivities="credit")

    priced, wider = run(SPREADS_BP), {"1Y": 81, "3Y": 119.5, "7Y": 192}
    hedges = priced["sensitivities"]["hedges"]
    units = cds(
        fast,
        *(
            trade(par_curve(wider), each["maturity"], coupon_bp=bp, notional=1)
            for each, bp in zip(hedges, SPREADS_BP.values(), strict=True)
        ),
    )
    before = cds(
        fast, *(trade(par_curve(SPREADS_BP), tenor, coupon_bp=bp, notional=1) for tenor, bp in SPREADS_BP.items())
    )
    gain = column(hedges, "notional") @ (column(units, "value") - column(before, "value"))
    assert gain == pytest.approx(run(wider)["cva"] - priced["cva"], rel=0.01)
    assert priced["sensitivities"]["vega"] is None


def test_a_bump_that_leaves_no_curve_gives_a_null_and_a_warning(fast):
    answer = cva(
        fast, netting_sets=[netting_set(counterparty={"spread_bp": 50, "recovery": 0.995})], sensitivities="credit"
    )
    assert answer["netting_sets"][0]["sensitivities"]["recovery_risk"] is None
    assert any("is null" in warning for warning in answer["meta"]["warnings"])


@pytest.mark.slow
def test_standard_errors_match_the_scatter_over_seeds(fast):
    terms = {"new_trades": TRADES[1:2], "collateral": {"threshold": 1e5}}
    request = OWN | {"allocation": True, "sensitivities": "credit", "grid": {"step": "7M"}}
    runs = [
        book(fast, TRADES[0], swap(fixed_rate=0.04), terms=terms, method=simulated(2**12, seed=seed), **request)
        for seed in range(100)
    ]
    for rows, fields in (
        (runs, ("net_cva", "cva_bp", "epe", "effective_epe")),
        ([run["incremental"] for run in runs], ("cva", "dva")),
        ([run["trades"][1] for run in runs], ("cva",)),
        ([run["sensitivities"] for run in runs], ("cs01",)),
        ([run["profile"][2] for run in runs], ("pfe", "ee")),
    ):
        for field in fields:
            assert_honest(column(rows, field), errors(rows, field))
