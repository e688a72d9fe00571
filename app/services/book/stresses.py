"""Named stresses, as moves of a book's market."""

from collections import defaultdict
from collections.abc import Sequence
from functools import cache, reduce

import numpy as np
from scipy.sparse import csr_array

from gpu_kernels.arrays import Floats, Ints

from ...book.moves import DEFAULTS_AT_OWN_RECOVERY, TENOR_MONTHS, TENORS, Scenarios
from ...errors import InputError, Loc, path
from ...schemas.book.stresses import NameMove, Stress
from ...schemas.market.named_curves import require_named
from ..names import Place
from .resolved import ResolvedBook

MAX_MOVES = 20_000_000  # pairs of a scenario and a quote's column, or a name
_TENOR_OF = {months: place for place, months in enumerate(TENOR_MONTHS.values())}


class _Entries:
    """Of a sparse table. Those in one cell add up."""

    def __init__(self) -> None:
        self._parts: list[tuple[int, Ints, float]] = []
        self.size = 0

    def add(self, scenario: int, columns: Ints, amount: float) -> None:
        if amount:
            self._parts.append((scenario, columns, amount))
            self.size += len(columns)
            if self.size > MAX_MOVES:
                raise InputError(f"move over {MAX_MOVES:,} names and tenors in all; send fewer", "scenarios")

    def table(self, shape: tuple[int, int]) -> csr_array:
        if not self._parts:
            return csr_array(shape)
        scenarios, columns, amounts = zip(*self._parts, strict=True)
        sizes = [len(each) for each in columns]
        return csr_array(
            (np.repeat(amounts, sizes), (np.repeat(scenarios, sizes), np.concatenate(columns))), shape=shape
        )


def stressed(book: ResolvedBook, stresses: Sequence[Stress]) -> Scenarios:
    found, monitor = book.still(len(stresses)), book.warnings.engine.monitor
    found.factors *= np.array([[each.spread_factor] for each in stresses])
    found.shifts += np.array([[each.spread_shift_bp / 1e4] for each in stresses])
    found.recovery_shifts = np.array([each.recovery_shift for each in stresses])
    found.correlation_shifts = np.array([each.correlation_shift for each in stresses])
    found.volatility_factors = np.array([each.volatility_factor for each in stresses])
    found.volatility_shifts = np.array([each.volatility_shift for each in stresses])
    _move_names(book, stresses, found)
    rates, defaults = np.outer([each.rate_shift_bp for each in stresses], np.ones(len(book.markets))), _Entries()
    curves = {name: number for name, number in book.number_of.items() if number < len(book.request.curves)}
    for row, stress in enumerate(monitor.checked(stresses)):
        warn_of_decimal(book, stress.spread_shift_bp, ("scenarios", row, "spread_shift_bp"))
        warn_of_decimal(book, stress.rate_shift_bp, ("scenarios", row, "rate_shift_bp"))
        for at, move in enumerate(stress.currencies):
            currency = currency_number(
                book, move.currency, move.fx_factor != 1, ("scenarios", row, "currencies", at, "currency")
            )
            rates[row, currency] += move.rate_shift_bp
            found.fx_factors[row, currency] *= move.fx_factor
        seen = set()
        for at, (name, recovery) in enumerate((each.name, each.recovery) for each in stress.defaults):
            require_named(name, curves, *(loc := ("scenarios", row, "defaults", at, "name")))
            if name in seen:
                raise InputError("is listed twice", *loc)
            seen.add(name)
            defaults.add(row, np.array([curves[name]]), DEFAULTS_AT_OWN_RECOVERY if recovery is None else 1 + recovery)
    found.defaults = defaults.table(found.defaults.shape)
    shift_rates(book, found, rates, lambda row: ("scenarios", row))
    return found


def warn_of_decimal(book: ResolvedBook, shift_bp: float, loc: Loc) -> None:
    book.warnings.from_bp(abs(shift_bp), loc, 0.06)


def currency_number(book: ResolvedBook, code: str, moves_fx: bool, loc: Loc) -> int:
    book.request.require_currency(code, *loc)
    if (number := book.request.currencies.index(code)) == 0 and moves_fx:
        raise InputError(f"{code} is the book's own currency, so it has no FX rate to move", *loc)
    return number


