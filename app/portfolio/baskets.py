"""Nth-to-default baskets, as tranches of the count of defaults.

The nth default takes the whole contract: part as the loss that is paid, and the rest as if written down.
"""

from dataclasses import replace

import numpy as np

from gpu_kernels.arrays import Floats, Ints
from gpu_kernels.blocks import Blocks
from gpu_kernels.contract import Kernels

from ..dependence.affine import Affine
from ..dependence.base import Model, Part, needs_simulation
from ..dependence.elliptical import Uniform
from .analytic import Analytic
from .deal import Defaults
from .ledger import Ledger
from .marginal import marginal_changes
from .monte_carlo import Sampler, TrancheSampler
from .pool import Pool
from .timing import halved_until_near

STEPS_PER_YEAR = 24  # where recoveries differ, the order of defaults is followed this finely
_LONGEST_DISTANCE = 0.02  # of a step, for the typical name


def count_ledger(pool: Pool, ranks: Ints) -> Ledger:
    """Its share of a rank's slice is the chance that so many names have defaulted."""
    return Ledger(
        np.ones((1, len(pool.counts))) / pool.counts.sum(), (ranks - 1) / pool.counts.sum(), ranks / pool.counts.sum()
    )


def _fine_years(pool: Pool, ends: Floats) -> tuple[Floats, Ints]:
    """Steps within the periods, shorter at the start where names' chances are most unlike; and each period's last.

    They are shorter too wherever defaults come fast.
    """
    starts = np.append(0, ends[:-1])
    inside = [
        np.linspace(a, b, int(np.ceil((b - a) * STEPS_PER_YEAR)) + 1)[1:] for a, b in zip(starts, ends, strict=True)
    ]
    years = np.concatenate([inside[0][0] * 0.5 ** np.arange(5, 0, -1), *inside])
    years = halved_until_near(pool, years, 1, _LONGEST_DISTANCE, lambda: None)
    return years, years.searchsorted(ends)


def _one_recovery(pool: Pool) -> bool:
    return bool(np.ptp(pool.recoveries) == 0)


def basket_shares(method: Analytic, model: Model, pool: Pool, ranks: Ints, ends_years: Floats) -> list[Floats]:
    """The share that is lost by each date, and the share that is recovered: each [ranks, dates].

    With N the count of defaults, rank n is triggered with chance P(N >= n) = E[min(N, n)] - E[min(N, n - 1)]. Where
    recoveries differ, each short step's rise in that chance is multiplied by the mean loss of the name that is nth in
    it. See Laurent and Gregory (2005), "Basket Default Swaps, CDOs and Factor Copulas".
    """
    ledger, losses = count_ledger(pool, ranks), 1 - pool.recoveries
    if _one_recovery(pool):
        triggered = method.of_ledger(Defaults(model, pool.names(ends_years)), ledger)
        return [losses[0] * triggered, (1 - losses[0]) * triggered]

    years, lasts = _fine_years(pool, ends_years)
    names = pool.names(years)
    before = np.column_stack([np.zeros(len(losses)), names.hazards[:, :-1]])
    steps = replace(names, hazards=(before + names.hazards) / 2).stacked(before, names.hazards)
    lost, triggered = np.zeros((2, len(ranks), len(years)))
    for part in model.parts(steps):
        ends = part.names.take(np.arange(len(losses)) + 2 * len(losses))
        chances = part.weight * method.of_ledger(Defaults(part.copula, ends), ledger)
        lost += (np.diff(chances, prepend=0.0) * _mean_losses(method, part, ledger, ranks, losses)).cumsum(axis=1)
        triggered += chances
    return [lost[:, lasts], (triggered - lost)[:, lasts]]


def _mean_losses(method: Analytic, part: Part, ledger: Ledger, ranks: Ints, losses: Floats) -> Floats:
    """[ranks, steps]: the mean loss of the name that is nth in a step. Rows are for its middle, start and end.

    A name's weight is the mean, over the factors, of its chance of default in the step times the chance that exactly
    n - 1 others have defaulted by the step's middle.
    """
    groups = len(losses)
    counts = part.names.counts[:groups]
    if isinstance(part.copula, Affine):
        raise needs_simulation("where recoveries differ, the order of defaults depends on the intensity's whole path")
    if isinstance(part.copula, Uniform) and part.copula.correlation == 1:
        # The nth riskiest name, or any that ties with it.
        hazards = part.names.hazards[:groups]
        weights = (hazards == -np.sort(-hazards.repeat(counts, axis=0), axis=0)[ranks - 1, None]).astype(float)
    else:
        changes = marginal_changes(method.engine, part, groups, ledger.amounts, np.r_[ledger.lows, ledger.highs])
        low, high = np.split(changes[:, 1] - changes[:, 0], 2)
        weights = np.maximum(high - low, 0)
    weights = (weights + 1e-200) * counts[:, None]
    return np.einsum("rgs,g->rs", weights, losses) / weights.sum(axis=1)


