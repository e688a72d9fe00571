"""Tranches' expected losses without simulation."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from gpu_kernels.arrays import Floats

from ..compute.engine import Engine
from ..dependence.base import Copula, Names, needs_simulation
from ..dependence.elliptical import Loaded, Sectored, Uniform
from ..errors import NumericalError
from . import large_pool, sectors
from .concave_losses import concave_losses
from .deal import BaseCorrelations, BaseLosses, Deal, Defaults
from .estimates import Estimates
from .identical import SMALLEST_CORRELATION, identical_names
from .ledger import Ledger
from .semi_analytic import Recursion, bucket_size

_MEAN_TOLERANCE = 1e-7  # of the pool
# With no closed form, the large pool's kink is integrated as finely as a pool of this size's would be.
_LARGE_POOL_NAMES, _LARGE_POOL_NAMES_WITH_SCALE = 1e6, 1e4


@dataclass(frozen=True)
class Analytic:
    engine: Engine
    large_pool: bool = False
    bucket_span: float = np.inf  # as `bucket_size` takes it, where no strike is higher

    def estimates(self, deal: Deal) -> Estimates:
        return Estimates.of(deal.legs, self.fractions(deal))

    def fractions(self, deal: Deal) -> list[Floats]:
        """For each ledger, [tranches, dates]: the share of each tranche that it is expected to have taken."""
        return [self.of_ledger(deal.defaults, ledger) for ledger in deal.ledgers]

    def of_ledger(self, defaults: Defaults, ledger: Ledger) -> Floats:
        shares = across_tranches(defaults, ledger, lambda its, edges: self.capped(its, ledger.amounts, edges))
        # Base correlations can put a share outside these bounds, and that is for the caller to see.
        return shares if isinstance(defaults.model, BaseCorrelations) else np.clip(shares, 0, 1)

    def capped(self, defaults: Defaults, amounts: Floats, edges: Floats) -> Floats:
        """[edges, dates]: E[min(total, edge)]."""
        found = np.zeros((len(edges), len(defaults.names.years)))
        for part in defaults.model.parts(defaults.rows):
            self.engine.monitor.check()
            names, merged = _merge_like_names(part.copula, part.names, amounts)
            strikes = inner_strikes(edges, merged.max(axis=0) * names.counts[: merged.shape[1]])
            totals = self._totals(part.copula, names, merged, strikes)
            found += part.weight * at_edges(totals, strikes, edges)
        return found + np.minimum(edges, 0)[:, None]

    def _totals(self, copula: Copula, names: Names, amounts: Floats, strikes: Floats) -> Floats:
        """[1 + strikes, dates]: the mean, then the mean capped at each strike."""
        counts, one_state = names.counts[: amounts.shape[1]], len(amounts) == 1
        steps = ((amounts if one_state else np.diff(amounts, axis=0, prepend=0.0)) * counts).ravel()
        mean = np.einsum("g,gd->d", steps, names.probabilities)
        if not counts.size or (copula.keeps_curves and not strikes.size):
            return mean[None]

        size = float(counts.sum())
        if isinstance(copula, Uniform) and copula.correlation == 1:
            totals = _comonotone(names.probabilities, steps, strikes)
        elif self.large_pool and isinstance(copula, Uniform) and one_state:
            totals = large_pool.capped_totals(
                copula, copula.thresholds(names.hazards), amounts[0], counts, strikes, self.engine.monitor
            )
        elif self.large_pool:
            scaled = isinstance(copula, Uniform | Loaded) and copula.dof is not None
            nodes = copula.nodes(names, _LARGE_POOL_NAMES_WITH_SCALE if scaled else _LARGE_POOL_NAMES)
            totals = Recursion(self.engine, nodes, amounts, counts).capped_means(strikes)
        elif isinstance(copula, Sectored):
            totals = sectors.capped_totals(self.engine, copula, names, amounts, strikes, self.bucket_span)
        elif isinstance(copula, Uniform) and amounts.size == 1 and copula.correlation >= SMALLEST_CORRELATION:
            totals = identical_names(self.engine, copula, names, float(amounts[0, 0]), strikes)
        else:
            lattice = bucket_size(amounts, counts, self.bucket_span)
            totals = Recursion(self.engine, copula.nodes(names, size), amounts, counts, lattice).capped_totals(strikes)
        if copula.keeps_curves and not np.abs(totals[0] - mean).max() <= _MEAN_TOLERANCE:
            raise NumericalError("the quadrature did not reproduce the pool's expected loss")
        return totals


def across_tranches(defaults: Defaults, ledger: Ledger, capped: Callable[[Defaults, Floats], Floats]) -> Floats:
    """From something linear in min(total, edge), as [edges, ...], the same in each tranche's share: [tranches, ...].

    `BaseLosses` are not linear in it, so under them it must be E[min(total, edge)] itself.
    """
    if ledger.children:
        raise needs_simulation("children that share names have no recursion")
    edges, model = np.concatenate([ledger.lows, ledger.highs]), defaults.model
    if isinstance(model, BaseLosses) and not ledger.from_top:

        def gaussian(correlation: float, at: Floats) -> Floats:
            return capped(replace(defaults, model=Uniform(correlation)), at)

        largest = float((ledger.amounts.max(axis=0) * defaults.names.counts).sum())
        curves = [concave_losses(gaussian, each.edges, each.correlations, largest, edges) for each in model.skews]
        found = np.average(curves, axis=0, weights=[each.weight for each in model.skews])
    elif isinstance(model, BaseCorrelations):
        pairs = model.at_attachments, model.at_detachments
        correlations = np.concatenate(pairs[::-1] if ledger.from_top else pairs)
        alike = [np.flatnonzero(correlations == each) for each in np.unique(correlations)]
        parts = [capped(replace(defaults, model=Uniform(float(correlations[at[0]]))), edges[at]) for at in alike]
        found = np.concatenate(parts)[np.concatenate(alike).argsort()]
    else:
        found = capped(defaults, edges)
    low, high = found[: len(ledger.lows)], found[len(ledger.lows) :]
    return ((high - low).T / (ledger.highs - ledger.lows)).T


def inner_strikes(edges: Floats, sizes: Floats) -> Floats:
    """The edges that a total of these sizes can fall on either side of."""
    most = float(sizes.sum()) * (1 - 1e-14)
    return np.array(sorted({edge for edge in edges.tolist() if 0 < edge < most}))


def at_edges(totals: Floats, strikes: Floats, edges: Floats) -> Floats:
    """From rows for no cap and for each inner strike. An edge at or under zero gets zero."""
    return np.concatenate([0 * totals[:1], totals[1:], totals[:1]])[strikes.searchsorted(edges) + (edges > 0)]


def _merge_like_names(copula: Copula, names: Names, amounts: Floats) -> tuple[Names, Floats]:
    """Drops names that add nothing, and sorts by amount, which keeps the recursion's band narrow for longest."""
    states, groups = amounts.shape
    adding = np.flatnonzero((amounts.max(axis=0) > 0) & (names.hazards[:groups, -1] > 0))
    firsts = alike = np.arange(len(adding))
    if len(set(names.hazards[adding, -1].tolist())) < len(adding):
        keys = np.column_stack([*amounts, copula.traits(names)[:groups], *np.split(names.hazards, states)])[adding]
        _, firsts, alike = np.unique(keys.view(f"V{keys.itemsize * keys.shape[1]}").ravel(), True, True)
    order = np.lexsort((firsts, amounts.max(axis=0)[adding[firsts]]))
    kept, counts = adding[firsts[order]], np.bincount(alike, names.counts[adding]).astype(np.int64)[order]
    merged = names.take((groups * np.arange(states)[:, None] + kept).ravel())
    return replace(merged, counts=np.tile(counts, states)), amounts[:, kept]


def _comonotone(probabilities: Floats, sizes: Floats, strikes: Floats) -> Floats:
    """At correlation 1 names default in order of risk, so the total passes each step with that name's probability."""
    order = np.argsort(-probabilities, axis=0, kind="stable")
    reached, chances = sizes[order].cumsum(axis=0), np.take_along_axis(probabilities, order, axis=0)
    steps = (np.diff(np.minimum(reached, strike), axis=0, prepend=0.0) for strike in (np.inf, *strikes))
    return np.array([(step * chances).sum(axis=0) for step in steps])
