"""CDS quotes, as a curve for each name; and for a history, on each date."""

import re
from collections import defaultdict
from dataclasses import dataclass, field, replace
from datetime import date
from functools import cached_property
from math import isclose
from typing import Any

from ..cds.schedule import zero_tenor_has_matured
from ..errors import InputError, TooLargeError
from ..schemas.files import ContractTerms, FileCurve, FileQuote, SpreadsDay
from ..schemas.market.curves import MAX_CURVES, MAX_QUOTES, CreditCurve
from .cells import Figure, as_text, folded, is_missing, shown, squeezed, tenor_text
from .fields import NotWantedError, RowError, postable
from .headers import Column
from .levels import Level, LevelReader
from .series import Series, keep_only, maturity_of, stated_months
from .sheets import Row
from .spread_columns import LAYOUT, dividers, settle_columns
from .table import Table
from .whole_file import (
    MAX_HISTORY_QUOTES,
    OR_HISTORY,
    date_of,
    recovery_in_title,
    require_alike,
    require_dates,
    shares,
    variant,
)

End = int | date  # a tenor in months, or a maturity date
_DEFAULT_RECOVERY = CreditCurve.model_fields["recovery"].default
_SUMMARY = re.compile(r"\b(average|avg|mean|median|subtotal|grand total)\b|^(sum|max|min)(imum)?$")
_TERMS = "tier", "currency", "clause"
_FIELDS = {"spread": "spread_bp", "quoted_spread": "quoted_spread_bp", "upfront": "upfront"}


@dataclass(slots=True)
class _Curve:
    name: str | None
    day: date | None  # None unless the headers or the `history` option tell it
    first: Row
    series: Series
    variant: tuple[object, ...]
    recovery: Figure | None = None
    levels: dict[End, tuple[Level, Row]] = field(default_factory=dict)


def _worded(end: End) -> str:
    return tenor_text(end) if isinstance(end, int) else str(end)


def _distance_from_par(level: Level) -> float:
    return abs(level.value - (level.coupon_bp or 0)) / 2500 if level.form == "quoted_spread" else abs(level.value)


