"""A CIR++ default intensity along a path."""

from dataclasses import dataclass, replace

import numpy as np

from gpu_kernels.arrays import Floats, Ints
from gpu_kernels.program_job import Kind

from ...compute.program import Program
from ...market.cir_plus_plus import CirPlusPlus
from ...market.curves import Curve
from ..path_steps import square_root_steps
from ..paths import Timeline


@dataclass(frozen=True)
class IntensityPath:
    """By node. The path's survival is exp(its constant - its area)."""

    levels: Ints  # of the square-root process, never negative
    areas: Ints
    constants: Floats


def intensity_path(
    program: Program, model: CirPlusPlus, survival: Curve, line: Timeline, shocks: Ints
) -> IntensityPath:
    """By the steps of `square_root_steps`. No market input moves it, so no gradient passes through it."""
    process, constants = square_root_steps(model, survival, replace(line, on_grid=np.arange(1, len(line.days))))
    steps, whens, nothing = process.steps, line.days[1:], np.zeros((1, 0), np.int64)

    def add(
        kind: Kind,
        sources: Ints,
        weights: Floats | float = 1.0,
        constant: Floats | float = 0.0,
        factors: Ints | int = -1,
    ) -> Ints:
        return program.add(kind, whens, sources, weights, constant, factors=factors, pulled=False)

    start, zero = (program.add(Kind.LINEAR, line.days[:1], nothing, 0, x, pulled=False) for x in (process.initial, 0))
    raw, levels, areas = (np.append(first, program.promised(len(whens))) for first in (start, start, zero))
    weights = np.c_[np.ones(len(whens)), steps["decay"] - 1]
    mean = add(Kind.LINEAR, np.c_[raw[:-1], levels[:-1]], weights, steps["added_mean"])
    variance = add(Kind.LINEAR, levels[:-1], steps["variance_per_level"], steps["added_variance"])
    if model.scheme == "quadratic_exponential":
        after = add(Kind.MOMENTS, np.c_[mean, variance, shocks])
    else:
        terms = np.c_[mean, add(Kind.ROOT, variance, factors=shocks), add(Kind.LINEAR, shocks, factors=shocks)]
        after = add(Kind.LINEAR, terms, np.c_[np.ones((len(whens), 2)), steps["milstein"]], -steps["milstein"])
    floored = add(Kind.POSITIVE, after)
    weights = np.c_[np.ones(len(whens)), steps["area_weight"], steps["area_weight"]]
    totals = add(Kind.LINEAR, np.c_[areas[:-1], levels[:-1], floored], weights)
    program.keep(np.r_[raw[1:], levels[1:], areas[1:]], np.r_[after, floored, totals])
    return IntensityPath(np.append(start, floored), np.append(zero, totals), np.append(0, constants))


def mixed_shocks(program: Program, whens: Ints, common: Ints, correlation: float) -> tuple[Ints, Ints]:
    """Standard normals with that correlation to the common ones; and their own parts."""
    own, weights = program.normals(whens, 1)[:, 0], [correlation, np.sqrt(max(1 - correlation**2, 0))]
    return program.add(Kind.LINEAR, whens, np.c_[common, own], weights, pulled=False), own
