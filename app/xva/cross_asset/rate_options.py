"""One currency's options along paths: tables of their values, and gates that open on the payments that they take."""

from collections.abc import Callable, Sequence

import numpy as np

from gpu_kernels.arrays import Floats, Ints
from gpu_kernels.program_job import Kind

from ...compute.program import NONE, Program
from ...market.cross_asset import FX, RATE, LogBonds
from ..book import NEVER
from ..ragged import chunks, ranges, sums_by
from .bermudans import GRID, Bermudan
from .europeans import Europeans
from .ledger import Ledger
from .market import CrossAssetMarket
from .one_currency import RateState
from .payments import Column, Payments
from .position import RateOption
from .states import RATE_STATE, States

TABLE = np.linspace(-1, 1, 257)
_CHUNK_BONDS = 2**11
_SOFT_DEVIATIONS = 0.15  # over which a gate opens where a gradient is wanted, so that it sees the boundary move


def exercised_payments(options: Sequence[RateOption], parts: Sequence[int]) -> Payments:
    """Ours, once exercised. Gates are numbered through the options' exercise days, and mean "exercised by then"."""
    pieces, columns, gate = [], [], 0
    for option, part in zip(options, parts, strict=True):
        days = option.exercise_days
        if option.physical and not option.is_bermudan:
            pieces.append(option.payments)
            columns.append((part, gate, days[0], option.until, option.sign))
        elif option.physical:
            lasts = np.searchsorted(option.entry_days, option.payments[Column.ACCRUES_FROM], "right") - 1
            for k, (day, next_day) in enumerate(zip(days, (*days[1:], NEVER), strict=True)):
                for rows, until in ((lasts == k, option.until), (lasts > k, min(option.until, next_day - 1))):
                    pieces.append(option.payments.where(rows))
                    columns.append((part, gate + k, day, until, option.sign))
        gate += len(days)
    owners, gates, firsts, untils, signs = np.array(columns, np.int64).reshape(-1, 5).T
    payments = Payments.joined(pieces, part=owners, gate=gates, first=firsts, last=untils)
    return payments.times(signs.repeat([len(each) for each in pieces]).astype(float))


