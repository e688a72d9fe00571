"""Tranches' expected losses without simulation."""

from collections.abc import Callable

import numpy as np

from app.errors import NumericalError
from app.portfolio.copula import Copula
from app.portfolio.pool import Ledger
from gpu_kernels.contract import Floats, Ints

CappedTotals = Callable[[Copula, Floats, Floats, Ints, Floats], Floats]
_MEAN_TOLERANCE = 1e-7  # of the pool


def expected_fractions(
    capped_totals: CappedTotals, copula: Copula, cumulative_hazards: Floats, counts: Ints, ledger: Ledger
) -> Floats:
    """[tranches, dates]: the share of each tranche that the ledger is expected to have taken."""
    hazards, amounts, counts = _merge_like_names(cumulative_hazards, ledger.amounts, counts)
    probabilities, sizes = -np.expm1(-hazards), amounts * counts
    edges = np.unique(np.r_[ledger.lows, ledger.highs])
    strikes = edges[(edges > 0) & (edges < sizes.sum() * (1 - 1e-14))]

    mean = np.einsum("g,gd->d", sizes, probabilities)
    if not strikes.size:
        totals = mean[None]
    elif copula.correlation == 1:
        totals = _comonotone(probabilities, sizes, strikes)
    else:
        totals = capped_totals(copula, copula.thresholds(hazards), amounts, counts, strikes)
    if not np.abs(totals[0] - mean).max() <= _MEAN_TOLERANCE:
        raise NumericalError("the quadrature did not reproduce the pool's expected loss")

    # Rows for a strike of zero, each inner strike, and any strike beyond the largest total.
    rows, fences = np.vstack([np.zeros_like(mean), totals[1:], totals[0]]), np.r_[0, strikes]
    taken = rows[fences.searchsorted(ledger.highs)] - rows[fences.searchsorted(ledger.lows)]
    return np.clip(taken / (ledger.highs - ledger.lows)[:, None], 0, 1)


def _merge_like_names(hazards: Floats, amounts: Floats, counts: Ints) -> tuple[Floats, Floats, Ints]:
    """Drops names that add nothing, and sorts by amount, which keeps the recursion's band narrow for longest."""
    merged: dict[tuple[float, bytes], list[int]] = {}
    for group in np.flatnonzero((amounts > 0) & (hazards[:, -1] > 0)).tolist():
        merged.setdefault((amounts[group], hazards[group].tobytes()), []).append(group)
    alike = [merged[key] for key in sorted(merged, key=lambda key: key[0])]
    firsts = [groups[0] for groups in alike]
    return hazards[firsts], amounts[firsts], np.array([sum(counts[group] for group in groups) for groups in alike])


def _comonotone(probabilities: Floats, sizes: Floats, strikes: Floats) -> Floats:
    """At correlation 1 names default in order of risk, so the total passes each step with that name's probability."""
    order = np.argsort(-probabilities, axis=0)
    reached, chances = sizes[order].cumsum(axis=0), np.take_along_axis(probabilities, order, axis=0)
    steps = (np.diff(np.minimum(reached, strike), axis=0, prepend=0.0) for strike in (np.inf, *strikes))
    return np.array([(step * chances).sum(axis=0) for step in steps])
