"""The totals that defaults add to, and each tranche's slice of them. Amounts are fractions of the live pool."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from gpu_kernels.arrays import Floats, Ints

from .pool import Pool

_NIL_WIDTH = 1e-12


@dataclass(frozen=True)
class Children:
    """Tranches of subsets of the pool, whose losses make up a parent's."""

    members: list[Ints]  # each child's groups
    lows: Floats
    highs: Floats


@dataclass(frozen=True)
class Ledger:
    amounts: Floats  # [states, groups], per name
    lows: Floats
    highs: Floats
    from_top: bool = False  # recoveries, whose `lows` are at the tranches' detachments
    children: Children | None = None

    def take(self, tranches: Ints) -> "Ledger":
        return replace(self, lows=self.lows[tranches], highs=self.highs[tranches])

    def shares(self, totals: Floats) -> Floats:
        """[tranches, totals]"""
        return np.clip((totals - self.lows[:, None]) / (self.highs - self.lows)[:, None], 0, 1)

    def largest_shares(self, counts: Ints, can_default: NDArray[np.bool_]) -> Floats:
        """[tranches, dates]: what the ledger takes of each tranche if every name that can default by then does."""
        added = (self.amounts.max(axis=0) * counts)[:, None] * can_default
        totals = added.sum(axis=0)
        if children := self.children:
            slices = zip(children.members, children.lows, children.highs, strict=True)
            totals = np.sum([np.clip(added[rows].sum(axis=0), low, high) - low for rows, low, high in slices], axis=0)
        shares = self.shares(totals)
        return np.where(shares > 1e-9, shares, 0.0)


@dataclass(frozen=True)
class CapitalStructure:
    """A capital structure of this size at its start, and what defaults have taken from each end since."""

    size: float
    lost: float = 0.0
    written_down: float = 0.0

    @property
    def left(self) -> float:
        return self.size - self.lost - self.written_down

    def edges(self, strikes: Floats) -> Floats:
        """Original strikes, as distances up what is left."""
        return np.minimum(np.maximum(strikes * self.size - self.lost, 0), self.left)


def parent_of(
    structures: list[CapitalStructure], members: list[Ints], strikes: Floats
) -> tuple[CapitalStructure, Children]:
    """Each child has a capital structure, its live members, and a row of `strikes`: its attachment and detachment."""
    lows, highs = np.transpose([structure.edges(pair) for structure, pair in zip(structures, strikes, strict=True)])
    bottoms, tops = strikes.T * [structure.size for structure in structures]
    lost = np.clip([structure.lost for structure in structures] - bottoms, 0, tops - bottoms)
    written_down = np.maximum(tops - bottoms - lost - (highs - lows), 0)
    return CapitalStructure((tops - bottoms).sum(), lost.sum(), written_down.sum()), Children(members, lows, highs)


def ledgers(
    pool: Pool,
    structure: CapitalStructure,
    attachments: Floats,
    detachments: Floats,
    *,
    writes_down: bool,
    children: Children | None = None,
) -> tuple[list[Ledger], Floats]:
    """Losses, which eat from the bottom; then recoveries, if they can reach a tranche from the top.

    Also the share of each tranche that is outstanding. One with nothing left gets a stand-in slice.
    """
    lows, highs = structure.edges(attachments), structure.edges(detachments)
    gone = highs - lows < _NIL_WIDTH
    factors = np.where(gone, 0, (highs - lows) / (detachments * structure.size - attachments * structure.size))
    lows, highs = np.where(gone, 0, lows), np.where(gone, 1, highs)
    found = [Ledger(pool.weights * (1 - pool.recoveries_by_state), lows, highs, False, children)]
    if writes_down:
        if children:
            live = np.array([(pool.weights * pool.counts)[rows].sum() for rows in children.members])
            children = Children(
                children.members, np.maximum(live - children.highs, 0), np.maximum(live - children.lows, 0)
            )
        top = Ledger(
            pool.weights * pool.recoveries_by_state, structure.left - highs, structure.left - lows, True, children
        )
        if top.largest_shares(pool.counts, np.ones((len(pool.counts), 1), bool)).any():
            found.append(top)
    return found, factors
