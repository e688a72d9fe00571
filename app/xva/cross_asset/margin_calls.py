"""A collateral agreement's balance along a path. `Collateral` gives the rule."""

import numpy as np

from gpu_kernels.arrays import Floats, Ints
from gpu_kernels.exposure_job import UNREACHED
from gpu_kernels.program_job import Kind

from ...compute.program import NONE, Program
from ..collateral import Collateral

_SOFT_SHARE = 0.4  # of the minimum transfer, over which a call comes in where a gradient is wanted


def balances(program: Program, terms: Collateral, days: Ints, values: Ints) -> Ints:
    """After each call, of which the first is today's. Both are [the whole and then any parts, calls].

    Each part holds the share of the collateral that it had of the value.
    """
    margin, whole, parts = terms.margin, values[0], len(values)
    thresholds = np.array([margin.counterparty_threshold, margin.own_threshold])
    sides = np.array([1.0, -1.0])[posts := thresholds < UNREACHED]
    beyond = [program.add(Kind.POSITIVE, days, whole, *each) for each in zip(sides, -thresholds[posts], strict=True)]
    due = program.add(Kind.LINEAR, days, np.transpose(beyond), sides)[None] if thresholds.any() else whole[None].copy()
    if parts > 1:
        shares, live = np.full((parts - 1, len(days)), NONE), np.nonzero(values[1:] != NONE)
        ratios = program.add(Kind.INVERSE, days, whole, factors=due[0])
        shares[live] = program.add(Kind.LINEAR, days[live[1]], values[1:][live], factors=ratios[live[1]])
        due = np.vstack([due, shares])
    if terms.balance is not None:
        due[:, 0] = NONE
        due[0, :1] = program.add(Kind.LINEAR, days[:1], [NONE], 0.0, terms.balance)
    if not margin.minimum_transfer or len(days) == 1:
        return due

    whens, promised = days[1:], program.promised(parts * (len(days) - 1))
    held = np.c_[due[:, 0], promised.reshape(parts, -1)][:, :-1]

    def every_part(sources: list[Ints], weights: Floats | list[float], factors: Ints | int = NONE) -> Ints:
        operands = np.stack(sources, axis=-1).reshape(-1, len(sources))
        return program.add(Kind.LINEAR, np.tile(whens, parts), operands, weights, factors=factors).reshape(parts, -1)

    gaps = np.c_[due[0, 1:], held[0]]
    kind, scale, shift = (Kind.RAMP, 1 / _SOFT_SHARE, 0.5) if program.differentiated else (Kind.STEP, 1.0, 0.0)
    weights = np.array([scale, -scale]) / margin.minimum_transfer
    called = [program.add(kind, whens, gaps, side * weights, shift - scale) for side in (1, -1)]
    moves = every_part(
        [due[:, 1:], held], [1.0, -1.0], np.tile(program.add(Kind.LINEAR, whens, np.transpose(called)), parts)
    )
    after = every_part([held, moves], [1.0, 1.0])
    program.keep(promised, after.ravel())
    return np.c_[due[:, 0], after]
