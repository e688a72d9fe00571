"""The model's states along a path, by exact Gaussian steps.

Each step's covariance is factored by Cholesky's method. The normals that drive rates and exchange rates are increments
of Brownian motions whose leading principal components come from scrambled Sobol nets. See Glasserman (2004), "Monte
Carlo Methods in Financial Engineering", on both constructions.
"""

from dataclasses import dataclass

import numpy as np

from gpu_kernels.arrays import Floats, Ints, require
from gpu_kernels.program_job import Kind

from ...compute.program import NONE, SOBOL_DIMENSIONS, Program
from ...market.cross_asset import CrossAssetModel, LogBonds, lower_roots
from ..paths import Timeline

RATE_STATE, LOG_DISCOUNT, RATE_INTEGRAL = range(3)  # u, F - I, and I
_STRETCHES = 16  # of a path, whose totals the principal components set


@dataclass(frozen=True)
class StateTimeline(Timeline):
    currencies: tuple[int, ...]  # those that are simulated, the base currency first
    compounded: tuple[int, ...]  # the foreign ones that have overnight legs, and so need I apart from F

    @property
    def seen_days(self) -> Ints:
        """On which trades are valued. The valuation date is one."""
        return np.union1d(0, self.days[self.observed])

    @property
    def variables(self) -> list[tuple[int, int]]:
        """(currency, state), with those that have a Brownian motion of their own first."""
        foreign = [(each, state) for each in self.currencies[1:] for state in (RATE_STATE, LOG_DISCOUNT)]
        return [(0, RATE_STATE), *foreign, (0, LOG_DISCOUNT), *((each, RATE_INTEGRAL) for each in self.compounded)]


@dataclass(frozen=True)
class States:
    """Values of a program."""

    line: StateTimeline
    model: CrossAssetModel
    values: Ints  # [nodes, currencies, 3]; NONE where a state is zero, or is not simulated
    rate_shocks: Ints  # by step: the base rate's standard normal

    def at(self, days: Ints, currencies: Ints | int, state: Ints | int) -> Ints:
        nodes = self.line.days.searchsorted(days)
        require(np.array_equal(self.line.days[nodes], days), "a node on each day that is read")
        return self.values[nodes, currencies, state]

    def operands(self, bonds: LogBonds) -> tuple[Ints, Floats]:
        """[bonds, 2]: the values and weights that add up to each."""
        currencies, days = bonds.currencies, bonds.seen_days
        whole = bonds.fx | (currencies == 0)
        level = self.at(days, currencies, np.where(whole, LOG_DISCOUNT, RATE_INTEGRAL))
        durations = self.model.durations(currencies, bonds.due_days - days)
        return np.c_[level, self.at(days, currencies, RATE_STATE)], np.c_[2.0 * whole - 1, -durations]

    def martingales(self, program: Program, bonds: LogBonds) -> Ints:
        """Each bond's discounted price in the base currency, over its price today."""
        return program.add(Kind.EXP, bonds.seen_days, *self.operands(bonds), -self.model.covariance(bonds, bonds) / 2)


def draw_shocks(program: Program, line: StateTimeline, *, stratified: bool) -> Ints:
    """[steps, variables]: independent standard normals."""
    whens = line.days[1:]
    shocks = program.normals(whens, len(line.variables)).copy()
    if stratified:
        drivers = 2 * len(line.currencies) - 1
        shocks[:, :drivers] = _bridged(program, line.days, shocks[:, :drivers])
    return shocks


def _bridged(program: Program, days: Ints, fresh: Ints) -> Ints:
    """A stretch's total is spent over its steps by rotations, which keep them independent."""
    (steps, drivers), whens = fresh.shape, days[1:]
    ends = np.unique(whens.searchsorted(days[-1] * np.arange(1, _STRETCHES + 1) / _STRETCHES))
    count, firsts = len(ends), np.append(0, ends[:-1] + 1)
    components = np.linalg.svd(np.tri(count) * np.sqrt(whens[ends] - days[firsts]))[2]
    components *= np.where(components[:, :1] < 0, -1, 1)
    netted = min(count * drivers, SOBOL_DIMENSIONS)
    leading = np.append(program.sobol(netted), program.normals(days[:1], count * drivers - netted))
    sources, weights = np.tile(leading.reshape(count, drivers).T, (count, 1)), components.T.repeat(drivers, axis=0)
    totals = program.add(Kind.LINEAR, whens[firsts].repeat(drivers), sources, weights, pulled=False)

    shares = np.diff(days) / (whens[ends[ends.searchsorted(np.arange(steps))]] - days[:-1])
    spent, kept = (np.sqrt(each).repeat(drivers) for each in (shares, 1 - shares))
    promised = program.promised(steps * drivers)
    unspent = np.roll(promised.reshape(steps, drivers), 1, axis=0)
    unspent[firsts] = totals.reshape(count, drivers)
    pairs, whens = np.c_[unspent.ravel(), fresh.ravel()], whens.repeat(drivers)
    program.keep(promised, program.add(Kind.LINEAR, whens, pairs, np.c_[kept, -spent], pulled=False))
    return program.add(Kind.LINEAR, whens, pairs, np.c_[spent, kept], pulled=False).reshape(steps, drivers)


def step_states(program: Program, line: StateTimeline, model: CrossAssetModel, shocks: Ints) -> States:
    """Over a step of h years, u decays by exp(-a h), and I gains B(h) u, besides their shocks."""
    (steps, size), lengths = shocks.shape, np.diff(line.days)[:, None]
    currencies, states = np.transpose(line.variables)
    from_raw = np.zeros((size, len(line.currencies), 3))
    from_raw[np.arange(size), np.searchsorted(line.currencies, currencies)] = np.array(
        [[1, 0, 0], [0, -1, 1], [0, 1, 0]]
    )[states]
    mixes = from_raw.reshape(size, -1)
    roots = lower_roots(mixes @ model.step_covariances(line.currencies, line.days) @ mixes.T)

    promised = program.promised(steps * size)
    values = np.full((steps + 1, len(model.currencies), 3), NONE)
    values[1:, currencies, states] = promised.reshape(steps, size)
    is_rate = states == RATE_STATE
    before = values[:-1, currencies, states], np.where(is_rate, NONE, values[:-1, currencies, RATE_STATE])
    pulls = (
        np.where(is_rate, model.decays(currencies, lengths), 1.0),
        model.durations(currencies, lengths) * np.where(states == LOG_DISCOUNT, -1, 1),
    )
    sources = np.dstack([*before, np.where(np.tri(size, dtype=bool), shocks[:, None], NONE)]).reshape(-1, size + 2)
    made = program.add(
        Kind.LINEAR, line.days[1:].repeat(size), sources, np.dstack([*pulls, roots]).reshape(-1, size + 2)
    )
    program.keep(promised, made)
    values[1:, currencies, states] = made.reshape(steps, size)
    return States(line, model, values, shocks[:, 0])
