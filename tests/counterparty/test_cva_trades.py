"""Each kind of trade, under each model of rates."""

from functools import cache

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from app.errors import InputError
from tests.counterparty import swap_oracle
from tests.counterparty.exposure import (
    CIR,
    FIELDS,
    RATE_MODELS,
    THESIS_CIR,
    assert_profile,
    book,
    cap,
    netting_set,
    protection,
    swaption,
    years,
)
from tests.counterparty.test_cva import BOOKS
from tests.support import TODAY, assert_within_errors, cds, column, cva, errors, simulated, swap, trade

GRID = ["2026-10-20", "2026-12-01", "2027-03-01", "2027-09-15"]
STEPS = [{"date": "2026-11-03", "notional": 6e6}, {"date": "2027-11-03", "notional": 2e6}]
BOND = {"type": "bond", "notional": 1e6, "start": "2025-06-01", "maturity": "2028-06-01", "business_day": "unadjusted"}
OTHERS = {
    "amortising": [
        swap(
            "2025-11-03",
            "2028-11-03",
            notionals=STEPS,
            float_spread_bp=-35,
            fixings=[{"date": "2025-11-03", "rate": 0.04}],
        )
    ],
    "fra, bonds and a break": [
        swap("2027-02-01", "2027-08-01", type="fra", notional=5e7),
        BOND | {"coupon": 0.05},
        BOND | {"coupon": 0.02, "side": "sell"},
        swap(pay="floating", break_date="2027-03-01"),
    ],
    "expired options": [
        swaption("2026-08-10", "2028-08-10"),
        swaption("2026-09-01", "2029-09-01", pay="floating", side="sell", fixed_rate=0.028),
        cap(
            "2025-09-20",
            "2027-09-20",
            float_frequency="1Y",
            notional=3e7,
            fixings=[{"date": "2025-09-20", "rate": 0.04}],
        ),
        cap("2026-07-01", "2027-01-01", type="floor", side="sell", notional=4e7),
    ],
    "scattered": BOOKS["scattered"],
    "matched": BOOKS["matched"],
}


@cache
def by_brute_force(name, model):
    return swap_oracle.simulate(OTHERS[name], GRID, RATE_MODELS[model], paths=20_000)


@pytest.mark.parametrize("model", RATE_MODELS)
@pytest.mark.parametrize("name", OTHERS)
@pytest.mark.slow
def test_profiles_match_daily_simulation(engine, name, model):
    terms = {"model": RATE_MODELS[model], "grid": {"dates": GRID}, "method": simulated(2**14)}
    assert_profile(book(engine, *OTHERS[name], **terms)["profile"], *by_brute_force(name, model))


@pytest.mark.parametrize("name", ["amortising", "fra, bonds and a break"])
def test_values_today(fast, name):
    expected = swap_oracle.book_value(OTHERS[name], 0, lambda seen, paid: np.exp(-0.03 * (paid - seen) / 365))
    assert book(fast, *OTHERS[name], method=simulated(2048))["value"] == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("model", [*RATE_MODELS.values(), THESIS_CIR], ids=["hull_white", "cir", "no feller"])
@pytest.mark.parametrize("option", [swaption(settlement="cash"), cap("2027-04-15")], ids=["swaption", "cap"])
def test_an_option_is_worth_todays_price_on_every_date_before_expiry(fast, model, option):
    dates = ["2026-04-16", "2026-09-01", "2027-04-14", "2027-04-15"]
    priced = book(fast, option, model=model, grid={"dates": dates}, method=simulated(2**20))
    assert_within_errors(priced["profile"][1:3], "discounted_ee", priced["value"])
    # A day on there is next to no scatter, and the table's own error shows.
    assert priced["profile"][0]["discounted_ee"] == pytest.approx(priced["value"], rel=1e-4)
    assert (priced["profile"][-1]["ee"] == 0, column(priced["profile"], "ene").max()) == (option["type"] != "cap", 0)


@pytest.mark.parametrize("model", RATE_MODELS)
def test_a_cap_less_a_floor_is_a_swap_on_every_path(engine, model):
    hedge = swap("2026-10-15", "2029-04-15", pay="floating", fixed_frequency="6M", fixed_day_count="ACT/360")
    payers, receivers = swaption(), swaption(pay="floating", side="sell")
    trades = cap(), cap(type="floor", side="sell"), hedge, payers, receivers, swap("2027-04-15", pay="floating")
    priced = book(engine, *trades, model=RATE_MODELS[model], method=simulated(2048), grid={"step": "5M"})
    assert abs(priced["value"]) < 1e-6
    assert max(column(priced["profile"], field).max() for field in FIELDS) < 5


@pytest.mark.parametrize("model", [*RATE_MODELS.values(), THESIS_CIR], ids=["hull_white", "cir", "no feller"])
def test_simulated_bonds_reprice_the_curve(fast, model):
    curve = {"times": [1, 5, 20], "zero_rates": [0.01, 0.03, 0.035], "compounding": "continuous"}
    bond = {"type": "bond", "notional": 1, "maturity": "2046-04-15"}
    priced = book(fast, bond, model=model, discount_curve=curve, grid={"step": "3Y"}, method=simulated(2**18))
    live, times = priced["profile"][:-1], years(priced["profile"])
    factors = np.exp(-np.interp(times, curve["times"], curve["zero_rates"]) * times)
    assert_within_errors(live, "simulated_discount_factor", factors[:-1])
    assert_within_errors(live, "discounted_ee", factors[-1])


