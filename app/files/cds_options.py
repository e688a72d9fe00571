"""Lists of credit options, one to a row."""

import re
from collections.abc import Callable
from decimal import Decimal
from typing import Any

from ..errors import InputError, TooLargeError
from ..schemas.files import FileCdsOption
from ..schemas.single_name.options import MAX_OPTIONS, CdsOption
from . import cells
from .cds_option_columns import KNOCK_OUTS, POSITIONS, QUOTED_IN, RIGHTS, UNDERLYINGS, settle_columns
from .cds_trades import maturity_in
from .cells import Figure, as_text, currency_of, is_missing, shown, tenor_text
from .fields import RowError, postable
from .levels import coupon_unit
from .sheets import Row
from .table import Table
from .vocabulary import NOT_LIVE
from .whole_file import require_alike, terms_of

INDEX_NAME = re.compile(r"(?<![a-z])(cdx|itraxx|itrx)", re.I)
_DEFAULTED = "factor_at_trade", "knock_out", "volatility_of"
_INVESTMENT_GRADE_COUPON_BP = 100
_HIGHEST_DECIMAL_VOLATILITY, _LEAST_AMOUNT = Decimal("1.5"), 1000


def _bare_numbers(table: Table, field: str) -> list[Decimal]:
    """A column's figures that have no unit, in their cells or in the header."""
    found = []
    for row in table.checked(table.body) if field in table.columns else ():
        try:
            figure = table.figure(row, field, amount=field == "premium")
        except RowError:  # the row is skipped when its turn comes
            continue
        found += [figure.value] if figure and not figure.unit else []
    return found


def _volatility_scale(table: Table) -> int:
    """What a bare volatility is divided by. The whole column must look like decimals, or like percentages."""
    numbers = _bare_numbers(table, "volatility")
    if all(each <= _HIGHEST_DECIMAL_VOLATILITY for each in numbers):
        return 1
    if min(numbers) > _HIGHEST_DECIMAL_VOLATILITY and max(numbers) > 5:
        return 100
    header = shown(table.columns["volatility"].header)
    raise InputError(f"the numbers under {header} may be decimals or percentages; write them with %, as in 45%")


def _require_clear_premiums(table: Table) -> None:
    """Dealers quote in cents, which are basis points of the notional."""
    if (numbers := _bare_numbers(table, "premium")) and max(numbers) < _LEAST_AMOUNT:
        column = table.columns["premium"]
        if not (column.says("amount|usd|eur|gbp|jpy|chf") or column.multiple > 1):
            cure = "put (bp) or (%) in the header for a share of the notional, or (amount) for currency"
            raise InputError(f"the numbers under {shown(column.header)} are small, and have no unit; {cure}")


def _underlying(table: Table, row: Row, name: str, known: str | None) -> str:
    stated, is_named_index = table.choice(row, "underlying", UNDERLYINGS), bool(INDEX_NAME.search(name))
    if stated == "single_name" and is_named_index:
        raise table.fault(row, "underlying", f"does not suit {shown(name)}")
    if not (stated or is_named_index or known):
        raise RowError(
            f"nothing says whether {shown(name)} is an index or a single name; add a column 'Underlying type'"
        )
    return stated or ("index" if is_named_index else known or "index")


def _strike(table: Table, row: Row) -> dict[str, float | None]:
    given = [each for each in ("strike", "strike_spread", "strike_price") if not is_missing(table.cell(row, each))]
    if len(given) != 1:
        raise RowError(f"it has {'two strikes' if given else 'no strike'}")
    (field,) = given
    figure = table.needed(table.figure(row, field), field)
    form = field.removeprefix("strike").lstrip("_") or None
    stated = table.choice(row, "strike_type", QUOTED_IN)
    if form and stated and form != stated:
        raise table.fault(row, "strike_type", f"does not suit {shown(table.columns[field].header)}")
    form = form or stated or table.options.quote or ("spread" if figure.unit == "bp" or table.options.unit else None)
    if form is None:
        cause = f"line {row.line}: {shown(table.cell(row, field))} under {shown(table.columns[field].header)}"
        cure = "give unit=bp or quote=price, or add a column 'Strike type'"
        raise InputError(f"{cause} may be a spread or a price; {cure}", "quote")
    if form == "price":
        if figure.unit == "bp":
            raise table.fault(row, field, "is in basis points, and cannot be a price")
        return {"strike_price": float(figure.value)}
    return {"strike_bp": table.rate(row, field, to="bp", found=figure)}


def _level(table: Table, row: Row, notional: float, volatility_scale: int) -> dict[str, float]:
    volatility, premium = table.figure(row, "volatility"), table.figure(row, "premium", amount=True)
    if volatility and premium:
        cure = f"ignore={table.columns['premium'].header} prices it on the volatility"
        raise RowError(f"it has both a volatility and a premium; {cure}")
    if volatility:
        size = cells.IN_DECIMALS[volatility.unit] if volatility.unit else 1 / Decimal(volatility_scale)
        return {"volatility": float(volatility.value * size)}
    if not premium:
        raise RowError("it has neither a volatility nor a premium")
    if premium.unit:
        return {"premium": float(premium.value * cells.IN_DECIMALS[premium.unit]) * notional}
    multiple = table.columns["premium"].multiple
    if multiple > 1 and as_text(table.cell(row, "premium")).lower().endswith(tuple(cells.MULTIPLES)):
        raise table.fault(row, "premium", "has a multiple, and so has its header")
    return {"premium": float(premium.value * multiple)}


