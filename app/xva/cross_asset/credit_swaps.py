"""A CDS along paths, counted where its reference is still alive.

Its legs are sums over its periods, with a default in the middle of what is left of each. Under CIR++, with y the
process and S today's curve, the reference survives from t to T with chance

    S(T) / S(t) x exp(-B(T - t) y(t)), over the mean of that exponential given survival to t.

It defaults when the path's survival falls under a uniform draw. Its intensity is independent of rates. See Brigo and
Alfonsi (2005), "Credit Default Swap Calibration and Derivatives Pricing with the SSRD Stochastic Intensity Model".
"""

from dataclasses import dataclass

import numpy as np

from gpu_kernels.arrays import Ints
from gpu_kernels.program_job import Kind

from ...cds.schedule import ACCRUAL_DAYS_PER_YEAR
from ...compute.program import NONE, Program
from ...market.cross_asset import LogBonds
from ...market.curves import Curve
from ...market.dates import DAYS_PER_YEAR
from ..book import Protection
from .intensities import intensity_path
from .ledger import Ledger
from .market import CrossAssetMarket
from .position import SpreadModel
from .states import States, StateTimeline


@dataclass(frozen=True)
class ReferencePath:
    """By the day on which trades are valued."""

    alive: Ints
    levels: Ints
    model: SpreadModel | None


def reference_path(
    program: Program, line: StateTimeline, survival: Curve, model: SpreadModel | None, shocks: Ints | None
) -> ReferencePath:
    days = line.seen_days
    uniform = program.add(Kind.NORMAL_CDF, days[:1], program.normals(days[:1], 1), pulled=False).repeat(len(days))
    if model is None or shocks is None:
        alive = program.add(Kind.STEP, days, uniform, -1.0, survival.factor(days / DAYS_PER_YEAR), pulled=False)
        return ReferencePath(alive, np.full(len(days), NONE), None)
    path, nodes = intensity_path(program, model.intensity, survival, line, shocks), line.days.searchsorted(days)
    survives = program.add(Kind.EXP, days, path.areas[nodes], -1.0, path.constants[nodes], pulled=False)
    alive = program.add(Kind.STEP, days, np.c_[survives, uniform], [1.0, -1.0], pulled=False)
    return ReferencePath(alive, path.levels[nodes], model)


def enter_cds(
    ledger: Ledger,
    states: States,
    market: CrossAssetMarket,
    cds: Protection,
    currency: int,
    part: int,
    reference: ReferencePath,
) -> None:
    schedule, credit = cds.schedule, cds.reference.credit
    days = ledger.days[: ledger.days.searchsorted(min(schedule.payment_days[-1] - 1, cds.until), "right")]
    seen, periods = np.nonzero(schedule.payment_days > days[:, None])
    now, edges = days[seen] / DAYS_PER_YEAR, np.append(schedule.protected_from_years, schedule.observed_years)
    starts, ends = np.maximum(edges[periods], now), np.maximum(edges[periods + 1], now)
    middles = (starts + ends) / 2
    accrued = (middles * DAYS_PER_YEAR - schedule.start_days[periods] + 1.5) / ACCRUAL_DAYS_PER_YEAR
    losses = 1 - credit.recovery - cds.coupon * accrued
    amounts = cds.notional * np.r_[losses, -losses, -cds.coupon * schedule.accruals[periods]]
    due_days = np.r_[middles, middles, schedule.payment_years[periods]] * DAYS_PER_YEAR
    seen, now, survived_to = np.tile(seen, 3), np.tile(now, 3), np.r_[starts, ends, ends]

    bonds = LogBonds(np.full(len(seen), currency), days[seen], due_days)
    (sources, weights), slopes = states.operands(bonds), 0 * now
    constants = credit.survival.integral(now) - credit.survival.integral(survived_to)
    constants -= market.dynamics.covariance(bonds, bonds) / 2
    if reference.model:
        slopes = reference.model.intensity.bond_slopes(survived_to - now)
        constants -= reference.model.intensity.log_forward_mean(slopes, now)
    sources = np.c_[sources, reference.levels[seen]]
    growths = ledger.program.add(Kind.EXP, days[seen], sources, np.c_[weights, slopes], constants)
    values = amounts * market.prices(bonds.currencies, due_days)
    ledger.readings.of_constants(growths, currency, due_days, -1)
    for years, sign in ((now, 1), (survived_to, -1)):
        ledger.readings.of_constants(growths, cds.reference, years * DAYS_PER_YEAR, sign)
    ledger.bond(part, currency, seen, growths, values, -weights[:, 1], reference.alive[seen])
