"""One quote of a row: a spread; or an upfront, a price or a quoted spread with its coupon."""

from decimal import Decimal
from typing import NamedTuple, get_args

from ..errors import InputError
from ..schemas.file_options import CreditForm, Unit
from . import cells
from .cells import IN_DECIMALS, Figure, as_text, shown
from .fields import NotWantedError, RowError
from .headers import Column
from .kinds import TWO_WAY
from .options import no_effect
from .series import Series
from .sheets import Row
from .table import Table
from .vocabulary import CREDIT_FORMS, credit_form

STANDARD_COUPONS_BP = 25, 50, 100, 300, 500, 750, 1000
_LOWEST_PRICE, _HIGHEST_PRICE = 2, 200
_ORDER = "spread", "", "upfront", "price", "quoted_spread"


class Level(NamedTuple):
    form: str  # "spread", "quoted_spread" or "upfront"
    value: float  # in basis points, or as a fraction of notional
    coupon_bp: float | None = None


def coupon_unit(table: Table, column: Column) -> Unit | None:
    """The one in which all of a column's bare numbers are standard coupons, whatever the spreads are in."""
    texts = [as_text(column.part(each) if column.part else each) for each in table.values(column)[:200]]
    numbers = [{figure.value for figure in cells.figures(each).values()} - {0} for each in texts]
    for unit, size in IN_DECIMALS.items() if any(numbers) else ():
        if all(any(value * size * 10**4 in STANDARD_COUPONS_BP for value in each) for each in numbers if each):
            return unit
    return None


def has_two_units(table: Table, series: Series) -> bool:
    name = series.fields.get(("", ""))
    texts = map(as_text, table.values(table.columns[name])[:200]) if name else ()
    return {figure.unit for each in texts for figure in cells.figures(each).values()} >= {"percent", "bp"}


