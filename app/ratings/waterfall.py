"""A cash CDO's payments to its notes, for each number of defaults. Amounts are fractions of the pool's first par.

Weighting the notes' losses by binomial probabilities gives the expected losses that set their ratings. See Cifuentes
and O'Connor (1996), "The Binomial Expansion Method Applied to CBO/CLO Analysis".
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from gpu_kernels.arrays import Floats


@dataclass(frozen=True)
class Note:
    size: float
    coupon: float  # for a period
    deferrable: bool = False
    least_collateral_ratio: float | None = None
    least_interest_cover: float | None = None


@dataclass(frozen=True)
class Collateral:
    coupon: float  # for a period
    reinvestment_rate: float  # likewise
    recovery: float
    timing: Floats  # each period's share of the defaults


def pay_notes(collateral: Collateral, notes: list[Note], defaulted: Floats, check: Callable[[], None]) -> Floats:
    """[periods, notes, cases], for the share of the pool that defaults in each case. The notes are senior first.

    Each period, par falls by its defaults * (1 - recovery), and what is left earns the collateral's coupon. Cash pays
    the notes' interest in order, and a deferrable note adds any shortfall to its balance. A failed test diverts cash to
    principal, and spare cash is reinvested. At maturity, par and cash repay the notes in order.
    """
    coupons = np.array([note.coupon for note in notes])[:, None]
    balances = np.outer([note.size for note in notes], np.ones(len(defaulted)))
    paid, par, cash = np.zeros((len(collateral.timing), *balances.shape)), np.ones(len(defaulted)), 0 * defaulted
    for share, flows in zip(collateral.timing.tolist(), paid, strict=True):
        check()
        par = np.maximum(par - share * defaulted * (1 - collateral.recovery), 0)
        income, due = collateral.coupon * par, coupons * balances
        cash = cash * (1 + collateral.reinvestment_rate) + income
        for rank, note in enumerate(notes):
            flows[rank] = np.minimum(cash, due[rank])
            cash = cash - flows[rank]
            balances[rank] += note.deferrable * (due[rank] - flows[rank])
            if note.least_collateral_ratio or note.least_interest_cover:
                covered = slice(rank + 1)
                diverted = np.minimum(cash, _cure(note, balances[covered], coupons[covered], par, income))
                repaid = _in_order(diverted, balances[covered])
                flows[covered] += repaid
                balances[covered] -= repaid
                cash = cash - diverted
    paid[-1] += _in_order(par + cash, balances)
    return paid


def _in_order(amounts: Floats, claims: Floats) -> Floats:
    return np.clip(amounts - (claims.cumsum(axis=0) - claims), 0, claims)


def _cure(note: Note, balances: Floats, coupons: Floats, par: Floats, income: Floats) -> Floats:
    """The principal to repay, senior first, for this note and those above it to pass its tests.

    They are par / their balances >= `least_collateral_ratio`, and income / their interest >= `least_interest_cover`.
    """
    needed = 0 * par
    if note.least_collateral_ratio:
        needed = np.maximum(balances.sum(axis=0) - par / note.least_collateral_ratio, 0)
    if note.least_interest_cover:
        interest = coupons * balances
        excess = interest.sum(axis=0) - income / note.least_interest_cover
        # A note with no coupon saves no interest, but is still repaid before those under it.
        reached = excess > interest.cumsum(axis=0) - interest
        shares = np.divide(_in_order(excess, interest), interest, out=reached.astype(float), where=interest > 0)
        needed = np.maximum(needed, (shares * balances).sum(axis=0))
    return needed


def note_losses(paid: Floats, notes: list[Note]) -> Floats:
    """[notes, cases]: the share of each that is lost, 1 - (sum over periods k of paid_k / (1 + coupon)^k) / size."""
    factors = (1 + np.array([note.coupon for note in notes])) ** -np.arange(1.0, len(paid) + 1)[:, None]
    losses = 1 - np.einsum("pnc,pn->nc", paid, factors / [note.size for note in notes])
    return np.where(losses > 1e-12, losses, 0.0)  # a note that is paid in full loses nothing, not its rounding