@pytest.mark.parametrize("scheme", ["euler", "milstein"])
def test_other_schemes_converge_and_say_when_they_are_biased(fast, scheme):
    def run(days):
        model = THESIS_CIR | {"scheme": scheme, "max_step_days": days, "initial_level": 0.2, "mean_reversion": 1}
        answer = cva(fast, model=model, grid={"step": "2Y"}, method=simulated(2**16))
        row = answer["netting_sets"][0]["profile"][0]
        return row["simulated_discount_factor"] - np.exp(-0.03 * 731 / 365), " ".join(answer["meta"]["warnings"])

    (coarse, warned), (fine, _) = run(92), run(4)
    assert (abs(fine) < abs(coarse) / 10, "paths miss their curve" in warned) == (True, True)


@pytest.mark.parametrize("kind", ["vasicek", "cir"])
def test_unshifted_models_are_the_shifted_ones_on_their_own_curves(fast, kind):
    own = {"type": kind, "initial_rate": 0.03, "long_run_rate": 0.04, "mean_reversion": 0.3, "volatility": 0.12}
    shifted = CIR if kind == "cir" else {"type": "hull_white", "mean_reversion": 0.3, "volatility": 0.12}
    assert book(fast, model=own, discount_curve=None) == book(fast, model=shifted, discount_curve={"short_rate": own})


@pytest.mark.parametrize("side", ["buy", "sell"])
def test_a_cds_is_its_forward_contract_on_the_paths_where_its_reference_lives(engine, fast, side):
    curve, dates = (
        {"pillars": [{"time": 2, "hazard_rate": 0.005}, {"time": 5, "hazard_rate": 0.08}]},
        ["2027-09-20", "2029-12-20"],
    )
    held = protection(credit_curve=curve, side=side, coupon_bp=200)
    priced = book(engine, held, grid={"dates": dates}, method=simulated(2**15))
    today, *forwards = cds(
        fast, *(trade(curve, coupon_bp=200, side=side, accrual_start=start) for start in (None, *dates))
    )
    assert priced["value"] == pytest.approx(today["value"], abs=1e-6)
    field, other = ("discounted_ee", "ene") if side == "buy" else ("discounted_ene", "ee")
    # A forward contract is protected from the day before its start, which is worth up to 1,200 here.
    gaps = column(priced["profile"], field) - np.abs(column(forwards, "value"))
    assert np.all(np.abs(gaps) < 4.5 * errors(priced["profile"], field) + 1200)
    assert not column(priced["profile"], other).any()


def test_cds_on_one_reference_default_together(fast):
    def hedged(name):
        sold = protection(side="sell", credit_curve={"name": name, "hazard_rate": 0.03})
        return book(fast, protection(credit_curve={"name": "A", "hazard_rate": 0.03}), sold)["cva"]

    assert (hedged("A"), hedged("B") > 100) == (0, True)
    with pytest.raises(InputError, match="trade 2: differs"):
        cva(fast, protection(), protection(id="2", counterparty_correlation=0.5))
    assert "spreads do not move" in cva(fast, protection())["meta"]["warnings"][0]


@given(months=st.integers(1, 58))
def test_a_break_cuts_the_profile_and_leaves_the_value(fast, months):
    day = str(np.datetime64(TODAY[:7]) + months) + "-15"
    terms = {"method": simulated(2048), "grid": {"step": "1M"}}
    whole, broken = book(fast, **terms), book(fast, swap(break_date=day), **terms)
    assert (broken["value"], broken["profile"][-1]["date"]) == (whole["value"], day)
    np.testing.assert_allclose(column(broken["profile"], "ee"), column(whole["profile"], "ee")[:months], rtol=1e-9)
    assert book(fast, terms={"break_date": day}, **terms) == broken | {"id": None}


@pytest.mark.parametrize(
    ("given", "field", "cause"),
    [
        (cap("2026-01-10", "2029-01-10"), "fixings", "fixed on 2026-01-10"),
        (swaption(TODAY), "expiry", "send the swap if it was exercised"),
        (swaption(expiry="2027-05-01"), "expiry", "after the swap's start"),
        (swap(break_date=TODAY), "break_date", "after the valuation date"),
        (protection(maturity="2090-06-20"), "maturity", "50 years"),
    ],
)
def test_a_trade_that_cannot_be_priced_is_refused_by_its_id(fast, given, field, cause):
    with pytest.raises(InputError, match=f"^trade X: .*{cause}") as refusal:
        cva(fast, swap(), given | {"id": "X"})
    assert refusal.value.loc == ("netting_sets", 0, "trades", 1, field)


@pytest.mark.parametrize(
    ("given", "words"),
    [
        (swap("2026-04-01", "2026-10-01", type="fra"), "it has matured"),
        (BOND | {"maturity": "2026-04-15"}, "it has matured"),
        (cap("2025-01-01", "2026-01-01"), "it has matured"),
        (protection(maturity="2026-03-20"), "it has matured"),
        (swap(notionals=[{"date": "2027-10-15", "notional": 5e6}]), "starts no period of one leg"),
    ],
)
def test_no_trade_or_term_is_dropped_silently(fast, given, words):
    assert f"trade X: {words}" in cva(fast, swap(), given | {"id": "X"})["meta"]["warnings"][0]


def test_a_set_that_stops_short_keeps_its_last_days_beside_a_longer_one(fast):
    option, request = swaption("2026-07-10", settlement="cash"), {"method": simulated(2**16), "grid": {"step": "1M"}}
    sets = [netting_set(option), netting_set(option, new_trades=[swap()]), netting_set()]
    rows = cva(fast, netting_sets=sets, **request)["netting_sets"][:2]
    assert_within_errors(rows, "cva", 0.6 * rows[0]["value"] * -np.expm1(-0.02 * 85 / 365))


def test_a_grid_too_coarse_for_a_bond_is_flagged(fast):
    (warning,) = cva(fast, BOND | {"maturity": "2028-04-15"}, grid={"step": "6M"})["meta"]["warnings"]
    assert "would move its CVA by +33%" in warning
