"""The conventions of the rate curves that ISDA's standard CDS model takes, by currency."""

from typing import Literal, NamedTuple

from .dates import DayCount

Currency = Literal["AUD", "CHF", "EUR", "GBP", "JPY", "USD"]


class RateConventions(NamedTuple):
    spot_days: int
    day_count: DayCount
    swap_period_months: int | None = None  # of the Libor swaps that came before OIS; None where no source was found
    swap_day_count: DayCount | None = None


# Spot days and day counts reproduce ISDA's RFR test grids (cdsmodel.com), with dates moved for weekends only. The
# published curves call GBP's day count "ACT/365", but the grids match only if that is read as ACT/ACT (ISDA).
# USD and EUR swaps reproduce the Markit upfronts in QuantLib's tests. GBP's follow Markit's curve of 2014-12-25, and
# CHF's follow Strata's StandardIsdaYieldCurveConventions.
ISDA_CONVENTIONS: dict[Currency, RateConventions] = {
    "AUD": RateConventions(1, "ACT/ACT (ISDA)"),
    "CHF": RateConventions(2, "ACT/360", 12, "30/360"),
    "EUR": RateConventions(2, "ACT/360", 12, "30/360"),
    "GBP": RateConventions(0, "ACT/ACT (ISDA)", 6, "ACT/ACT (ISDA)"),
    "JPY": RateConventions(2, "ACT/ACT (ISDA)"),
    "USD": RateConventions(2, "ACT/360", 6, "30/360"),
}