def shift_rates(book: ResolvedBook, scenarios: Scenarios, shifts_bp: Floats, place: Place) -> None:
    """`shifts_bp` is [scenarios, currencies]. Each different shift builds its curve once."""
    for currency, (curves, column) in enumerate(zip(scenarios.discounts, shifts_bp.T.tolist(), strict=True)):
        numbers = {0.0: 0}
        for row, shift_bp in enumerate(book.warnings.engine.monitor.checked(column)):
            if shift_bp not in numbers:
                try:
                    curves.append(book.discount(currency, book.warnings.attempt(), shift_bp / 1e4))
                except InputError as error:
                    message = f"once rates have moved by {shift_bp:g} bp, {path(error.loc)} {error.message}"
                    raise InputError(message, *place(row)) from None
                numbers[shift_bp] = len(numbers)
            scenarios.discount_of[row, currency] = numbers[shift_bp]


def moving_name(book: ResolvedBook, name: str, loc: Loc) -> int:
    """The number of a curve, or of an index that has quotes to move."""
    require_named(name, book.number_of, *loc)
    number, curves = book.number_of[name], len(book.request.curves)
    if number >= curves and not book.request.indices[number - curves].quotes:
        raise InputError(f"the index {name!r} has no quotes of its own to move; move its constituents", *loc)
    return number


def _move_names(book: ResolvedBook, stresses: Sequence[Stress], found: Scenarios) -> None:
    """A name has one column for all its tenors, unless some stress moves one of them alone."""
    moves, chooser, by_tenor = [], _Chooser(book), np.zeros(len(book.names), bool)
    for row, stress in enumerate(book.warnings.engine.monitor.checked(stresses)):
        for at, move in enumerate(stress.names):
            loc, tenors = ("scenarios", row, "names", at), slice(None)
            warn_of_decimal(book, move.spread_shift_bp, (*loc, "spread_shift_bp"))
            if move.tenor is not None:
                if (tenor := _TENOR_OF.get(move.tenor.months)) is None:
                    raise InputError(f"must be one of {', '.join(TENOR_MONTHS)}", *loc, "tenor")
                tenors = slice(tenor, tenor + 1)
            if (names := chooser.names(move, loc)) is None:
                found.factors[row, tenors] *= move.spread_factor
                found.shifts[row, tenors] += move.spread_shift_bp / 1e4
                found.recovery_shifts[row] += move.recovery_shift
            else:
                by_tenor[names] |= move.tenor is not None
                moves.append((row, move, names, tenors))
    if not moves:
        return
    widths = np.where(by_tenor, TENORS, 1)
    found.columns = (1 + widths.cumsum() - widths)[:, None] + np.arange(TENORS) * by_tenor[:, None]
    logs, shifts, recoveries = _Entries(), _Entries(), _Entries()
    for row, move, names, tenors in book.warnings.engine.monitor.checked(moves):
        columns = np.unique(found.columns[names, tenors])
        logs.add(row, columns, float(np.log(move.spread_factor)))
        shifts.add(row, columns, move.spread_shift_bp / 1e4)
        recoveries.add(row, names, move.recovery_shift)
    shape = len(stresses), 1 + int(widths.sum())
    found.own_changes, found.own_shifts = logs.table(shape).expm1(), shifts.table(shape)
    found.own_recovery_shifts = recoveries.table(found.own_recovery_shifts.shape)


class _Chooser:
    def __init__(self, book: ResolvedBook) -> None:
        self._book, self._labelled = book, defaultdict[tuple[str, str], list[int]](list)
        self._indices = {each.name: each for each in book.request.indices}
        for number, curve in enumerate(book.request.curves):
            for label in (getattr(curve, "tags", None) or {}).items():
                self._labelled[label].append(number)
        self._with_labels, self._members = cache(self._find_labelled), cache(self._find_members)

    def names(self, move: NameMove, loc: Loc) -> Ints | None:
        """None for the whole market. A choice of no name at all is taken as a mistake."""
        if move.name is not None:
            return np.array([moving_name(self._book, move.name, (*loc, "name"))])
        if move.tags is not None:
            if not len(found := self._with_labels(*move.tags.items())):
                raise InputError("no curve in curves has these tags", *loc, "tags")
            return found
        if move.constituents_of is not None:
            if not len(found := self._members(move.constituents_of)):
                raise InputError(
                    f"no index with constituents is named {move.constituents_of!r}", *loc, "constituents_of"
                )
            return found
        return None

    def _find_labelled(self, *labels: tuple[str, str]) -> Ints:
        return reduce(np.intersect1d, (np.array(self._labelled.get(each, []), np.int64) for each in labels))

    def _find_members(self, name: str) -> Ints:
        index = self._indices.get(name)
        live = index.weights.keys() - {each.name for each in index.defaulted} if index else set()
        return np.array(sorted(self._book.number_of[each] for each in live), np.int64)
