"""The dates that stand in for a cross-asset netting set's daily grid: regular ones, and both sides of its jumps."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gpu_kernels.arrays import Floats, Ints

from ..book import NEVER
from ..daily_grid import DailyGrid
from ..exposure import Exposure
from .netting import CrossAssetSet
from .payments import Column

# From a reset, exposure grows again as the root of time.
_DAYS_AFTER_RESET = np.array([1, 2, 4, 7, 11, 16, 23, 32, 44, 59, 80, 110, 150, 205, 275])
_ADDED_PER_DATE = 3


@dataclass(frozen=True)
class JumpGrid(DailyGrid):
    least_added: int = 0  # the dates that it may add for jumps, however few it is given

    @property
    def nearly_normal(self) -> bool:
        return False

    def dates(self, given_days: Ints, most_dates: int) -> Ints:
        needed = np.union1d(given_days, [self.last_day])
        regular = np.setdiff1d(self._regular_days(needed), needed)
        room = max(most_dates - len(needed), 0)
        if len(regular) > room:
            return np.union1d(needed, regular[np.linspace(0, len(regular) - 1, room).astype(int)])
        days = np.union1d(needed, regular)
        added = self._jump_days[~np.isin(self._jump_days, days)]
        return np.union1d(days, added[: min(room - len(regular), max(self.least_added, _ADDED_PER_DATE * len(needed)))])

    @cached_property
    def _jump_days(self) -> Ints:
        """Those of the largest jumps first."""
        group = self.groups[-1]
        assert isinstance(group, CrossAssetSet)
        ladder, gross, terms = group.book.flows.ladder, group.gross, group.collateral
        ends = np.minimum(ladder.days, ladder.until + 1)
        if group.netted:
            sizes = np.abs(np.bincount(ends, ladder.amounts, NEVER + 1))
        else:
            own = group.by_trade.payments
            keys, index = np.unique(own[Column.PART] * (NEVER + 1) + own.end_days, return_inverse=True)
            sizes = np.bincount(
                keys % (NEVER + 1), np.abs(np.bincount(index, own.forward_values(group.market))), NEVER + 1
            )
        sizes = sizes.astype(float)
        # A payment takes its risk away with it, even where others offset its amount.
        np.add.at(sizes, ends, 0.003 * np.abs(ladder.amounts) + 1e-100)
        for cds in group.book.protections:
            np.add.at(
                sizes, np.minimum(cds.schedule.payment_days, cds.until + 1), abs(cds.notional) * (cds.coupon + 1e-3) / 4
            )
        days = np.flatnonzero(sizes)
        days = days[np.argsort(-sizes[days], kind="stable")]
        edges = np.c_[days - 1, days]
        if terms:
            calls = terms.call_days
            returned = calls[np.minimum(calls.searchsorted(days), len(calls) - 1)] + terms.period_days
            met = calls[: 1 if calls[0] == 1 else None] + terms.period_days
            first: list[Ints] = [np.c_[met - 1, met].ravel()]
            edges = np.c_[edges, returned - 1, returned]
        else:
            first = [(np.unique(gross[Column.RESET][gross.resets])[:, None] + _DAYS_AFTER_RESET).T.ravel()]
        ordered = np.concatenate([edges.ravel(), *first] if not terms else [*first, edges.ravel()])
        ordered = ordered[(ordered > 0) & (ordered <= self.last_day)]
        return ordered[np.sort(np.unique(ordered, return_index=True)[1])]

    def filled_in(self, number: int, days: Ints, means: Exposure) -> Exposure:
        """By straight lines, which will do only where nearly every day was simulated."""

        def every_day(by_date: Floats) -> Floats:
            return np.interp(self.quadrature.days, days, by_date[0])[None]

        return means.changed(every_day)
