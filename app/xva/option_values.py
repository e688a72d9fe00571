"""Options along paths: a table of the state before expiry, and after it their flows on the paths that exercised."""

from collections.abc import Sequence

import numpy as np
from scipy.interpolate import CubicSpline

from gpu_kernels.arrays import Floats, Ints

from ..market.dates import DAYS_PER_YEAR
from .book import Option
from .options import Exercise, Strip
from .pieces import Pieces
from .ragged import ranges
from .valuation import Valuation

TABLE_STEPS = 1024
_FEWEST_STEPS = 64
_STEPS_PER_BLUR = 4
_CHUNK_CELLS = 2**17
_SQUARE_ROOT_CHUNK_CELLS = 2**15  # its formula is slow


def table_axes(valuation: Valuation) -> tuple[Floats, Floats]:
    """Each observation's first point and width. CIR++ states crowd near zero, so its tables are in their root."""
    lows, highs = valuation.centres - valuation.reaches, valuation.centres + valuation.reaches
    if valuation.rate_market.square_root:
        lows, highs = np.sqrt(np.maximum(lows, 0)), np.sqrt(highs)
    return lows, highs - lows


def option_pieces(options: Sequence[Option], parts: Ints, valuation: Valuation) -> list[Pieces]:
    exercise, days = Exercise.of(Strip.of(options), valuation.rate_market), valuation.days
    expiries, signs = exercise.strip.expiry_days, np.array([each.sign for each in options])
    ends = days.searchsorted([min(each.flows.ladder.days.max() - 1, each.until) for each in options], "right")
    expired = days.searchsorted(expiries)

    option, seen = ranges(expired, ends)
    after = valuation.of_flows([each.flows.times(each.sign) for each in options], option, seen)
    after.rows["part"] = parts[option]
    after.gate(valuation.line.days.searchsorted(expiries[option]), exercise.levels[option], exercise.sides[option])
    return [after, _tables(exercise, parts, signs, np.minimum(expired, ends), valuation)]


def _tables(exercise: Exercise, parts: Ints, signs: Ints, ends: Ints, valuation: Valuation) -> Pieces:
    """An option far from expiry is smooth, so it is priced at few points and splined to the rest."""
    strip, rate_market, (lows, widths) = exercise.strip, valuation.rate_market, table_axes(valuation)
    flow, seen = ranges(0 * strip.owners, ends[strip.owners])
    option = strip.owners[flow]
    keys, piece = np.unique(parts[option] * len(lows) + seen, return_inverse=True)
    blur = rate_market.model.blur((strip.expiry_days[option] - valuation.days[seen]) / DAYS_PER_YEAR)
    wanted = np.clip(_STEPS_PER_BLUR * widths[seen] / blur, _FEWEST_STEPS, TABLE_STEPS)
    kinds = signs[option] * 2 ** np.ceil(np.log2(wanted)).astype(np.int64)

    tables = np.zeros((len(keys), TABLE_STEPS + 1))
    for kind in np.unique(kinds).tolist():
        points, chosen = np.linspace(0, 1, abs(kind) + 1), np.flatnonzero(kinds == kind)
        used, place = np.unique(piece[chosen], return_inverse=True)
        cells = _SQUARE_ROOT_CHUNK_CELLS if rate_market.square_root else _CHUNK_CELLS
        coarse, size = np.zeros((len(used), len(points))), cells // len(points)
        for start in range(0, len(chosen), size):
            valuation.check()
            rows = chosen[start : start + size]
            at = seen[rows]
            states = (lows[at, None] + widths[at, None] * points) ** (2 if rate_market.square_root else 1)
            np.add.at(coarse, place[start : start + size], exercise.flow_values(flow[rows], valuation.days[at], states))
        for start in range(0, len(used), size := _CHUNK_CELLS // TABLE_STEPS):
            valuation.check()
            fine = CubicSpline(points, coarse[start : start + size], axis=1)(np.linspace(0, 1, TABLE_STEPS + 1))
            tables[used[start : start + size]] += np.sign(kind) * np.maximum(fine, 0)
    part, observations = np.divmod(keys, len(lows))
    bounds, firsts = np.column_stack([tables.min(axis=1), tables.max(axis=1)]), np.arange(len(keys)) * tables.shape[1]
    return Pieces.of(
        observations, bounds, tables.ravel(), part=part, tabulated=1, first_coefficient=firsts, terms=tables.shape[1]
    )
