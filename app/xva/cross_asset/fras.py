"""Forward rate agreements."""

import numpy as np

from .legs import Leg
from .payments import Payments
from .position import Position


def bought_fra(leg: Leg, sign: int, spots: tuple[float, ...]) -> Position:
    """The leg has one period, and the agreed rate K. On its start it pays N - N (1 + K accrual) / (1 + L accrual)."""
    periods = leg.periods
    if not len(periods.starts) or periods.starts[0] <= 0:
        return Position()
    lent = Payments.of(np.array([sign * leg.notional]), currency=leg.currency, paid=periods.starts)
    # To divide by a period's growth is to grow from its end back to its start.
    owed = lent.changed(curve=leg.curve, fixed=periods.starts, start=periods.ends, end=periods.starts)
    payments = Payments.joined([lent, owed.times(-1 - leg.rate * periods.accruals)])
    return Position(spans=leg.spans(spots), payments=payments.ending(int(periods.starts[0]) - 1))