def _notional(table: Table, row: Row, position: str | None) -> float:
    if (amount := table.amount(row, "notional")) < 0 and position != "short":
        raise table.fault(row, "notional", "is negative, and no column says that the option was sold")
    return abs(amount)


def _list_checks(table: Table) -> Callable[[Row, str], None]:
    """A request has one currency and date, and one curve for a name."""
    firsts, lines, currencies = dict[str, Row](), dict[str, int](), set[str]()

    def check(row: Row, name: str) -> None:
        if NOT_LIVE.match(table.key(row, "status")) or table.key(row, "status").startswith("exercised"):
            raise table.fault(row, "status", "says that it is not live")
        for only in ("currency", "date"):
            require_alike(table, "the options are", firsts.setdefault("", row), row, only)
        require_alike(table, f"{name!r} is", firsts.setdefault(name.casefold(), row), row)
        currencies.update(filter(None, (currency_of(table.cell(row, each)) for each in ("notional", "premium"))))
        if len(currencies) > 1:
            raise InputError(
                f"line {row.line}: the amounts are in {' and '.join(sorted(currencies))}; send each by itself"
            )
        if (label := table.text(row, "id")) and lines.setdefault(label, row.line) != row.line:
            table.warn("id", f"lines {lines[label]} and {row.line} have the same id, and both were read")

    return check


class OptionRows:
    def __init__(self, table: Table) -> None:
        settle_columns(table)
        # An expiry such as 15/07/2026 settles the order of the file's other dates.
        table.dates_in_headers |= set(map(as_text, table.values(table.columns["expiry"])))
        _require_clear_premiums(table)
        self._table, self._volatility_scale = table, _volatility_scale(table)
        self._standard_unit = coupon_unit(table, table.columns["coupon"]) if "coupon" in table.columns else None

    def fields(self, row: Row, known_underlying: str | None = None) -> dict[str, Any]:
        """`known_underlying` is what the rest of the file says of its name."""
        table = self._table
        name = table.needed(table.text(row, "name"), "name")
        for field in (each for each in _DEFAULTED if as_text(table.cell(row, each)).startswith("#")):
            raise table.fault(row, field, "is missing; leave it blank for the default")
        position = table.choice(row, "position", POSITIONS)
        if "position" in table.columns:
            table.needed(position, "position")
        underlying, notional = _underlying(table, row, name, known_underlying), _notional(table, row, position)
        end, coupon = maturity_in(table, row), table.figure(row, "coupon")
        coupon = coupon and Figure(coupon.value, coupon.unit or self._standard_unit)
        factor = table.figure(row, "factor_at_trade")
        fields: dict[str, Any] = {
            "id": table.text(row, "id"),
            "underlying": underlying,
            "credit_curve": name,
            "right": table.needed(table.choice(row, "right", RIGHTS), "right"),
            "position": position or "long",
            "expiry": table.needed(table.day(row, "expiry"), "expiry"),
            "maturity": tenor_text(end) if isinstance(end, int) else str(end),
            "notional": notional,
            "coupon_bp": coupon and table.rate(row, "coupon", to="bp", found=coupon),
            "factor_at_trade": float(factor.value * cells.IN_DECIMALS[factor.unit or "decimal"]) if factor else 1.0,
            "volatility_of": table.choice(row, "volatility_of", QUOTED_IN) or "spread",
            "knock_out": _knocks_out(table, row, underlying),
            **_strike(table, row),
            **_level(table, row, notional, self._volatility_scale),
        }
        postable(CdsOption, fields)
        if "strike_price" in fields and (fields["coupon_bp"] or 0) <= _INVESTMENT_GRADE_COUPON_BP:
            cause = "is struck in price, and an index with that coupon is usually struck in spread"
            table.warn("price strike", f"line {row.line} {cause}; for a spread, head the column 'Strike (bp)'")
        return fields


def read_options(table: Table) -> dict[str, Any]:
    reader, options, rows, check = OptionRows(table), list[FileCdsOption](), dict[str, Row](), _list_checks(table)

    def take(row: Row) -> None:
        fields = reader.fields(row)
        check(row, name := fields["credit_curve"])
        if len(options) == MAX_OPTIONS:
            raise TooLargeError(f"the file has over {MAX_OPTIONS:,} options, which is the limit")
        options.append(FileCdsOption(**fields))
        rows[name] = row

    table.read(take)
    return {"options": options, "terms": terms_of(table, rows)}


def _knocks_out(table: Table, row: Row, underlying: str) -> bool:
    """An index option never does, and a request leaves the field at its default for one."""
    stated = table.choice(row, "knock_out", KNOCK_OUTS)
    if underlying == "index" and stated == "yes":
        raise table.fault(row, "knock_out", "does not suit an index option, which has front-end protection")
    return underlying == "index" or stated != "no"
