"""Swaptions, and the right to cancel a swap, as options on two legs."""

from collections.abc import Sequence
from datetime import date, timedelta

import numpy as np

from ...errors import InputError
from ...market.dates import as_days, days_after
from .legs import Leg
from .payments import Column, Payments
from .position import RateOption


def swap_payments(fixed: Leg, floating: Leg, *, pays_fixed: bool) -> Payments:
    return Payments.joined([fixed.payments().times(-1), floating.payments()]).times(1 if pays_fixed else -1)


def option_on_swap(
    legs: tuple[Leg, Leg], payments: Payments, dates: Sequence[date], sign: int, *, physical: bool
) -> RateOption:
    """Each date moves as the swap's do, and enters it on the first day from then on which both legs start a period.

    An InputError's place is the date's position.
    """
    today, schedule = legs[0].today, legs[0].schedule
    days = days_after(today, schedule.calendar.moved(as_days(list(dates)), schedule.business_day))
    starts = np.intersect1d(legs[0].periods.starts, legs[1].periods.starts)
    places = starts.searchsorted(days)
    for row, (day, place) in enumerate(zip(days.tolist(), places.tolist(), strict=True)):
        if day <= 0:
            raise InputError("is not after the valuation date; leave out one that was not used", row)
        if place == len(starts):
            raise InputError("leaves no later day on which both legs start a period", row)
        if row and place == places[row - 1]:
            entry = today + timedelta(int(starts[place]))
            raise InputError(f"takes effect on {entry}, as the date before it does; give one date for each", row)
    entries, taken = starts[places], payments.where(payments[Column.ACCRUES_FROM] >= starts[places[0]])
    return RateOption(legs[0].currency, tuple(days.tolist()), tuple(entries.tolist()), taken, sign, physical)