class RateOptions:
    def __init__(self, options: Sequence[RateOption], market: CrossAssetMarket, check: Callable[[], None]) -> None:
        """All are in one currency."""
        self._options, self._check = options, check
        last_day = max(int(each.payments.table[Column.PAID].max()) for each in options)
        self._state = RateState(market, options[0].currency, last_day)
        self._single = np.flatnonzero([not each.is_bermudan for each in options])
        self._europeans = (
            Europeans([options[i] for i in self._single.tolist()], self._state) if len(self._single) else None
        )
        self._signs = np.array([each.sign for each in options])

    def values(self) -> Floats:
        """Today, to us."""
        prices = np.array(
            [Bermudan(x, self._state, self._check).price() if x.is_bermudan else 0.0 for x in self._options]
        )
        if self._europeans:
            prices[self._single] = self._europeans.prices()
        return self._signs * prices

    def enter(self, ledger: Ledger, states: States, parts: Ints) -> list[Ints]:
        """Their values until they are exercised. Gives each one's gates, of which any after the last day is NONE."""
        program, days, gates = ledger.program, ledger.days, [np.array([NONE])] * len(self._options)
        ends = days.searchsorted([min(each.exercise_days[-1], each.until + 1) for each in self._options])
        days = days[: ends.max()]
        points = self._state.reaches(days)[:, None] * TABLE
        scales = states.martingales(program, LogBonds(np.full(len(days), self._state.currency), days, days))

        def enter_tables(tables: Floats, owners: Ints | int, seen: Ints, alive: Ints | int = NONE) -> None:
            worth, currency = self._read(program, states, tables, days[seen], scales[seen]), self._state.currency
            ledger.value(owners, seen, worth, 1.0, alive)
            if ledger.keeps_deltas:
                slopes = np.gradient(tables, axis=1) / (points[seen, 1:2] - points[seen, :1])
                ledger.delta(FX, currency, seen, worth, 1.0, alive)
                ledger.delta(
                    RATE, currency, seen, self._read(program, states, slopes, days[seen], scales[seen]), 1.0, alive
                )

        if self._europeans:
            owners, seen, tables = self._european_tables(self._europeans, parts, ends, days, points)
            enter_tables(tables, owners, seen)
            for row, gate in zip(
                self._single.tolist(), self._european_gates(self._europeans, program, states), strict=True
            ):
                gates[row] = gate[None]
        for row, option in enumerate(self._options):
            if option.is_bermudan:
                bermudan, seen = Bermudan(option, self._state, self._check), np.arange(ends[row])
                alive, gates[row] = self._bermudan_gates(option, bermudan, program, states)
                tables = np.empty((len(seen), len(TABLE)))
                for i in seen:
                    self._check()
                    tables[i] = bermudan.held(days[i], points[i])
                passed = np.searchsorted(option.exercise_days, days[seen], "right")
                enter_tables(option.sign * _unbiased(tables), parts[row], seen, alive[passed])
        return gates

    def _read(self, program: Program, states: States, tables: Floats, days: Ints, factors: Ints | int = NONE) -> Ints:
        middle = (tables.shape[1] - 1) / 2
        per_unit, rates = middle / self._state.reaches(days), states.at(days, self._state.currency, RATE_STATE)
        places, addresses = middle - per_unit * self._state.means(days), program.store(tables)
        return program.add(
            Kind.TABLE, days, rates, per_unit, places, factors=factors, addresses=addresses, size=tables.shape[1]
        )

    def _european_tables(
        self, europeans: Europeans, parts: Ints, ends: Ints, days: Ints, points: Floats
    ) -> tuple[Ints, Ints, Floats]:
        """One for each part and day: their parts, their days' places, and themselves."""
        own = self._single[europeans.bonds.owners]
        distinct, groups = np.unique(parts[own], return_inverse=True)
        lengths = np.zeros(len(distinct), np.int64)
        np.maximum.at(lengths, groups, ends[own])
        by_side, offsets = np.zeros((2 * lengths.sum(), len(TABLE))), lengths.cumsum() - lengths
        for chunk in chunks(ends[own], _CHUNK_BONDS):
            self._check()
            bonds, seen = ranges(0 * own[chunk], ends[own[chunk]])
            bonds += chunk.start
            rows = 2 * (offsets[groups[bonds]] + seen) + (self._signs[own[bonds]] < 0)
            order = rows.argsort(kind="stable")
            values = europeans.bond_values(bonds[order], days[seen[order]], points[seen[order]])
            filled, places = np.unique(rows[order], return_inverse=True)
            by_side[filled] += sums_by(places, values, len(filled))
        groups, seen = ranges(0 * lengths, lengths)
        return distinct[groups], seen, _unbiased(by_side[::2]) - _unbiased(by_side[1::2])

    def _european_gates(self, europeans: Europeans, program: Program, states: States) -> Ints:
        options, gates = [self._options[row] for row in self._single.tolist()], np.full(len(self._single), NONE)
        ends = np.array([each.until * each.physical - (not each.physical) for each in options])
        rows = np.flatnonzero(np.isin(europeans.expiries, states.line.days) & (europeans.expiries <= ends))
        days = europeans.expiries[rows]
        weights = europeans.sides[rows] / self._state.deviations(days)
        constants = -weights * (self._state.means(days) + europeans.levels[rows])
        distances = program.add(
            Kind.LINEAR, days, states.at(days, self._state.currency, RATE_STATE), weights, constants
        )
        gates[rows] = _opened(program, days, distances)
        return gates

    def _bermudan_gates(
        self, option: RateOption, bermudan: Bermudan, program: Program, states: States
    ) -> tuple[Ints, Ints]:
        """Whether it is still held after so many exercise days, and whether it was exercised by each."""
        days = np.array(option.exercise_days)
        days = days[: np.append(np.isin(days, states.line.days), False).argmin()]
        spacings = self._state.reaches(days) * (GRID[1] - GRID[0]) / self._state.deviations(days)
        gains = bermudan.gains[: len(days)]
        slopes = np.abs(np.gradient(gains, axis=1)) / spacings[:, None]
        distances = np.clip(gains / np.maximum(slopes, 1e-100), -1, 1)[:, ::4]  # to the boundary, in deviations
        taken = _opened(program, days, self._read(program, states, distances, days))
        promised = program.promised(len(days))
        alive = program.add(Kind.LINEAR, days, taken, -1.0, 1.0, factors=np.append(NONE, promised)[:-1])
        program.keep(promised, alive)
        gates = np.full(len(option.exercise_days), NONE)
        gates[: len(days)] = program.add(Kind.LINEAR, days, alive, -1.0, 1.0)
        return np.append(NONE, alive), gates


def _opened(program: Program, days: Ints, distances: Ints) -> Ints:
    if program.differentiated:
        return program.add(Kind.RAMP, days, distances, 1 / _SOFT_DEVIATIONS, 0.5)
    return program.add(Kind.STEP, days, distances)


def _unbiased(tables: Floats) -> Floats:
    """Of holders' values. A chord lies above a curve by a twelfth of its second difference on average, so drop that."""
    return np.maximum(tables - np.pad(np.diff(tables, 2), ((0, 0), (1, 1))) / 12, 0)
