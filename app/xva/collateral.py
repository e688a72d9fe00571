"""A collateral agreement, and the calls that have to be simulated for it."""

from dataclasses import dataclass

import numpy as np

from gpu_kernels.arrays import Ints
from gpu_kernels.exposure_job import Margin


@dataclass(frozen=True)
class Collateral:
    """Margin calls with a margin period of risk. A balance is positive when we hold it.

        due = max(V - the counterparty's threshold, 0) - max(-V - our own threshold, 0)

    A call sets the balance to what is due, unless that would move it by less than the minimum transfer. Exposure on day
    t is V(t), less the independent amount and the balance after the last call on or before t - `period_days`. See
    Pykhtin and Zhu (2007), "A Guide to Modeling Counterparty Credit Risk".
    """

    margin: Margin
    call_days: Ints  # all that are scheduled, after the valuation date
    period_days: int  # the margin period of risk
    balance: float | None  # today's; None if it is what today's value calls for

    def first_balance(self, value: float) -> float:
        due = max(value - self.margin.counterparty_threshold, 0.0) - max(-value - self.margin.own_threshold, 0.0)
        return due if self.balance is None else self.balance

    def last_honoured(self, grid_days: Ints) -> Ints:
        """For each date, the day of the last call that a party which defaults then will have met; 0 if none."""
        return np.append(0, self.call_days)[self.call_days.searchsorted(grid_days - self.period_days, "right")]

    def returned_on(self, last_valued_day: int) -> int:
        """The first day on which a defaulter has met a call that came after the trades' last day of value."""
        return int(self.call_days[self.call_days.searchsorted(last_valued_day, "right")]) + self.period_days

    def simulated_calls(self, grid_days: Ints) -> Ints:
        """With no minimum transfer only those last calls matter. With one, a balance depends on every call before."""
        lasts = self.last_honoured(grid_days)
        return (
            self.call_days[self.call_days <= lasts[-1]] if self.margin.minimum_transfer else np.unique(lasts[lasts > 0])
        )
