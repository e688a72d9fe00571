"""Ledgers in the kernels' integer units, and the job that simulates them."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from gpu_kernels.arrays import Floats, Ints, Rows
from gpu_kernels.simulation_jobs import CHILD, MAX_LEDGER_TOTAL, MEMBER, PortfolioLossJob, StructuredLossJob
from gpu_kernels.sources import table

from ..dependence.base import Draws
from .ledger import Children, Ledger
from .pool import common_unit


@dataclass(frozen=True)
class _Slices:
    """Each tranche's slice of a ledger, as columns of the kernel's sums."""

    lows: Ints
    highs: Ints
    widths: Floats  # in the ledger's integer units
    taken: Floats  # what lies under zero, and so is gone already

    def shares(self, by_strike: Floats) -> Floats:
        return (by_strike[:, self.highs] - by_strike[:, self.lows] + self.taken[:, None]) / self.widths[:, None]


class IntegerLedgers:
    def __init__(self, ledgers: list[Ledger], counts: Ints) -> None:
        self._counts, self.slices = counts, list[_Slices]()
        self._totals: list[tuple[Floats, float, Children | None]] = []  # amounts as [states, names], and their unit
        columns: dict[tuple[int, float], int] = {}
        for ledger in ledgers:
            amounts, reach = np.repeat(ledger.amounts, counts, axis=1), _reach(ledger, counts)
            if self._totals and _in_proportion(ledger, ledgers[0]):
                unit = amounts.sum() / self._totals[0][0].sum()
            else:
                integers, unit = _as_integers(amounts.ravel(), np.abs(np.r_[ledger.lows, ledger.highs]), reach)
                self._totals.append((integers.reshape(amounts.shape), unit, ledger.children))
            lows, highs, most = np.round(ledger.lows / unit), np.round(ledger.highs / unit), MAX_LEDGER_TOTAL
            low_columns, high_columns = (
                np.array(
                    [
                        columns.setdefault((len(self._totals) - 1, edge), len(columns))
                        for edge in np.clip(edges, 0, most)
                    ]
                )
                for edges in (lows, highs)
            )
            widths = np.maximum(highs - lows, 1)
            self.slices.append(_Slices(low_columns, high_columns, widths, np.clip(-lows, 0, widths)))
        self.strikes = np.array([strike for _, strike in columns]).astype(np.uint32)
        self.strike_ledgers = np.array([row for row, _ in columns], np.int32)

    def shares(self, sums: NDArray[np.uint64], scenarios: int) -> list[Floats]:
        """For each ledger, [blocks, tranches, dates]."""
        by_strike = sums.astype(float).transpose(0, 2, 1) / scenarios
        # Contiguous, as they would come from a cluster: NumPy's sums round by their layout.
        return [np.ascontiguousarray(each.shares(by_strike)) for each in self.slices]

    def job(self, draws: Draws) -> PortfolioLossJob | StructuredLossJob:
        thresholds = draws.thresholds.astype(np.float32)
        amounts, _, children = self._totals[0]
        levels = thresholds.reshape(len(amounts), len(self._counts), -1)
        if not children and not draws.latents and np.all(levels[1:] <= levels[:-1]):
            steps = np.array([np.diff(each, axis=0, prepend=0.0).ravel() for each, _, _ in self._totals], np.int64)
            rows, strikes = np.vstack(list(levels.repeat(self._counts, axis=1))), (self.strikes, self.strike_ledgers)
            return PortfolioLossJob(rows, steps.astype(np.uint32), *strikes, draws.common, len(levels))
        latents = draws.all_latents(amounts.shape[1])
        return StructuredLossJob(latents, thresholds, *self._children(draws), self.strikes, self.strike_ledgers)

    def _children(self, draws: Draws) -> tuple[Rows, Rows]:
        """A plain ledger is one child that takes everything."""
        groups = len(self._counts)
        group_of = np.arange(groups).repeat(self._counts)
        members, children = [], []
        for number, (amounts, unit, given) in enumerate(self._totals):
            steps = np.diff(amounts, axis=0, prepend=0.0).astype(np.int64)
            slices = (
                zip(given.members, given.lows / unit, given.highs / unit, strict=True) if given else [(None, 0, np.inf)]
            )
            for rows, low, high in slices:
                inside = np.ones(len(group_of), bool) if rows is None else np.isin(group_of, rows)
                state, name = np.nonzero(steps * inside)
                row, most = state * groups + group_of[name], amounts.max(axis=0)[inside].sum()
                loadings = 0.0 if draws.path_loadings is None else draws.path_loadings[row]
                members.append(
                    table(MEMBER, name=name, row=row, amount=steps[state, name] % 2**32, path_loading=loadings)
                )
                children.append((min(np.round(low), most), min(np.round(high), most), number))
        bounds, (lows, highs, ledgers) = np.cumsum([0, *map(len, members)]), np.transpose(children)
        kept = table(
            CHILD, first_member=bounds[:-1], end_member=bounds[1:], low=lows, width=highs - lows, ledger=ledgers
        )
        return np.concatenate(members, dtype=MEMBER), kept


def _in_proportion(ledger: Ledger, first: Ledger) -> bool:
    """With one recovery rate, write-downs are a multiple of losses and need no total of their own."""
    if ledger.children or len(ledger.amounts) > 1 or not ledger.amounts.any():
        return False
    return (
        np.allclose(ledger.amounts, first.amounts * (ledger.amounts.sum() / first.amounts.sum()), 1e-13, 0)
        if first.amounts.any()
        else False
    )


def _reach(ledger: Ledger, counts: Ints) -> float:
    """What any total could come to, with room for rounding where amounts count more than once."""
    if not ledger.children and len(ledger.amounts) == 1:
        return float(np.repeat(ledger.amounts, counts).sum())
    sizes = ledger.amounts.max(axis=0) * counts
    shared = sum(sizes[rows].sum() for rows in ledger.children.members) if ledger.children else 0.0
    return 1.01 * max(shared, sizes.sum())


def _as_integers(amounts: Floats, strikes: Floats, reach: float) -> tuple[Floats, float]:
    """Amounts as whole units of about 1e-9 of their reach: exactly, and the strikes too, where they share a unit."""
    finest = (reach or 1.0) / (MAX_LEDGER_TOTAL - 1)
    shared = common_unit(np.r_[amounts, strikes], 16 * finest) or (reach and common_unit(amounts, 16 * finest))
    if shared:
        unit = shared / np.floor(shared / finest)
        return np.round(amounts / unit), unit
    # Rounding the running total, not each amount, stops like names' errors adding up.
    return np.diff(np.round(amounts.cumsum() / finest), prepend=0.0), finest