def basket_sampler(model: Model, pool: Pool, ranks: Ints, ends_years: Floats) -> Sampler:
    return (_CountSampler if _one_recovery(pool) else _OrderSampler)(model, pool, ranks, ends_years)


class _CountSampler(TrancheSampler):
    def __init__(self, model: Model, pool: Pool, ranks: Ints, ends_years: Floats) -> None:
        super().__init__(Defaults(model, pool.names(ends_years)), [count_ledger(pool, ranks)])
        self._recovery = pool.recoveries[0]

    def shares(self, kernels: Kernels, number: int, blocks: Blocks) -> list[Floats]:
        (triggered,) = super().shares(kernels, number, blocks)
        return [(1 - self._recovery) * triggered, self._recovery * triggered]


class _OrderSampler(Sampler):
    """The kernel draws the latent values, and the few that default are put in order here."""

    def __init__(self, model: Model, pool: Pool, ranks: Ints, ends_years: Floats) -> None:
        years, self._lasts = _fine_years(pool, ends_years)
        super().__init__(Defaults(model, pool.names(years)))
        self._groups, self._losses = np.arange(len(pool.counts)).repeat(pool.counts), 1 - pool.recoveries
        self._ranks, self.columns = ranks, len(ranks)

    def shares(self, kernels: Kernels, number: int, blocks: Blocks) -> list[Floats]:
        scenario, group, time = self._defaults(kernels, number, blocks)
        order = np.lexsort((time, scenario))
        scenario, time, losses = scenario[order], time[order], self._losses[group[order]]
        tie = np.cumsum((np.diff(scenario, prepend=-1) != 0) | (np.diff(time, prepend=-1) != 0)) - 1
        losses = (np.bincount(tie, losses) / np.bincount(tie))[tie]
        rank = np.arange(len(scenario)) - scenario.searchsorted(scenario)
        shape = blocks.count, self.names, len(self._lasts)
        cell = np.ravel_multi_index((scenario // blocks.size, rank, self._lasts.searchsorted(time.astype(int))), shape)
        by_period = (np.bincount(cell, each, np.prod(shape)).reshape(shape) for each in (losses, 1 - losses))
        return [each[:, self._ranks - 1].cumsum(axis=2) / blocks.size for each in by_period]

    def _host_ns(self, number: int) -> float:
        return super()._host_ns(number) + 10 * self.names + 50

    def _defaults(self, kernels: Kernels, number: int, blocks: Blocks) -> tuple[Ints, Ints, Floats]:
        """Each default's scenario, group and time in steps, which is linear in its latent value within a step."""
        draws = self.draws[number]
        latents = kernels.latent_values(draws.all_latents(self.names), blocks)
        paths = draws.paths(kernels, blocks) if draws.paths else np.zeros((self.dates, 1), np.float32)
        paths = np.broadcast_to(paths, (self.dates, blocks.scenarios))
        loadings = np.zeros(len(self._losses)) if draws.path_loadings is None else draws.path_loadings
        name, scenario = np.nonzero(latents < (draws.thresholds[:, -1:] + loadings[:, None] * paths[-1])[self._groups])
        group, latent = self._groups[name], latents[name, scenario]

        def level(step: Ints) -> Floats:
            return draws.thresholds[group, step] + loadings[group] * paths[step, scenario]

        low, high = np.full(len(name), -1), np.full(len(name), self.dates - 1)
        for _ in range(self.dates.bit_length()):
            middle = (low + high + 1) // 2
            under = latent < level(middle)
            low, high = np.where(under, low, middle), np.where(under, middle, high)
        floor, ceiling = np.where(low < 0, -np.inf, level(low)), level(high)
        floor, ceiling = (
            np.maximum(floor, np.minimum(ceiling, 0) * 2 - 10),
            np.minimum(ceiling, np.maximum(floor, 0) + 10),
        )
        return scenario, group, high + np.clip((latent - floor) / (ceiling - floor), 0, 1 - 1e-9)
