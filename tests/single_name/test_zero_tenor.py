"""The 0M contract, which ends three months after the last roll date."""

from datetime import date, timedelta

import pytest
import QuantLib as ql
from pydantic import ValidationError

from app.cds.schedule import SEMIANNUAL_ROLL_FROM, standard_maturity, zero_tenor_has_matured
from app.errors import InputError
from app.schemas.single_name.cds_trades import CdsTrade
from tests.files.support import read
from tests.support import MARKET, calibrate, cds, cva, par_curve, post, swap, trade, tranches

CURVE = par_curve({"5Y": 90, "0M": 30, "6M": 40})
JULY = {"valuation_date": "2026-07-15"}


def test_its_maturity_matches_quantlibs_on_every_day_round_the_change_of_roll():
    for day in (date(2015, 1, 1) + timedelta(days) for days in range(800)):
        rule = ql.DateGeneration.CDS2015 if day >= SEMIANNUAL_ROLL_FROM else ql.DateGeneration.CDS
        theirs = ql.cdsMaturity(ql.Date.from_date(day), ql.Period(0, ql.Months), rule)
        assert zero_tenor_has_matured(day) == (theirs == ql.Date())
        assert theirs == ql.Date() or standard_maturity(day, 0) == theirs.to_date()


@pytest.mark.parametrize("today", ["2026-03-20", "2026-04-15", "2026-06-19"])
def test_a_trade_reprices_its_quote_and_is_the_dated_contract(engine, today):
    tenor, dated = cds(engine, trade(CURVE, "0m"), trade(CURVE, "2026-06-20"), valuation_date=today)
    assert (tenor, tenor["par_spread_bp"]) == (dated, pytest.approx(30, abs=1e-6))


def test_other_routes_take_it(fast):
    def answers(maturity):
        contract = {"maturity": maturity, "coupon_bp": 100}
        return (
            post(fast, "cds/convert", MARKET | {"trades": [contract | {"quoted_spread_bp": 50}]})["trades"],
            post(fast, "cds/index", MARKET | {"pool": {"names": [CURVE]}, "contracts": [contract]})["contracts"],
            tranches(fast, convention="isda", maturity=maturity)["tranches"],
            cva(fast, swap(), trade(CURVE, maturity, type="cds"))["netting_sets"],
        )

    assert answers("0M") == answers("2026-06-20")
    assert CdsTrade.model_validate(trade("A", "0M")).model_dump()["maturity"] == "0M"


def test_once_it_has_matured_its_row_fails_alone(fast):
    flat = {"spread_bp": 50}
    rows = cds(
        fast, trade(flat, "0M"), trade(flat, "0M", accrual_start="2026-06-22"), trade(CURVE), trade(flat, "3M"), **JULY
    )
    assert [row["error"] and row["error"]["code"] for row in rows] == ["matured_trade"] * 2 + ["matured_quote", None]
    assert "2026-06-20" in calibrate(fast, CURVE, **JULY)[0]["error"]["message"]
    with pytest.raises(InputError, match="is 2026-06-20, but must be after the valuation date"):
        tranches(fast, convention="isda", maturity="0M", **JULY)


@pytest.mark.parametrize(
    "changes",
    [
        {"grid": {"step": "0M"}},
        {"discount_curve": {"quotes": [{"type": "ois", "tenor": "0M", "rate": 0.03}]}},
        {"netting_sets": [{"counterparty": CURVE, "trades": [swap(fixed_frequency="0M")]}]},
        {"netting_sets": [{"counterparty": CURVE, "trades": [swap()], "collateral": {"call_frequency": "0M"}}]},
    ],
)
def test_it_is_no_step_or_frequency(fast, changes):
    with pytest.raises(ValidationError, match="a count from 1"):
        cva(fast, **changes)


@pytest.mark.parametrize(
    "text",
    [
        "Date,Ticker,0M,5Y\n{day},A,30,90\n",
        "Spreads of {day}\nTicker,Spread0m,Spread5y\nA,30,90\n",
        "Date,Ticker,Tenor,Spread\n{day},A,0m,30\n{day},A,5y,90\n",
    ],
)
def test_a_spread_file_gives_it_only_while_it_is_live(fast, text):
    for day, tenors in (("2026-06-19", ["0M", "5Y"]), ("2026-06-22", ["5Y"])):
        answer = read(fast, text.format(day=day), unit="bp", recovery=0.4)
        assert [quote["tenor"] for quote in answer["curves"][0]["quotes"]] == tenors
        assert (f"0M has matured by {day}" in str(answer)) == (len(tenors) == 1)


def test_a_list_of_trades_may_have_it(fast):
    (row,) = read(fast, "Ticker,Side,Notional,Coupon (bp),Maturity\nA,Buy,10m,100,0M\n", "cds-trades")["trades"]
    assert row["maturity"] == "0M"
