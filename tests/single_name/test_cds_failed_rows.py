"""A row with no solution gets an error, and the rest of its batch is answered as it would be alone."""

import pytest

from app.errors import InputError
from tests.support import MARKET, TODAY, calibrate, cds, post, trade, tranches


def pillars(*survivals):
    return {
        "as_of": TODAY,
        "pillars": [{"date": f"{2027 + i}-06-20", "survival": each} for i, each in enumerate(survivals)],
    }


GOOD, RISING = pillars(0.99, 0.97), pillars(0.97, 0.99)


@pytest.mark.parametrize(("bad", "code"), [(RISING, "negative_hazard"), (pillars(0.9, 0), "unreachable_quote")])
def test_pillars_that_no_curve_fits(engine, bad, code):
    before, failed, after = calibrate(engine, GOOD, bad | {"name": "B"}, {"spread_bp": 80})
    assert [before, after] == calibrate(engine, GOOD, {"spread_bp": 80})
    assert (failed["error"]["code"], failed["pillars"], "on 2028-06-20" in failed["error"]["message"]) == (
        code,
        [],
        True,
    )

    sound = [trade(GOOD), trade({"hazard_rate": 0.02})]
    more = {"risk": "bucketed", "cash_flows": True}
    rows = cds(engine, trade(bad), trade("B"), trade(failed), *sound, curves=[bad | {"name": "B"}], **more)
    assert [(row["error"], row["value"]) for row in rows[:3]] == [(failed["error"], None)] * 3
    assert rows[3:] == cds(engine, *sound, **more)
    assert cds(engine, trade(bad))[0]["error"] == failed["error"]


@pytest.mark.parametrize(("pillar", "survival"), [(1, 0.995), (0, 0.9)])
def test_a_calibrated_curve_that_was_edited_to_rise(fast, pillar, survival):
    (curve,) = calibrate(fast, GOOD)
    curve["pillars"][pillar]["survival"] = survival
    assert calibrate(fast, curve)[0]["error"]["code"] == "negative_hazard"


def test_a_price_that_needs_every_curve_is_still_refused(fast):
    with pytest.raises(InputError, match=r"rises, from 0\.97 to 0\.99") as refusal:
        tranches(fast, [GOOD, RISING])
    assert refusal.value.loc == ("pool", "names", 1, "pillars", 1, "survival")
    with pytest.raises(InputError, match="rises"):
        post(
            fast,
            "bonds/price",
            MARKET | {"credit_curve": RISING, "bonds": [{"maturity": "2030-01-15", "coupon": 0.04}]},
        )
