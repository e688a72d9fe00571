"""CVA after a move in the counterparty's curve, on the same paths."""

from dataclasses import replace

import numpy as np

from gpu_kernels.arrays import Floats

from ..market.curves import Credit
from .exposure import Exposure, Simulation, chances
from .measures import over_dates
from .netting import Intensity, NettingSet, RankCopula
from .quadrature import Quadrature
from .rate_market import RateMarket


def needs_new_paths(group: NettingSet) -> bool:
    """Under a copula the exposure at default moves with the curve in a way that no sum already has."""
    return isinstance(group.wrong_way, RankCopula) or group.has_correlated_cds


def cva_of(group: NettingSet, exposure: Exposure, rule: Quadrature) -> Floats:
    return over_dates(exposure.positive_given_default, rule.loss_weights(group.parties)[:, 0])


def cva_on_curve(
    credit: Credit, group: NettingSet, rate_market: RateMarket, simulation: Simulation, base: Exposure
) -> Floats:
    moved, rule = replace(group, parties=replace(group.parties, counterparty=credit)), simulation.line.quadrature
    if needs_new_paths(group):
        base = simulation.exposure(moved, rate_market)
    elif isinstance(group.wrong_way, Intensity):
        # Only the intensity's shift moves, which scales every path's survival alike.
        before, periods = group.parties.counterparty.survival, rule.default_periods
        first, last = np.exp(np.minimum(before.integral(periods) - credit.survival.integral(periods), 700)).T
        defaults, survivals = chances(before, periods)
        losses = (
            first * defaults * base.positive_given_default - (last - first) * survivals * base.positive_given_survival
        )
        base = replace(base, positive_given_default=losses / chances(credit.survival, periods)[0])
    return cva_of(moved, base, rule)