class LevelReader:
    def __init__(self, table: Table, series: list[Series]) -> None:
        self._table, self._stated = table, table.options.quote
        if self._stated not in (None, *get_args(CreditForm)):
            raise InputError(f"must be one of {', '.join(get_args(CreditForm))} for this kind of file", "quote")
        table.adopt("quote_type", table.unread("credit forms"))
        table.adopt("coupon", [each for each in table.unread("numbers") if each.says("coupon|cpn|running")])
        if self._stated and "quote_type" in table.columns:
            raise no_effect("quote", f"the file says what each is, under {shown(table.columns['quote_type'].header)}")
        coupons = [
            name for name in ("coupon", *(each.fields.get(("coupon", "")) for each in series)) if name in table.columns
        ]
        self._coupon_units = {name: coupon_unit(table, table.columns[name]) for name in coupons if name}
        self._forms = {
            id(each): list(dict.fromkeys(form for form, _ in each.fields if form != "coupon")) for each in series
        }
        self._told_by_unit: set[int] = set()
        for each in series:
            self._check_sides(each)

    def _check_sides(self, series: Series) -> None:
        for (form, side), name in series.fields.items():
            other = "ask" if side == "bid" else "bid"
            has_mid = any(not its_side and its_form != "coupon" for its_form, its_side in series.fields)
            if side and not ((form, other) in series.fields or (form, "") in series.fields or (has_mid and not form)):
                field = form or "spread"
                raise self._table.unsettled(self._table.columns[name], f"has no {other} beside it to give a mid", field)

    def has_coupon(self, series: Series) -> bool:
        table = self._table
        return "coupon" in table.columns or ("coupon", "") in series.fields or table.options.coupon_bp is not None

    def lacks_coupon(self, series: Series) -> bool:
        """Whether none of its quotes could be read for want of one."""
        is_said = self._stated or "quote_type" in self._table.columns
        return not (is_said or self.has_coupon(series) or {"", "spread"} & {*self.forms(series)})

    def needs_coupon(self, series: Series) -> InputError:
        table = self._table
        cause = f"{shown(table.columns[next(iter(series.fields.values()))].header)} is no (par) spread column"
        cure = "; or if they are par spreads, quote=spread" * ("quote_type" not in table.columns)
        return InputError(f"{cause}, and its quotes need a coupon; give one, as in coupon_bp=100{cure}", "coupon_bp")

    def forms(self, series: Series) -> list[str]:
        return self._forms[id(series)]

    def coupon_bp(self, row: Row, series: Series) -> float | None:
        table, stated = self._table, self._table.options.coupon_bp
        name = series.fields.get(("coupon", ""), "coupon")
        if name not in table.columns or not (found := table.figure(row, name)):
            return stated
        coupon_bp = table.rate(row, name, to="bp", found=Figure(found.value, found.unit or self._coupon_units[name]))
        if stated is not None and coupon_bp != stated and name == "coupon":
            raise NotWantedError(f"its coupon is {coupon_bp:g} bp")
        return coupon_bp

    def _mid(self, row: Row, series: Series, form: str) -> tuple[str, Figure] | None:
        """Its field, and its figure. A bid and an ask give their mid."""
        table, name = self._table, series.fields.get((form, ""))
        if name and isinstance(cell := table.cell(row, name), str) and (both := TWO_WAY.fullmatch(cell)):
            bid, ask = (table.figure(row, name, each) for each in both.groups())
        elif name and (found := table.figure(row, name)):
            return name, found
        elif (form, "bid") in series.fields and (form, "ask") in series.fields:
            name = series.fields[form, "bid"]
            bid, ask = (table.figure(row, series.fields[form, side]) for side in ("bid", "ask"))
        else:
            return None
        if not (bid and ask):
            if bid or ask:
                table.warn("one side", f"line {row.line} has only a bid or an ask, so that quote was left out")
            return None
        if bid.unit and ask.unit and bid.unit != ask.unit:
            raise table.fault(row, name, "has another unit than its ask")
        if (
            not (bid.value <= ask.value <= 3 * bid.value + 10)
            and form in ("", "spread", "quoted_spread")
            and bid.value > 0
        ):
            raise table.fault(row, name, f"is no bid to an ask of {ask.value.normalize():f}")
        return name, Figure((bid.value + ask.value) / 2, bid.unit or ask.unit)

    def _said(self, row: Row, series: Series) -> str | None:
        """The form that the row gives its own quote, or else that the `quote` option gives them all."""
        table = self._table
        if "quote_type" in table.columns:
            return credit_form(table.cell(row, "quote_type")) or table.choice(row, "quote_type", CREDIT_FORMS)
        if id(series) in self._told_by_unit and (found := self._mid(row, series, "")):
            if not found[1].unit:
                raise table.fault(row, series.fields["", ""], "has no unit, and the others are in % or in bp")
            return "spread" if found[1].unit == "bp" else self._stated or "upfront"
        return self._stated

    def tell_by_unit(self, series: list[Series]) -> None:
        """In one column of tranche quotes, those in percent are upfronts and those in basis points are spreads."""
        self._told_by_unit = {
            id(each) for each in series if self._stated != "spread" and has_two_units(self._table, each)
        }

    def _may_be_running(self, row: Row, series: Series, spread_bp: float) -> bool:
        if self.has_coupon(series):
            return len(self.forms(series)) > 1 and spread_bp == self.coupon_bp(row, series)
        return spread_bp in STANDARD_COUPONS_BP

    def levels(self, row: Row, series: Series, *, every_form: bool = False) -> dict[str, float]:
        """By form. A price is given as its upfront.

        Once it has a par spread it reads no more, unless `every_form` or that could be an upfront's coupon.
        """
        table, forms = self._table, self.forms(series)
        said = self._said(row, series)
        if not said and "quote_type" in table.columns and "" in forms and self._mid(row, series, ""):
            table.needed(None, "quote_type")
        # What a row says of itself comes before what its column is called, unless it has a column of that form.
        wanted = [said if said in forms else "" if "" in forms else forms[0]] if said and forms else forms
        found: dict[str, float] = {}
        for form in sorted(wanted, key=_ORDER.index):
            if not every_form and "spread" in found and not self._may_be_running(row, series, found["spread"]):
                break
            if (mid := self._mid(row, series, form)) and (meant := said or form or "spread") not in found:
                found[meant] = self._in_units(row, *mid, meant, is_borrowed=meant != form)
        if "price" in found:
            found.setdefault("upfront", found.pop("price"))
        return found

    def _in_units(self, row: Row, name: str, figure: Figure, form: str, *, is_borrowed: bool) -> float:
        table = self._table
        if form in ("spread", "quoted_spread"):
            return table.rate(row, name, to="bp", found=figure) or 0.0
        if form == "price":
            if not _LOWEST_PRICE <= figure.value <= _HIGHEST_PRICE:
                raise table.fault(row, name, "is no price per 100")
            return float((100 - figure.value) / Decimal(100))
        if is_borrowed and table.columns[name].unit == figure.unit == "bp":  # the header's unit is the spreads'
            figure = Figure(figure.value)
        if abs(upfront := table.rate(row, name, "upfront_unit", found=figure) or 0.0) > 1:
            raise table.fault(row, name, "is an upfront of more than the notional")
        return upfront

    def with_coupon(self, row: Row, series: Series, form: str, value: float) -> Level:
        if (coupon_bp := self.coupon_bp(row, series)) is not None:
            return Level(form, value, coupon_bp)
        if self.has_coupon(series):
            raise RowError("it has no coupon to go with its quote")
        raise self.needs_coupon(series)
