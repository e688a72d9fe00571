"""A blotter's bonds."""

from datetime import date
from typing import Any

from ...schemas.files import Unit
from .. import cells
from ..cds_trades import LAYOUT
from ..cells import Figure, as_text, shown, squeezed, tenor_months
from ..sheets import Row
from ..trade_stops import RESULTS, refuse_terms
from ..trades import Products, TradeChecks, adopt_common, require
from ..unread import says_something, stop_rows
from ..vocabulary import DAY_COUNTS, FREQUENCIES, meaning_of
from .columns import BOND, NAME, SIDE
from .part import Part
from .positions import POSITION_OF, held_sides

_HEADERS = BOND | {
    "name": f"curvename creditcurve curve ticker issuer issuername {NAME}",
    "notional": LAYOUT.spellings["notional"],
    "maturity": f"{LAYOUT.spellings['maturity']} redemptiondate",
    "coupon": "bondcoupon coupon couponrate cpn fixedcoupon fixedrate",
    **{"side": SIDE, "position": "", "other_side": ""},
}
_PRODUCTS = Products(
    "bonds?|corp(orate)?|senior|fixed|rate",
    "cds|loan|trs|cln|cdo|irs|frn|float(er)?|variable|step|pik|perp|linker|repo|options?|abs|mbs|clo",
    "floating|(?<!non)callable|put+able|convertible|perpetual|sinking|sinkable|amorti[sz]|stepup|inflation|tofloat"
    "|fixfloat|creditlinked|totalreturn|frn$",
)
_OTHER_TERMS = r"call(able)?|put+(able)?|sink\w*|convert\w*|conversion|perp\w*|step\w*|pik|float\w*|frn|margin|reset"
_PLAIN = "fixed", "bullet", "atmaturity", "noncallable", "nc"
_DAY_COUNTS = {
    "ACT/ACT": "actact actualactual actacticma actualactualicma actactisma",
    **{each: DAY_COUNTS[each] for each in ("30/360", "30E/360")},
}
_LEAST_COUPON, _MOST_COUPON, _PRICES = 1e-3, 0.3, (2, 300)


def _coupon_unit(part: Part) -> Unit | None:
    """The only one in which all the bare numbers could be bonds' coupons."""
    texts = map(as_text, part.checked(part.values(part.columns["coupon"])))
    found = [min(its) for each in texts if (its := [f.value for f in cells.figures(each).values() if not f.unit])]
    highest, lowest = max(found, default=0), min(filter(None, found), default=0)
    return "percent" if 100 * _MOST_COUPON >= highest > _MOST_COUPON else "bp" if lowest > 100 * _MOST_COUPON else None


class Bonds:
    def __init__(self, part: Part) -> None:
        self._part = part
        part.find(_HEADERS)
        if "face" in part.columns:
            part.columns["notional"] = part.columns.pop("face")  # beside it, an amount or a principal is the cost
        adopt_common(part)
        part.adopt("name", [each for each in part.unread("text") if each.says("ticker|issuer|obligor|entity")])
        part.adopt("day_count", part.unread("day counts"))
        part.adopt(
            "frequency", [each for each in part.unread() if part.kind(each) == "frequencies" or each.says(r"freq\w*")]
        )
        self._sides = held_sides(part, "protection", is_signed=True)
        require(part, {"name": ("text",), "maturity": ("dates",), "coupon": ("numbers",)})
        if "notional" not in part.columns:
            raise part.lacking("notional", "numbers", "tenors")
        part.settle_mark("price", "price|px")
        if (price := part.whole.columns.get("price")) and not part.values(price):
            part.adopt("price", [price])  # so that a feed which failed for every bond is told of
        for column in part.unread():
            is_term = column.says(_OTHER_TERMS) or (column.says("coupon|cpn|rate") and column.says("type"))
            if is_term and not column.says(f"{RESULTS}|yield"):
                others = {each for each in part.values(column) if says_something(each) and squeezed(each) not in _PLAIN}
                stop_rows(part, column, others, "is no term of a fixed-coupon bullet")
        refuse_terms(part, r"notional\w*|face|factor|amort\w*|multiplier|leverage|gearing", "notional")
        self._checks = TradeChecks(part, _PRODUCTS, 0, self._sides)
        self._unit = _coupon_unit(part)

    def _coupon(self, row: Row) -> float:
        part = self._part
        found = part.needed(part.figure(row, "coupon"), "coupon")
        if not found.unit and self._unit:
            header = shown(part.columns["coupon"].header)
            part.warn("bond coupon", f"the bonds' coupons under {header} have no unit, and were read in {self._unit}")
        coupon = part.rate(row, "coupon", found=Figure(found.value, found.unit or self._unit)) or 0.0
        is_own_unit = as_text(part.cell(row, "coupon")).endswith("%")
        if coupon and not (is_own_unit or _LEAST_COUPON <= coupon <= _MOST_COUPON):
            raise part.fault(row, "coupon", f"would be {100 * coupon:g}% a year; write it with its own unit")
        return coupon

    def _coupons_per_year(self, row: Row) -> int:
        part = self._part
        cell = part.cell(row, "frequency")
        if (text := as_text(cell).removesuffix(".0")) in ("1", "2", "4"):  # 12 could be months or times a year
            return int(text)
        if not (months := tenor_months(meaning_of(cell, FREQUENCIES) or text[:20])) or 12 % months:
            raise part.fault(row, "frequency", "is not a frequency such as Annual or 6M")
        return 12 // months

    def _conventions(self, row: Row, currency: str | None) -> dict[str, Any]:
        part, is_dollar = self._part, currency == "USD"
        found: dict[str, Any] = {"coupons_per_year": 1 + is_dollar, "day_count": "30/360" if is_dollar else "ACT/ACT"}
        if part.is_blank(row, "frequency"):
            usual = f"{'twice' if is_dollar else 'once'} a year"
            part.warn(usual, f"line {row.line} is a bond with no frequency, and was taken to pay {usual}")
        else:
            found["coupons_per_year"] = self._coupons_per_year(row)
        if part.is_blank(row, "day_count"):
            usual = found["day_count"]
            part.warn(usual, f"line {row.line} is a bond with no day count, and was given {usual}")
        else:
            found["day_count"] = part.choice(row, "day_count", _DAY_COUNTS)
        return found

    def fields(self, row: Row, currency: str | None) -> dict[str, Any]:
        part = self._part
        self._checks.product(row)
        maturity: date = part.needed(part.day(row, "maturity"), "maturity")
        price = None if part.is_blank(row, "price") else part.figure(row, "price")
        if not price and "price" in part.columns:
            header = shown(part.columns["price"].header)
            part.warn("no price", f"line {row.line} is a bond with no {header}, so it takes its value from its curve")
        if price and (price.unit == "bp" or not _PRICES[0] <= price.value <= _PRICES[1]):
            raise part.fault(row, "price", "is no price per 100")
        return {
            "id": part.text(row, "id"),
            "credit_curve": part.needed(part.text(row, "name"), "name"),
            "position": POSITION_OF[self._sides.ours(row)],
            "notional": self._checks.notional(row),
            "maturity": str(maturity),
            "coupon": self._coupon(row),
            "price": price and float(price.value),
            **self._conventions(row, currency),
        }
