"""Caps and floors, as an option on each period of a floating leg."""

import numpy as np

from .legs import Leg
from .payments import Column, Payments
from .position import Position, RateOption


def cap(leg: Leg, direction: int, sign: int, spots: tuple[float, ...]) -> Position:
    """The leg's spread is minus the strike. `direction` is 1 for a cap and -1 for a floor; `sign` is -1 if sold."""
    payments, known, options = leg.payments().times(direction), [], []
    for start in leg.periods.starts.tolist():
        own = payments.where(payments[Column.ACCRUES_FROM] == start)
        if own.floats.any():
            options.append(RateOption(leg.currency, (start,), (start,), own, sign))
        else:
            known.append(Payments(own.table[:, :1], sign * np.maximum(own.amounts.sum(keepdims=True), 0)))
    return Position(spans=leg.spans(spots), payments=Payments.joined(known), rate_options=tuple(options))
