"""CDS spreads: wide, with a column for each tenor; or long, with a row for each."""

import re
from dataclasses import dataclass, field
from datetime import date
from functools import cached_property
from math import isclose
from typing import Any

from ..cds.schedule import zero_tenor_has_matured
from ..errors import InputError, TooLargeError
from ..schemas.files import FileCurve, FileQuote
from ..schemas.market.curves import MAX_CURVES, MAX_QUOTES, CreditCurve
from .cells import TENOR, Figure, as_text, figures, shown, tenor_months, tenor_text
from .fields import NotWantedError, RowError, postable
from .headers import FILTERS, NAMES, Column, Layout
from .sheets import Row
from .table import Table
from .whole_file import date_of, require_alike, shares, terms_of, variant

_DEFAULT_RECOVERY = CreditCurve.model_fields["recovery"].default
_SPREAD = "(?:cds|par|mid|spreads?|sprd)*"
_SUMMARY = re.compile(r"\b(average|avg|mean|median|subtotal|grand total)\b|^(sum|max|min)(imum)?$")


def _tenor_field(key: str) -> str | None:
    """Rating5y and CompositeLevel5y are not spreads."""
    found = re.fullmatch(rf"{_SPREAD}({TENOR}){_SPREAD}(?:bps?)?", key)
    months = tenor_months(found[1]) if found else None
    return None if months is None else tenor_text(months)


LAYOUT = Layout(
    "tenors such as 5Y, or a tenor and a (par) spread column",
    FILTERS
    | {
        "name": f"{NAMES} redcode",
        "tenor": "tenor horizon term tenoryears tenormonths horizonyears maturityyears maturity maturitydate",
        "spread": "parspread parspreadmid spread midspread spreadmid cdsspread parcdsspread mid",
        "recovery": "recovery recoveryrate realrecovery cdsrealrecovery assumedrecovery cdsassumedrecovery "
        "recov rec rr recouvrement tauxderecouvrement",
        "unit": "unit units",
        "primary": "primarycoupon",
    },
    lambda fields: fields >= {"tenor", "spread"} or any(each[0].isdigit() for each in fields),
    other=_tenor_field,
)


@dataclass
class _Curve:
    name: str | None
    first: Row
    variant: tuple[object, ...]
    recovery: Figure | None = None
    spreads_bp: dict[int | date, tuple[float, int]] = field(default_factory=dict)  # by months or date, with its line


def _quote(end: int | date, spread_bp: float) -> dict[str, object]:
    return ({"tenor": tenor_text(end)} if isinstance(end, int) else {"maturity": end}) | {"spread_bp": spread_bp}


