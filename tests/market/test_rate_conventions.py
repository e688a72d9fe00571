"""A rate curve's `currency`, against ISDA's test grids."""

from datetime import date, timedelta

import numpy as np
import pytest
import QuantLib as ql
from hypothesis import given
from hypothesis import strategies as st
from pydantic import ValidationError

from app.market.dates import as_days, year_fractions
from app.schemas.market.discount import DiscountCurve
from tests.published import EUR_MARKET, LIBOR_GRID, LIBOR_MARKET, rate_quotes
from tests.support import MARKET, cds, column, post, trade

# ISDA's RFR test grids for 2021-04-26 (cdsmodel.com, as transcribed in jimzucker/iCDS). Each has its OIS rates in
# percent, and the clean upfronts of CONTRACTS for a coupon of 100 bp and a recovery of 40%.
CONTRACTS = ("2022-06-20", 1000), ("2026-06-20", 500), ("2031-06-20", 50), ("2031-06-20", 1000)
GRIDS = {
    "AUD": (
        """1M .0315  2M .0305  3M .0315  6M .035  1Y .0495  2Y .1121  3Y .2559  4Y .4592  5Y .6868  6Y .8915  7Y 1.0933
           8Y 1.2285  9Y 1.3666  10Y 1.5018  12Y 1.6713""",
        (0.09541072076753586, 0.16788006293915622, -0.04690607864563512, 0.4299281235222944),
    ),
    "CHF": (
        """1M -.7251  2M -.73  3M -.7301  6M -.7301  1Y -.7275  2Y -.7  3Y -.6375  4Y -.5626  5Y -.4752  6Y -.3851
           7Y -.2952  8Y -.2101  9Y -.1326  10Y -.0651  12Y .0424""",
        (0.09591509023241024, 0.17203058204459107, -0.050159547010044686, 0.44978315207516567),
    ),
    "EUR": (
        """1M -.5683  3M -.5699  6M -.5727  1Y -.576  2Y -.572  3Y -.5399  4Y -.489  5Y -.429  6Y -.361  7Y -.289
           8Y -.217  9Y -.145  10Y -.078  12Y .0431""",
        (0.09581581874755055, 0.17164476829276837, -0.05009916318646137, 0.44906368128990115),
    ),
    "GBP": (
        """1M .0494  2M .0494  3M .0494  6M .0496  1Y .0541  2Y .1096  3Y .2129  4Y .3182  5Y .4173  6Y .4981  7Y .5687
           8Y .6298  9Y .684  10Y .7314  12Y .8028""",
        (0.09540581383750613, 0.1683596577611453, -0.04802657035310333, 0.4356627871781185),
    ),
    "JPY": (
        """1M -.0188  2M -.02  3M -.0225  6M -.0263  1Y -.0388  2Y -.0581  3Y -.0638  4Y -.06  5Y -.0488  6Y -.035
           7Y -.0163  8Y .0063  9Y .03  10Y .0576  12Y .1138""",
        (0.09546522343321537, 0.1696918875153744, -0.04935953781136934, 0.4433594737836914),
    ),
    "USD": (
        """1M .0162  2M .025  3M .029  6M .037  1Y .0475  2Y .1101  3Y .2731  4Y .4851  5Y .6832  6Y .8592  7Y 1.0081
           8Y 1.1242  9Y 1.2202  10Y 1.3032  12Y 1.4311""",
        (0.09541117712096613, 0.16781989168415334, -0.047067934014831246, 0.4305881029133455),
    ),
}
# The Tokyo holidays that move the JPY contracts' coupon dates. The curve's own dates move for weekends only.
TOKYO = "2021-09-20 2022-03-21 2024-03-20 2025-03-20 2026-03-20 2026-09-21 2026-09-22 2026-09-23 2027-03-22 2027-09-20"
TOKYO += " 2028-03-20 2029-03-20 2030-03-20"
OIS = rate_quotes("ois", GRIDS["GBP"][0])
SWAPS = rate_quotes("deposit", "6M 3") + rate_quotes("swap", "2Y 3.2  5Y 3.5")


def factors(engine, **curve):
    return column(post(engine, "rates/curve", MARKET | {"discount_curve": curve})["points"], "discount_factor").tolist()


