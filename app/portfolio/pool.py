"""A pool of names, and the amounts that their defaults add up."""

from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property

import numpy as np

from app.market.curves import Credit
from gpu_kernels.contract import Floats, Ints


@dataclass(frozen=True)
class Pool:
    """Groups of identical names."""

    credits: tuple[Credit, ...]
    notionals: Floats  # of each name in the group
    counts: Ints

    @cached_property
    def recoveries(self) -> Floats:
        return np.array([credit.recovery for credit in self.credits])

    @cached_property
    def weights(self) -> Floats:
        """One name's share of the pool."""
        return self.notionals / (self.notionals * self.counts).sum()

    def cumulative_hazards(self, years: Floats, groups: slice = slice(None)) -> Floats:
        """[groups, times]"""
        return np.array([credit.survival.integral(years) for credit in self.credits[groups]])


@dataclass(frozen=True)
class Ledger:
    """A total that grows with each default, and each tranche's slice of it, all as fractions of the pool."""

    amounts: Floats  # per name of each group
    lows: Floats
    highs: Floats


def ledgers(pool: Pool, attachments: Floats, detachments: Floats, *, writes_down: bool) -> list[Ledger]:
    """Losses, which eat the pool from the bottom; then recoveries, if they can reach a tranche from the top."""
    found = [Ledger(pool.weights * (1 - pool.recoveries), attachments, detachments)]
    recovered = pool.weights * pool.recoveries
    if writes_down and (recovered * pool.counts).sum() > 1 - detachments.max() + 1e-15:
        found.append(Ledger(recovered, 1 - detachments, 1 - attachments))
    return found


def common_unit(amounts: Floats, smallest: float) -> float | None:
    """The largest unit that divides every amount, if there is one no less than `smallest`."""
    amounts = amounts[amounts > 0]
    unit = float(amounts.min())
    while unit >= smallest:
        ratios = amounts / unit
        off = np.abs(ratios - np.round(ratios)) > 1e-13 * ratios
        if not off.any():
            return unit
        denominator = Fraction(ratios[off.argmax()]).limit_denominator(int(unit / smallest)).denominator
        if denominator == 1:
            break
        unit /= denominator
    return None