class _Reader:
    def __init__(self, table: Table) -> None:
        self._table, series = table, settle_columns(table)
        self._levels, self._months = LevelReader(table, series), stated_months(table)
        if not (
            readable := [each for each in series if self._levels.forms(each) and not self._levels.lacks_coupon(each)]
        ):
            raise (
                self._levels.needs_coupon(series[0])
                if self._levels.forms(series[0])
                else table.lacking("spread", "numbers")
            )
        for each in filter(self._levels.lacks_coupon, series):
            table.warn(
                "no coupon",
                f"{shown(table.columns[next(iter(each.fields.values()))].header)} has no coupon, so it was not read",
            )
        series = keep_only(table, series, readable)
        require_dates(table)
        self._dividers, self._postable = dividers(table), set[End]()
        self.curves: dict[tuple[date | None, str], _Curve] = {}
        self.recoveries_by_name: dict[str, Figure] = {}  # from a row of them, where names run across
        self._quotes = 0
        # The series of one name, terms and date stand or fall together, as the cells of a wide file's row do.
        self.groups = defaultdict[tuple[object, ...], list[Series]](list)
        for each in series:
            about = each.heading
            self.groups[
                about.name.casefold(), about.tier, about.currency, about.clause, each.day, each.date_field
            ].append(each)
        for each in series:
            for (form, _), name in each.fields.items():
                if form == "spread" and table.columns[name].key.startswith(("conv", "quoted")):
                    table.warn(
                        "par",
                        f"{shown(table.columns[name].header)} was read as par spreads, and its header says otherwise",
                    )

    def take(self, row: Row) -> None:
        table = self._table
        name = table.needed(table.text(row, "name"), "name") if "name" in table.columns else None
        if _SUMMARY.search((name or "").casefold()):
            raise RowError(f"{name!r} looks like a summary, and not a name")
        if table.key(row, "primary") in ("n", "no", "false") and table.options.coupon_bp is None:
            raise NotWantedError("its coupon is not the primary one")
        if table.key(row, "tenor") == "spot":
            raise NotWantedError("a spot quote is for no standard tenor")
        if squeezed(table.cell(row, "tenor")) in LAYOUT.spellings["recovery"].split():
            return self._take_recoveries(row)
        faults = []
        for group in self.groups.values():
            try:
                self._take_group(row, group[0].heading.name or name, group)
            except RowError as fault:
                faults.append(fault)
        if len(faults) == len(self.groups):
            raise min(faults, key=lambda each: (isinstance(each, NotWantedError), isinstance(each, _NoQuoteError)))
        for cause in (each for each in faults if not isinstance(each, NotWantedError | _NoQuoteError)):
            table.skip(row, f"one of its quotes was left out: {cause}")

    def _take_recoveries(self, row: Row) -> None:
        for series, *_ in self.groups.values():
            column = self._table.columns[next(iter(series.fields.values()))]
            self._table.columns[name := f"recovery {column.place}"] = replace(column, unit=None)
            if found := self._table.figure(row, name):
                self.recoveries_by_name[series.heading.name.casefold()] = found

    def _take_group(self, row: Row, name: str | None, group: list[Series]) -> None:
        table, first, key = self._table, group[0], (name or "").casefold()
        day = self._day_to_keep(row, first)
        levels = {}
        for series in group:
            if level := self._level(row, series):
                end = maturity_of(table, row, series, self._months)
                assert end is not None
                levels[self._checked_end(end)] = level
        if 0 in levels and (quoted_on := day or self._day_of(row)) and zero_tenor_has_matured(quoted_on):
            if len(levels) == 1:
                raise NotWantedError(f"0M has matured by {quoted_on}")
            table.warn("matured", f"line {row.line}: 0M has matured by {quoted_on}, so its spread was not read")
            del levels[0]
        if not levels:
            raise (NotWantedError if table.options.history else _NoQuoteError)(
                f"{shown(name) if name else 'it'} has no spread"
            )
        recovery = table.figure(row, "recovery")
        if recovery and not 0 <= recovery.value <= (1e4 if recovery.unit == "bp" else 100) * 0.9999:
            header = table.columns["recovery"].header
            raise table.fault(row, "recovery", f"is not from 0 to 99.99%; ignore={header} passes over that column")
        if "total" in key and self._is_sum(levels):
            raise RowError("it is the total of the rows above")
        slot = day if table.options.history else None, key
        if not (curve := self.curves.get(slot)):
            curve = self.curves[slot] = _Curve(name, day, row, first, variant(table, row))
        self._require_one_curve(curve, row, first, day)
        self._add(curve, row, levels, recovery)
        if not table.options.history and len(self.curves) > MAX_CURVES:
            raise TooLargeError(f"the file has over {MAX_CURVES:,} curves, which is the limit")

    def _day_to_keep(self, row: Row, series: Series) -> date | None:
        table, wanted = self._table, self._table.options.date
        if series.day or (series.date_field == "date" and not table.options.history):
            return series.day
        if is_missing(table.cell(row, series.date_field)) and series.date_field != "date":
            raise NotWantedError("it has no date")
        if wanted and not table.has(row, series.date_field, wanted):
            raise NotWantedError(f"its date is {shown(table.cell(row, series.date_field))}")
        return table.needed(table.day(row, series.date_field), series.date_field)

    def _checked_end(self, end: End) -> End:
        if end not in self._postable:
            postable(
                CreditCurve,
                {"quotes": [{"tenor" if isinstance(end, int) else "maturity": _worded(end), "spread_bp": 0}]},
            )
            self._postable.add(end)
        return end

    def _level(self, row: Row, series: Series) -> Level | None:
        """A par spread if the row has one, since it needs no coupon."""
        table, found = self._table, self._levels.levels(row, series)
        if "spread" in found:
            if not 0 <= (spread_bp := found["spread"]) <= 1e6:
                raise RowError(f"a spread of {spread_bp:,g} bp is not from 0 to 1,000,000")
            if found.get("upfront"):  # it is read only beside a spread that could be its coupon
                table.warn("running", f"line {row.line} has an upfront, so its spread was read as the running coupon")
                return Level("upfront", found["upfront"], spread_bp)
            if table.options.coupon_bp is not None:
                self._levels.coupon_bp(row, series)  # which leaves out the rows of other coupons
            return Level("spread", spread_bp)
        for form in (each for each in ("upfront", "quoted_spread") if each in found):
            if not 0 <= found[form] <= 1e6 and form == "quoted_spread":
                raise RowError(f"a spread of {found[form]:,g} bp is not from 0 to 1,000,000")
            return self._levels.with_coupon(row, series, form, found[form])
        return None

    def _day_of(self, row: Row) -> date | None:
        """None where the file does not make it clear."""
        if "date" not in self._table.columns:
            return self._title_date
        try:
            return self._table.day(row, "date")
        except (InputError, RowError):
            return None

    @cached_property
    def _title_date(self) -> date | None:
        return date_of(self._table, [])

    def _is_sum(self, levels: dict[End, Level]) -> bool:
        """Total is also a company."""
        curves = self.curves.values()
        sums = {end: sum(each.levels[end][0].value for each in curves if end in each.levels) for end in levels}
        return len(curves) > 1 and all(isclose(sums[end], level.value, rel_tol=1e-3) for end, level in levels.items())

    def _called(self, curve: _Curve) -> str:
        return shown(curve.name) if curve.name else "the file has no column of names, and its one curve"

    def _require_one_curve(self, curve: _Curve, row: Row, series: Series, day: date | None) -> None:
        table = self._table
        if day != curve.day:
            cause = f"{self._called(curve)} is under two dates: {curve.day} and {day}"
            raise InputError(
                f"{cause}; choose one, as in date={max(filter(None, (day, curve.day)))}{OR_HISTORY}", "date"
            )
        for term in _TERMS if series is not curve.series else ():
            if (one := getattr(curve.series.heading, term)) != (other := getattr(series.heading, term)):
                header = table.columns[next(iter(series.fields.values()))].header
                cure = f"choose one, as in {term}={one or other}, or pass over a column, as in ignore={header}"
                raise InputError(f"{self._called(curve)} has columns of two kinds, {one!r} and {other!r}; {cure}", term)
        if row is not curve.first:
            if variant(table, row) != curve.variant:
                require_alike(table, f"{self._called(curve)} is", curve.first, row, dated=True)
            for column in self._dividers:
                if folded(as_text(table.under(row, column))) != folded(as_text(table.under(curve.first, column))):
                    raise self._clash(curve, "rows that differ", curve.first, row, [column])

    def _clash(self, curve: _Curve, what: str, first: Row, second: Row, columns: list[Column]) -> InputError:
        """Names the unread column that tells two rows apart, if there is one."""
        table, lines = self._table, f"on lines {first.line} and {second.line}"
        for column in sorted(columns, key=lambda each: len(table.values(each))):
            if (one := table.under(first, column)) != table.under(second, column):
                as_names = f", or take it for the names, as in columns=name:{column.header}"
                cure = f"choose one, as in where={column.header}:{as_text(one)}{as_names}"
                return InputError(
                    f"{self._called(curve)} has {what}, {lines}, under {shown(column.header)}; {cure}", "where"
                )
        return InputError(f"{self._called(curve)} has {what}, {lines}; remove one")

    def _add(self, curve: _Curve, row: Row, levels: dict[End, Level], recovery: Figure | None) -> None:
        table = self._table
        for end, level in list(levels.items()):
            before, its_row = curve.levels.get(end, (level, row))
            if before.coupon_bp and level.coupon_bp and before.coupon_bp != level.coupon_bp:
                # Each implies the same curve, and the one that is nearer par trades more.
                if _distance_from_par(level) >= _distance_from_par(before):
                    raise NotWantedError(
                        f"line {its_row.line} quotes it at a coupon nearer par; coupon_bp= chooses one"
                    )
                table.skip(
                    its_row, f"line {row.line} quotes it at a coupon nearer par; coupon_bp= chooses one", by_option=True
                )
                del curve.levels[end]
            elif before != level:
                columns = [
                    each for each in table.unread() if table.kind(each) != "numbers" or len(table.values(each)) < 10
                ]
                raise self._clash(curve, f"two spreads for {_worded(end)}", its_row, row, columns)
        if recovery and curve.recovery and recovery != curve.recovery:
            cure = f"remove one, or give ignore={table.columns['recovery'].header} and recovery=0.4"
            raise InputError(
                f"{self._called(curve)} has two recoveries, by lines {curve.first.line} and {row.line}; {cure}"
            )
        curve.recovery = curve.recovery or recovery
        if levels.keys() <= curve.levels.keys():
            raise RowError(f"it repeats line {curve.levels[next(iter(levels))][1].line}")
        curve.levels |= {end: (level, row) for end, level in levels.items()}
        if len(curve.levels) > MAX_QUOTES:
            raise InputError(
                f"by line {row.line}, {self._called(curve)} has over {MAX_QUOTES} quotes, which is the limit"
            )
        self._quotes += len(levels)
        if table.options.history and self._quotes > MAX_HISTORY_QUOTES:
            raise TooLargeError(f"the history has over {MAX_HISTORY_QUOTES:,} quotes, which is the limit")


