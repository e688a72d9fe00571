"""A blotter's options."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from .. import cds_option_columns, cds_trades
from ..cds_option_columns import RIGHTS, holds
from ..cds_options import OptionRows
from ..cells import Cell, as_text, is_missing, words_of
from ..fields import RowError
from ..index_names import with_series
from ..sheets import Row
from ..trade_stops import refuse_terms
from ..trades import Products, TradeChecks
from .columns import SHARED, SIDE
from .part import Part
from .positions import POSITION_OF, held_sides
from .products import ProductFinder
from .protection import from_trade_date

_HEADERS = {name: each for name, each in cds_option_columns.LAYOUT.spellings.items() if name not in SHARED} | {
    **{"underlying": "underlyingtype", "trade_date": cds_trades.LAYOUT.spellings["trade_date"]},
    **{"side": SIDE, "position": "", "other_side": ""},
    "coupon": f"{cds_option_columns.LAYOUT.spellings['coupon']} fixedcoupon couponrate fixedrate cpn",
    "maturity": f"{cds_option_columns.LAYOUT.spellings['maturity']} enddate",
}
_PRODUCTS = Products("options?", "bonds?|loan|irs|fx|equity|digital|binary|quanto", "totalreturn|fixedrecovery")
_HIGH_YIELD_COUPON_BP, _LIKELY_PRICES = 500, (70, 125)


def _right_in(cell: Cell) -> Cell:
    return " ".join(each for each in words_of(as_text(cell)) if each in RIGHTS)


class Options:
    def __init__(self, part: Part, finder: ProductFinder, underlyings: Mapping[str, str]) -> None:
        """`underlyings` says, by folded name, which names the other rows have as an index or a single name."""
        self._part, self._finder, self._underlyings = part, finder, underlyings
        if part.options.unit != "bp":  # it is then the coupons', and must not make a spread of a bare strike
            part.options = part.options.model_copy(update={"unit": None})
        part.find_named(_HEADERS)
        self._settle_columns()
        self._sides = held_sides(part, "protection|risk|credit|exposure", is_signed=False)
        self._checks = TradeChecks(part, _PRODUCTS, 0, self._sides)
        # The signs are checked here, against the sides as this file writes them.
        part.columns["position"] = replace(part.columns["side"], part=lambda _: "short")
        self._rows = OptionRows(part)
        refuse_terms(part, "leverage|gearing")

    def _settle_columns(self) -> None:
        part, columns = self._part, self._part.columns
        if "side" in columns and holds(part, columns["side"], RIGHTS):
            part.adopt("right", [columns.pop("side")])
        part.adopt("right", [each for each in part.unread() if holds(part, each, RIGHTS)])
        part.adopt(
            "right", [each for each in self._finder.columns if any(map(_right_in, part.values(each)))], _right_in
        )
        part.adopt("notional", [each for each in part.unread("numbers", "tenors") if each.says(r"notional\w*")][:1])
        part.drop_if_zeros("strike_spread", "strike_price", "premium", "coupon")
        if "volatility" in columns and not any(is_missing(part.cell(row, "volatility")) for row in part.body):
            columns.pop("premium", None)
        else:
            part.settle_mark("premium", "premium")
        if "name" not in columns or "notional" not in columns:
            raise part.lacking(*(("notional", "numbers") if "name" in columns else ("name", "text")))

    def _known_underlying(self, row: Row) -> str | None:
        said = self._finder.said(row) & {"index", "single_name"}
        if len(said) > 1:
            raise RowError("it is called both an index and a single name")
        part = self._part
        if part.is_under_index:
            said = said or {"index"}
        return said.pop() if said else self._underlyings.get(part.key(row, "name"))

    def fields(self, row: Row) -> dict[str, Any]:
        part = self._part
        self._checks.product(row)
        fields = self._rows.fields(row, self._known_underlying(row))
        fields |= {"position": POSITION_OF[self._sides.ours(row)], "notional": self._checks.notional(row)}
        fields["maturity"] = from_trade_date(part, row, fields["maturity"], part.day(row, "trade_date"))
        if "-" in fields["maturity"] and fields["maturity"] <= str(fields["expiry"]):
            raise part.fault(row, "maturity", "is not after its expiry, and must be the underlying's")
        if is_missing(part.cell(row, "factor_at_trade")):
            del fields["factor_at_trade"]  # a book then takes its index's own
        if fields.pop("underlying") == "single_name":
            return fields | {"volatility_of": None}
        self._require_clear_strike(row, fields)
        return fields | {
            "index": with_series(part, row, fields.pop("credit_curve")),
            "credit_curve": None,
            "knock_out": None,
        }

    def _require_clear_strike(self, row: Row, fields: dict[str, Any]) -> None:
        """One column often has the spreads of one index and the prices of another, whatever its header says."""
        part, (low, high) = self._part, _LIKELY_PRICES
        is_said = part.cell(row, "strike_type") or "bp" in str(part.cell(row, "strike")).lower()
        is_likely = fields["coupon_bp"] >= _HIGH_YIELD_COUPON_BP and low <= fields.get("strike_bp", 0) <= high
        if is_likely and not is_said and not is_missing(part.cell(row, "strike")):
            raise part.fault(row, "strike", "may be a price, at this coupon; add a column 'Strike type'")