class _Reader:
    def __init__(self, table: Table) -> None:
        self._table, self.curves = table, dict[str, _Curve]()
        self._tenors = {name: tenor_months(name) or 0 for name in table.columns if name[0].isdigit()}
        for name, months in list(self._tenors.items()):
            if months % 3 or months > 600:
                table.warn(
                    "tenor", f"{shown(table.columns.pop(name).header)} is no standard CDS tenor, so it was not read"
                )
                del self._tenors[name]
        if table.columns.keys() >= {"tenor", "spread"}:
            self._tenors, unused = {}, list(self._tenors)
        else:
            unused = ["tenor", "spread"]
        for name in unused:
            table.columns.pop(name, None)
        if "name" not in table.columns:
            self._find_names()
        if (spread := table.columns.get("spread")) and spread.key.startswith(("conv", "quoted")):
            table.warn("par", f"{shown(spread.header)} was read as par spreads, which conventional spreads are not")

    def _find_names(self) -> None:
        """Under any other header, or none, they are the first column of words."""
        table = self._table
        used = {column.place for column in table.columns.values()}
        for place, header in enumerate(table.header.cells):
            texts = [as_text(row.cells[place]) for row in table.body[:20] if place < len(row.cells)]
            if place not in used and any(text and not figures(text) for text in texts):
                table.columns["name"] = Column.of(place, header or "the names")
                table.warn("names", f"column {place + 1} was taken for the names; columns=name:header chooses another")
                return

    def take(self, row: Row) -> None:
        table = self._table
        name = table.needed(table.text(row, "name"), "name") if "name" in table.columns else None
        if _SUMMARY.search(key := (name or "").casefold()):
            raise RowError(f"{name!r} looks like a summary, and not a name")
        if table.key(row, "primary") in ("n", "no", "false"):
            raise NotWantedError("its coupon is not the primary one")
        if table.key(row, "tenor") == "spot":
            raise NotWantedError("a spot quote is for no standard tenor")
        given = {months: table.rate(row, each, to="bp") for each, months in self._tenors.items()}
        spreads_bp: dict[int | date, float] = {end: bp for end, bp in given.items() if bp is not None}
        if "spread" in table.columns and (bp := table.rate(row, "spread", to="bp")) is not None:
            spreads_bp[end := table.tenor_or_date(row, "tenor")] = bp
            postable(CreditCurve, {"quotes": [_quote(end, 0.0)]})
        if 0 in spreads_bp and (day := self._day_of(row)) and zero_tenor_has_matured(day):
            if len(spreads_bp) == 1:
                raise NotWantedError(f"0M has matured by {day}")
            table.warn("matured", f"line {row.line}: 0M has matured by {day}, so its spread was not read")
            del spreads_bp[0]
        if not spreads_bp:
            raise RowError(f"{shown(name) if name else 'it'} has no spread")
        if outside := [bp for bp in spreads_bp.values() if not 0 <= bp <= 1e6]:
            raise RowError(f"a spread of {outside[0]:,g} bp is not from 0 to 1,000,000")
        recovery = table.figure(row, "recovery")
        if recovery and not 0 <= recovery.value <= (1e4 if recovery.unit == "bp" else 100) * 0.9999:
            raise table.fault(row, "recovery", "is not from 0 to 99.99%")
        if "total" in key and self._is_sum(spreads_bp):
            raise RowError("it is the total of the rows above")
        self._add(self.curves.setdefault(key, _Curve(name, row, variant(table, row))), row, spreads_bp, recovery)
        if len(self.curves) > MAX_CURVES:
            raise TooLargeError(f"the file has over {MAX_CURVES:,} curves, which is the limit")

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
        return self._table.options.date or date_of(self._table, [])

    def _is_sum(self, spreads_bp: dict[int | date, float]) -> bool:
        """Total is also a company."""
        curves = self.curves.values()
        sums = {end: sum(each.spreads_bp.get(end, (0,))[0] for each in curves) for end in spreads_bp}
        return len(curves) > 1 and all(isclose(sums[end], bp, rel_tol=1e-3) for end, bp in spreads_bp.items())

    def _add(self, curve: _Curve, row: Row, spreads_bp: dict[int | date, float], recovery: Figure | None) -> None:
        name = shown(curve.name) if curve.name else "the file has no column of names, and its one curve"
        if row is not curve.first and variant(self._table, row) != curve.variant:
            require_alike(self._table, f"{name} is", curve.first, row)
        if recovery and curve.recovery and recovery != curve.recovery:
            cure = "remove one, or take another column, as in columns=recovery:header"
            raise InputError(f"{name} has two recoveries, by lines {curve.first.line} and {row.line}; {cure}")
        for end, bp in spreads_bp.items():
            if (before := curve.spreads_bp.get(end)) and before[0] != bp:
                where = f"{tenor_text(end) if isinstance(end, int) else end}, on lines {before[1]} and {row.line}"
                raise InputError(f"{name} has two spreads for {where}; remove one")
        curve.recovery = curve.recovery or recovery
        if spreads_bp.keys() <= curve.spreads_bp.keys():
            raise RowError(f"it repeats line {curve.spreads_bp[next(iter(spreads_bp))][1]}")
        curve.spreads_bp |= {end: (bp, row.line) for end, bp in spreads_bp.items()}
        if len(curve.spreads_bp) > MAX_QUOTES:
            raise InputError(f"by line {row.line}, {name} has over {MAX_QUOTES} quotes, which is the limit")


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
    for curve in curves:
        if not curve.recovery and table.options.recovery is None:
            table.warn(
                "recovery", f"line {curve.first.line} has no recovery, so it is {default}; recovery= sets another"
            )
    return [read.get(id(each), default) for each in curves]


def read_curves(table: Table) -> dict[str, Any]:
    reader = _Reader(table)
    table.read(reader.take)
    curves, answers = list(reader.curves.values()), []
    for curve, recovery in zip(curves, _recoveries(table, curves), strict=True):
        ends = sorted(curve.spreads_bp, key=lambda end: end if isinstance(end, int) else end.toordinal())
        quotes = [FileQuote.model_validate(_quote(end, curve.spreads_bp[end][0])) for end in ends]
        answers.append(FileCurve(name=curve.name, recovery=recovery, quotes=quotes))
        if not all(each.spread_bp for each in quotes):
            table.warn("zero", f"line {curve.first.line} has a spread of zero; a missing one should be blank")
    spreads_bp = sorted(quote.spread_bp for each in answers for quote in each.quotes)
    if not 3 <= (middle := spreads_bp[len(spreads_bp) // 2]) <= 3000:
        table.warn("level", f"the middle spread is {middle:,g} bp; is the unit right?")
    firsts = {each.name or "": each.first for each in curves}
    return {"curves": answers, "date": date_of(table, firsts.values()), "terms": terms_of(table, firsts)}