@pytest.mark.parametrize("currency", GRIDS)
def test_isdas_grids_from_their_rate_quotes(fast, currency):
    percent, upfronts = GRIDS[currency]
    curve = {"currency": currency, "quotes": rate_quotes("ois", percent)}
    trades = [trade({"spread_bp": bp}, maturity) for maturity, bp in CONTRACTS]
    holidays = TOKYO.split() if currency == "JPY" else []
    rows = cds(fast, *trades, valuation_date="2021-04-26", discount_curve=curve, holidays=holidays)
    np.testing.assert_allclose(column(rows, "upfront"), upfronts, rtol=0, atol=1e-12)


def test_a_currency_gives_libor_swaps_their_conventions(fast):
    curve = {"currency": "usd", "quotes": LIBOR_MARKET["discount_curve"]["quotes"]}
    trades = [trade({"spread_bp": bp, "recovery": recovery}, end) for end, bp, recovery, _ in LIBOR_GRID]
    rows = cds(fast, *trades, **LIBOR_MARKET | {"discount_curve": curve})
    np.testing.assert_allclose(column(rows, "upfront"), [row[3] for row in LIBOR_GRID], rtol=0, atol=1e-10)
    euros = EUR_MARKET["discount_curve"]
    assert factors(fast, currency="EUR", **euros) == factors(fast, **euros)


@given(start=st.dates(date(1990, 1, 1), date(2110, 1, 1)), days=st.integers(0, 4000))
def test_act_act_matches_quantlibs(start, days):
    end = start + timedelta(days)
    theirs = ql.ActualActual(ql.ActualActual.ISDA).yearFraction(ql.Date.from_date(start), ql.Date.from_date(end))
    assert year_fractions("ACT/ACT (ISDA)", as_days([start]), as_days([end]))[0] == pytest.approx(theirs, abs=1e-14)


def test_a_stated_field_overrides_the_currency_even_at_its_default(fast):
    sterling = factors(fast, quotes=OIS, currency="GBP")
    assert sterling == factors(fast, quotes=OIS, spot_days=0, day_count="ACT/ACT") != factors(fast, quotes=OIS)
    assert factors(fast, quotes=OIS, currency="GBP", day_count="ACT/360") == factors(fast, quotes=OIS, spot_days=0)
    assert factors(fast, quotes=OIS, currency="GBP", spot_days=2, day_count="ACT/360") == factors(fast, quotes=OIS)


def test_a_curve_that_is_written_out_keeps_its_currencys_conventions(fast):
    written = DiscountCurve.model_validate({"currency": "GBP", "quotes": SWAPS}).model_dump(mode="json")
    assert factors(fast, **written) == factors(fast, currency="GBP", quotes=SWAPS)


@pytest.mark.parametrize(
    ("curve", "cause"),
    [
        ({"currency": "SEK", "quotes": OIS}, r"ISDA conventions \(AUD, CHF, EUR, GBP, JPY, USD\)"),
        ({"currency": "GBP", "flat_rate": 0.03}, "does not apply"),
        ({"currency": "AUD", "quotes": SWAPS}, "required with swap quotes in AUD"),
        ({"currency": "JPY", "quotes": SWAPS, "swap_frequency": "6M", "swap_day_count": "ACT/365F"}, "required with"),
    ],
)
def test_conventions_are_not_guessed(curve, cause):
    with pytest.raises(ValidationError, match=cause):
        DiscountCurve.model_validate(curve)


# Bloomberg's screens of 2014-04-15 and that day's USD rates, as quoted in the tests of the R package creditr:
# Chorus, Toys R Us and RadioShack.
SCREENS = [
    (243.28, 100, 658_080, -1106.34),
    (1737.7289, 500, 3_275_000, -30_848.67),
    (9106.8084, 500, 5_649_824, -93_430.52),
]


def test_a_screens_recovery_risk_is_the_slope(fast):
    quotes = rate_quotes("deposit", "1M .1517  2M .1923  3M .2287  6M .3227  1Y .5465")
    quotes += rate_quotes("swap", "2Y .5105  3Y .9265  4Y 1.347  5Y 1.715  6Y 2.016")
    market = {"valuation_date": "2014-04-15", "discount_curve": {"currency": "USD", "quotes": quotes}}
    trades = [trade({"spread_bp": spread}, coupon_bp=coupon) for spread, coupon, *_ in SCREENS]
    *_, principals, risks = np.transpose(SCREENS)
    rows = cds(fast, *trades, **market, bumps={"recovery": 0.0001})
    np.testing.assert_allclose(column(rows, "principal"), principals, rtol=0, atol=0.5)
    np.testing.assert_allclose(column(rows, "recovery_risk"), risks, rtol=1e-4)
    assert cds(fast, trades[0], **market)[0]["recovery_risk"] / risks[0] == pytest.approx(1.016, abs=0.001)