class _NoQuoteError(RowError):
    """Beside other names' quotes, this is no fault of the row's."""


def _recoveries(table: Table, curves: list[_Curve]) -> list[float]:
    given = [each for each in curves if each.recovery]
    read = dict(
        zip(
            map(id, given), shares(table, "recoveries", [each.recovery for each in given if each.recovery]), strict=True
        )
    )
    for curve in given:
        fraction, line = read[id(curve)], curve.first.line
        if (
            curve.recovery
            and not curve.recovery.unit
            and (0 < fraction <= 0.01 < curve.recovery.value or fraction == 1)
        ):
            raise InputError(f"line {line}: a recovery of {curve.recovery.value} may be in percent or not; add % signs")
        if fraction > 0.9999:
            raise InputError(f"line {line}: a recovery must be from 0 to 99.99%")
        if 0 < fraction < 0.01:
            table.warn("small recovery", f"line {line}: a recovery of {fraction:.2%} looks a hundred times too small")
    default = _DEFAULT_RECOVERY if table.options.recovery is None else table.options.recovery
    if (titled := recovery_in_title(table)) is not None and len(given) < len(curves):
        table.warn("recovery", f"the recovery of {titled:.4g} in the file's title is that of each curve that has none")
        default = titled
    for curve in curves:
        if not curve.recovery and table.options.recovery is None and titled is None:
            table.warn(
                "recovery", f"line {curve.first.line} has no recovery, so it is {default}; recovery= sets another"
            )
    return [read.get(id(each), default) for each in curves]


