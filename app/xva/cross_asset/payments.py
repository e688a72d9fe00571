"""Payments that are linear in a floating period's growth and in an exchange rate, and their netting."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from enum import IntEnum

import numpy as np
from numpy.typing import ArrayLike, NDArray

from gpu_kernels.arrays import Floats, Ints

from ...market.cross_asset import CrossAssetModel, LogBonds
from ..book import NEVER
from .market import CrossAssetMarket
from .readings import Reading

ABSENT = -1


class Column(IntEnum):
    """Days count from the valuation date."""

    PART = 0  # of the netting set: the trade, where trades are valued one by one
    GATE = 1  # the exercise that it depends on
    CURRENCY = 2
    PAID = 3
    CURVE = 4  # on which it grows from START to END
    FIXED = 5  # the day on which that growth is known; START, if it is compounded overnight
    START = 6
    END = 7
    OVERNIGHT = 8
    RESET_CURRENCY = 9  # of the amount, which is converted on the RESET day
    RESET = 10
    FIRST = 11  # the first and last days on which it counts
    LAST = 12
    ACCRUES_FROM = 13


_DEFAULTS = np.zeros(len(Column), np.int32)
_DEFAULTS[[Column.GATE, Column.CURVE, Column.RESET_CURRENCY]], _DEFAULTS[Column.LAST] = ABSENT, NEVER
Factor = tuple[Ints, float, LogBonds]  # the rows that have it, its sign, and itself
_ROWS = {each.name.lower(): each.value for each in Column}


def _with(table: NDArray[np.int32], columns: dict[str, ArrayLike]) -> NDArray[np.int32]:
    for name, values in columns.items():
        table[_ROWS[name]] = values
    return table


@dataclass(frozen=True)
class Payments:
    """Each is its amount, times 1 + accrual x rate if it has a curve, times an exchange rate if it resets."""

    table: NDArray[np.int32]  # [columns, payments]
    amounts: Floats

    @classmethod
    def of(cls, amounts: Floats, **columns: ArrayLike) -> "Payments":
        return cls(_with(_DEFAULTS[:, None].repeat(len(amounts), axis=1), columns), amounts)

    @classmethod
    def joined(cls, parts: Sequence["Payments"], **by_part: ArrayLike) -> "Payments":
        """`by_part` sets columns, with one value for each."""
        tables, amounts = zip(*((each.table, each.amounts) for each in (NO_PAYMENTS, *parts)), strict=True)
        columns: dict[str, ArrayLike] = {name: np.repeat(x, [*map(len, amounts[1:])]) for name, x in by_part.items()}
        return cls(_with(np.concatenate(tables, 1), columns), np.concatenate(amounts))

    def __len__(self) -> int:
        return len(self.amounts)

    def __getitem__(self, column: Column) -> Ints:
        return self.table[column].astype(np.int64)

    def changed(self, **columns: ArrayLike) -> "Payments":
        return Payments(_with(self.table.copy(), columns), self.amounts)

    def where(self, rows: Ints | NDArray[np.bool_] | slice) -> "Payments":
        return Payments(self.table[:, rows], self.amounts[rows])

    def times(self, factors: Floats | float) -> "Payments":
        return Payments(self.table, self.amounts * factors)

    def ending(self, day: int) -> "Payments":
        return self.changed(last=np.minimum(self[Column.LAST], day))

    def netted(self) -> "Payments":
        """One amount for each kind of payment, in the order of the columns. Those that offset are dropped."""
        if not len(self):
            return self
        keys = self.table[: Column.ACCRUES_FROM]
        varying = keys[(keys != keys[:, :1]).any(axis=1)] + 1
        # NumPy sorts 16-bit keys by radix, which is several times as fast.
        sortable = varying.astype(np.uint16) if varying.max(initial=0) < 2**16 else varying
        order = np.lexsort(sortable[::-1]) if len(varying) else np.arange(len(self))
        firsts = np.flatnonzero(np.append(True, np.diff(varying[:, order]).any(axis=0)))
        sums, gross = (np.add.reduceat(each[order], firsts) for each in (self.amounts, np.abs(self.amounts)))
        return Payments(self.table[:, order[firsts]], sums).where(np.abs(sums) > 1e-14 * gross)

    @property
    def floats(self) -> NDArray[np.bool_]:
        return self.table[Column.CURVE] != ABSENT

    @property
    def curves(self) -> list[int]:
        """Those that project them."""
        return np.unique(self[Column.CURVE][self.floats]).tolist()

    @property
    def resets(self) -> NDArray[np.bool_]:
        return self.table[Column.RESET_CURRENCY] != ABSENT

    @property
    def end_days(self) -> Ints:
        """The first on which each no longer counts."""
        return np.minimum(self[Column.PAID], self[Column.LAST] + 1)

    @property
    def bond_end_days(self) -> Ints:
        """The first on which each can no longer be valued as a bond of its currency."""
        return np.minimum(np.where(self.floats, self[Column.FIXED], NEVER), self.end_days) * ~self.resets

    def as_bonds(self, model: CrossAssetModel) -> tuple[Ints, Floats]:
        """Until it fixes, each has the duration B(T - t) + exp(-a (T - t)) x extra. Gives T, and the extra.

        A floating payment's T is its start, and its extra is zero unless it is paid after its end.
        """
        currencies, starts = self[Column.CURRENCY], np.where(self.floats, self[Column.START], self[Column.PAID])
        paid, ends = (model.durations(currencies, self[each] - starts) for each in (Column.PAID, Column.END))
        return starts, np.where(self.floats, paid - ends, 0.0)

    def _payment(self, rows: Ints, day: Column = Column.PAID) -> LogBonds:
        return LogBonds(self[Column.CURRENCY][rows], self[day][rows], self[day][rows])

    def _growth(self, rows: Ints) -> list[Factor]:
        currencies, fixed, starts, ends, overnight = (
            self[each][rows] for each in (Column.CURRENCY, Column.FIXED, Column.START, Column.END, Column.OVERNIGHT)
        )
        closed = LogBonds(currencies, np.where(overnight, ends, fixed), ends, fx=False)
        return [(rows, 1.0, LogBonds(currencies, fixed, starts, fx=False)), (rows, -1.0, closed)]

    def _conversion(self, rows: Ints) -> list[Factor]:
        own = self._payment(rows, Column.RESET)
        return [(rows, 1.0, own._replace(currencies=self[Column.RESET_CURRENCY][rows])), (rows, -1.0, own)]

    def factors(self) -> list[Factor]:
        """The random part of the log of each payment's discounted worth is the sum of these."""
        every = np.arange(len(self))
        floating, resetting = np.flatnonzero(self.floats), np.flatnonzero(self.resets)
        return [(every, 1.0, self._payment(every)), *self._growth(floating), *self._conversion(resetting)]

    def convexities(self, model: CrossAssetModel) -> Floats:
        """The log of each payment's worth over that at its forward growth and forward exchange rate.

        Growth is a martingale under the measure of the bond due at its end, and a conversion under that due on its
        reset. Paying on another day changes the measure, which adds a covariance; and so does having both.
        """
        found, late = np.zeros(len(self)), self[Column.PAID] != self[Column.END]
        floating, resetting = np.flatnonzero(self.floats & late), np.flatnonzero(self.resets)
        for rows, factors, own in (
            (floating, self._growth, Column.END),
            (resetting, self._conversion, Column.RESET),
        ):
            for _, sign, each in factors(rows) if len(rows) else ():
                paid, natural = (model.covariance(each, self._payment(rows, day)) for day in (Column.PAID, own))
                found[rows] += sign * (paid - natural)
        if len(both := np.flatnonzero(self.floats & self.resets)):
            for _, sign, growth in self._growth(both):
                found[both] += sum(
                    sign * its * model.covariance(growth, each) for _, its, each in self._conversion(both)
                )
        return found

    def forward_values(self, market: CrossAssetMarket) -> Floats:
        """Today, in the base currency, without their convexities."""
        currencies, floats, resets = self[Column.CURRENCY], self.floats, self.resets
        values = self.amounts * market.prices(currencies, self[Column.PAID])
        starts, ends = (
            market.integrals(self[Column.CURVE][floats], self[x][floats]) for x in (Column.START, Column.END)
        )
        values[floats] *= np.exp(ends - starts)
        if resets.any():
            days = self[Column.RESET][resets]
            values[resets] *= market.prices(self[Column.RESET_CURRENCY][resets], days)
            values[resets] /= market.prices(currencies[resets], days)
        return values

    def readings(self, slopes: Floats) -> Iterator[Reading]:
        """From the slopes, [payments, batches], in the logs of their forward values."""
        for rows, curves, days, sign in (
            (slice(None), Column.CURRENCY, Column.PAID, -1),
            (self.floats, Column.CURVE, Column.START, -1),
            (self.floats, Column.CURVE, Column.END, 1),
            (self.resets, Column.RESET_CURRENCY, Column.RESET, -1),
            (self.resets, Column.CURRENCY, Column.RESET, 1),
        ):
            numbers = self[curves][rows]
            for number in np.unique(numbers).tolist():
                yield number, self[days][rows][numbers == number], sign * slopes[rows][numbers == number]

    def values(self, market: CrossAssetMarket) -> Floats:
        """Today, in the base currency."""
        return self.forward_values(market) * np.exp(self.convexities(market.dynamics))


NO_PAYMENTS = Payments.of(np.zeros(0))