def _as_answer(table: Table, curve: _Curve, recovery: float) -> FileCurve:
    quotes = []
    for end in sorted(curve.levels, key=lambda end: end if isinstance(end, int) else end.toordinal()):
        level, row = curve.levels[end]
        when = {"tenor": tenor_text(end)} if isinstance(end, int) else {"maturity": end}
        quotes.append(FileQuote.model_validate(when | {_FIELDS[level.form]: level.value, "coupon_bp": level.coupon_bp}))
        if not level.value and level.form != "upfront":
            table.warn("zero", f"line {row.line} has a spread of zero; a missing one should be blank")
    return FileCurve(name=curve.name, recovery=recovery, quotes=quotes)


def _check_levels(table: Table, reader: _Reader) -> None:
    curves = reader.curves.values()
    spreads_bp = sorted(level.value for each in curves for level, _ in each.levels.values() if level.form != "upfront")
    if spreads_bp and not 3 <= (middle := spreads_bp[len(spreads_bp) // 2]) <= 3000:
        table.warn("level", f"the middle spread is {middle:,g} bp; is the unit right?")
    for curve in curves if not (table.options.quote or "quote_type" in table.columns) else ():
        # CDX.NA.HY and CDX.EM are quoted as prices, and a terminal calls any level a price.
        is_vague = any(not form for form, _ in curve.series.fields) and re.search(r"CDX.*(HY|\bEM\b)", curve.name or "")
        if is_vague and all(level.form == "spread" and 80 < level.value < 115 for level, _ in curve.levels.values()):
            cure = "give quote=price and coupon_bp=500, or else quote=spread"
            raise InputError(
                f"line {curve.first.line}: the level of {shown(curve.name or '')} looks like a price; {cure}", "quote"
            )
    quoted = {name for _, name in reader.curves}
    for series, *_ in reader.groups.values():
        if series.heading.name and series.heading.name.casefold() not in quoted:
            table.skip(table.header, f"{shown(series.heading.name)} has no quote on the rows that were read")


def _terms(table: Table, curves: list[_Curve]) -> dict[str, ContractTerms]:
    if not (table.columns.keys() | table.in_headers) & {*_TERMS}:
        return {}
    return {
        each.name or "": ContractTerms(
            **{term: getattr(each.series.heading, term) or table.text(each.first, term) for term in _TERMS}
        )
        for each in curves
    }


def read_curves(table: Table) -> dict[str, Any]:
    reader = _Reader(table)
    table.read(reader.take)
    if not (curves := list(reader.curves.values())):
        raise InputError("no row has a quote")
    for curve in curves if reader.recoveries_by_name else ():
        curve.recovery = reader.recoveries_by_name.get(curve.series.heading.name.casefold())
    by_day = defaultdict[Any, list[FileCurve]](list)
    for curve, recovery in zip(table.checked(curves), _recoveries(table, curves), strict=True):
        by_day[curve.day if table.options.history else None].append(_as_answer(table, curve, recovery))
    _check_levels(table, reader)
    if table.options.history:
        history = [SpreadsDay(valuation_date=day, curves=by_day[day]) for day in sorted(by_day)]
        last = {"curves": history[-1].curves, "date": history[-1].valuation_date}
        return last | {"history": history, "terms": _terms(table, curves)}
    days = {each.day for each in curves}
    if len(days) > 1:
        table.warn("date", f"the quotes are of {len(days):,} dates; date= keeps those of one")
    day = date_of(table, [each.first for each in curves]) if days == {None} else days.pop() if len(days) == 1 else None
    return {"curves": by_day[None], "date": day, "terms": _terms(table, curves)}
