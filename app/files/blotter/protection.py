"""A blotter's CDS, indices, tranches and baskets."""

import re
from contextlib import suppress
from dataclasses import replace
from datetime import date
from typing import Any

from ...cds.schedule import standard_maturity
from .. import cds_trades, cells
from ..cds_trades import STEP_IN, CdsRows
from ..cells import IN_DECIMALS, Cell, Figure, as_text, is_missing, shown, squeezed, tenor_months, words_of
from ..fields import RowError
from ..headers import Column
from ..index_names import with_series
from ..levels import STANDARD_COUPONS_BP
from ..sheets import Row
from ..trade_stops import refuse_terms
from ..trades import Products
from ..unread import stop_rows
from .columns import BASKET, NAME, SHARED, SIDE, TRANCHE
from .part import LackingError, Part
from .products import NAMED_STRIKES

_HEADERS = {name: each for name, each in cds_trades.LAYOUT.spellings.items() if name not in (*SHARED, "product")}
_HEADERS = {name: each for name, each in _HEADERS.items() if name != "upfront"} | {"name": NAME, "side": SIDE}
# For what any other column may call these rows: the words that suit each product, and its marks within a longer text.
_SUITS = {
    "cds": ("", ""),
    "index": ("index|indices|cdx|itraxx", "cdsindex|indexcds"),
    "tranche": ("index|indices|cdx|itraxx|cdo", "cdsindex|indexcds|tranche"),
    "basket": ("basket|ftd|ntd", "todefault"),
}
_RANKS = {"ftd": 1, "first": 1, "second": 2, "third": 3, "fourth": 4, "fifth": 5}


def _products(product: str) -> Products:
    (words, marks), (plain, other, anywhere) = _SUITS[product], cds_trades.PRODUCTS
    kept = "|".join(each for each in anywhere.split("|") if each not in marks.split("|"))
    return Products(f"{plain}|{words}", other, kept)


def from_trade_date(part: Part, row: Row, maturity: str, traded: date | None) -> str:
    """Only a CDS takes a trade date, so another product's tenor becomes the date that it then meant."""
    if (months := tenor_months(maturity)) is None:
        return maturity
    start = "its trade date" if traded else "the valuation date"
    part.warn("tenor", f"line {row.line}: {maturity} was taken to run from {start}; an older series needs its date")
    return str(standard_maturity(traded, months)) if traded else maturity


class Swaps:
    """Single names; and the terms that the other three share with them."""

    product = "cds"

    def __init__(self, part: Part) -> None:
        self._part = part
        self._find_columns()
        part.pass_over("upfront|fee|price|px|cash")  # what was paid is no part of a value
        self._require_clear_sides()
        self._rows = CdsRows(part, _products(self.product), prefers_standard_coupons=True)
        refuse_terms(part, "leverage|gearing")
        expiry = part.whole.columns.get("expiry")
        if expiry and expiry in part.unread("dates"):
            ends = ((part.under(row, expiry), part.cell(row, "maturity")) for row in part.checked(part.body))
            early = {its for its, end in ends if its != end and not is_missing(its)}
            stop_rows(part, expiry, early, "is not its maturity, so it may be an option")

    def _find_columns(self) -> None:
        self._part.find(_HEADERS)
        self._part.pass_over("index|series")  # what a single name belongs to

    def _require_clear_sides(self) -> None:
        side = self._part.columns.get("side")
        is_unclear = side and not side.says("risk|credit|exposure|protection")
        if side and is_unclear and {*map(squeezed, self._part.values(side))} <= {"long", "short", "l"}:
            cure = "head it 'Protection' or 'Risk', or write Buy and Sell"
            raise LackingError(f"long and short under {shown(side.header)} may be of protection or of risk; {cure}")

    def fields(self, row: Row) -> dict[str, Any]:
        part, fields = self._part, self._rows.fields(row)
        if fields["coupon_bp"] / 100 in STANDARD_COUPONS_BP and "%" not in str(part.cell(row, "coupon")):
            raise part.fault(row, "coupon", "would be that many percent; write it with bp")
        return fields

    def _pooled(self, row: Row) -> tuple[str, dict[str, Any]]:
        """The name, and the terms of a product that has no dates of its own."""
        part, fields = self._part, Swaps.fields(self, row)
        traded, accruing = fields.pop("trade_date"), fields.pop("accrual_start")
        if accruing and traded and accruing > traded + STEP_IN:
            raise RowError(f"it starts on {accruing}, after its trade date, and only a single name can start forward")
        if (accruing or part.day(row, "start")) and not part.day(row, "trade_date"):
            part.warn("started", f"line {row.line} has a start and no trade date, and was taken to have started")
        fields["maturity"] = from_trade_date(part, row, fields["maturity"], traded)
        return fields.pop("credit_curve"), fields


class Indices(Swaps):
    product = "index"

    def _find_columns(self) -> None:
        self._part.find_named(_HEADERS)

    def fields(self, row: Row) -> dict[str, Any]:
        name, fields = self._pooled(row)
        return fields | {"index": with_series(self._part, row, name)}


def _in_percent(part: Part, what: str, found: list[Figure]) -> bool:
    """No share can pass 1, so bare numbers of which any does are all percentages."""
    if in_percent := any(each.value > 1 for each in found if not each.unit):
        part.warn(what, f"{what} have no unit and pass 1, so they were read as percentages")
    return in_percent


def _share(found: Figure, in_percent: bool) -> float:
    return float(found.value * IN_DECIMALS[found.unit or ("percent" if in_percent else "decimal")])


def _strikes_in_name(cell: Cell) -> Cell:
    return found[1] if (found := NAMED_STRIKES.search(as_text(cell)[:200])) else ""


class Tranches(Indices):
    product = "tranche"

    def __init__(self, part: Part) -> None:
        super().__init__(part)
        found: list[Figure] = []
        for row in part.checked(part.body):
            with suppress(RowError):  # the row is skipped when its turn comes
                found += self._strikes(row)
        self._in_percent = _in_percent(part, "the strikes", found)
        for column in (each for each in part.unread("numbers") if each.says(r"corr\w*|rho")):
            part.warn(
                "correlation", f"{shown(column.header)} was not read for tranches, which take their index's model"
            )

    def _find_columns(self) -> None:
        part = self._part
        part.find_named(_HEADERS | TRANCHE)
        if "name" in part.columns:
            name = part.columns["name"]
            part.columns["named_strikes"] = replace(name, part=_strikes_in_name)
            part.columns["name"] = replace(name, part=lambda cell: NAMED_STRIKES.sub("", as_text(cell)[:201]))
        part.adopt("tranche", [each for each in part.unread("strikes") if "%" in as_text(part.values(each)[0])])

    def _pair(self, row: Row, field: str) -> list[Figure] | None:
        part = self._part
        if not (pair := cells.strikes(as_text(part.cell(row, field)))):
            return None
        low, high = (part.needed(part.figure(row, field, each), field) for each in pair)
        return [Figure(low.value, low.unit or high.unit), high]

    def _strikes(self, row: Row) -> list[Figure]:
        part, ends = self._part, ("attachment", "detachment")
        pairs = [pair for each in ("tranche", "named_strikes") if (pair := self._pair(row, each))]
        if part.columns.keys() >= {*ends} and not all(is_missing(part.cell(row, each)) for each in ends):
            pairs.insert(0, [part.needed(part.figure(row, each), each) for each in ends])
        if not pairs:
            raise RowError("it has no strikes, as 3-7% under 'Tranche' or under 'Attachment' and 'Detachment'")
        if len({tuple(_share(each, pair[1].value > 1) for each in pair) for pair in pairs}) > 1:
            raise RowError("it has two pairs of strikes, which differ")
        return pairs[0]

    def fields(self, row: Row) -> dict[str, Any]:
        low, high = self._strikes(row)
        is_bare = not high.unit and (high.value < 1 if self._in_percent else high.value == 1 and not low.value)
        if is_bare or (bool(low.unit) != bool(high.unit) and low.value):
            raise RowError("its strikes may be fractions or percentages; write them with %")
        strikes = {"attachment": _share(low, self._in_percent), "detachment": _share(high, self._in_percent)}
        return super().fields(row) | strikes


def _rank_in(cell: Cell) -> int | None:
    """Of "2", "2nd", "FTD" or "Second to default"."""
    text = as_text(cell)[:200].lower()
    if found := re.fullmatch(r"([0-9]{1,3})(\.0*)?", text) or re.search(r"\b([0-9]{1,3}) ?(st|nd|rd|th|td)", text):
        return int(found[1])
    return next((_RANKS[each] for each in words_of(as_text(cell)) if each in _RANKS), None)


class Baskets(Swaps):
    product = "basket"

    def __init__(self, part: Part, products: list[Column]) -> None:
        self._products = products
        super().__init__(part)
        if "correlation" not in part.columns:
            raise part.lacking("correlation", "numbers")
        refuse_terms(part, r"copula|dof|freedom|weights?|rank|nth", "rank")
        found: list[Figure] = []
        for row in part.checked(part.body):
            with suppress(RowError):
                found += filter(None, [part.figure(row, "correlation")])
        self._in_percent = _in_percent(part, "the correlations", found)

    def _find_columns(self) -> None:
        part = self._part
        part.find(_HEADERS | BASKET)
        part.adopt("rank", [each for each in part.offered if each == part.whole.columns.get("rank")])
        if names := part.columns.get("names") or part.columns.get("name"):
            # A list of names may be longer than any one name can be.
            part.columns |= {"names": names, "name": replace(names, part=lambda cell: as_text(cell)[:100])}
        models = [each for each in part.unread("text") if {*map(squeezed, part.values(each))} <= {"gaussian", "gauss"}]
        part.offered = [each for each in part.offered if each not in models]

    def _rank(self, row: Row) -> int:
        part = self._part
        if not part.is_blank(row, "rank") and _rank_in(part.cell(row, "rank")) is None:
            raise part.fault(row, "rank", "is not a whole number")
        said = (part.cell(row, "rank"), *(part.under(row, each) for each in self._products))
        if len(ranks := {rank for each in said if (rank := _rank_in(each)) is not None}) != 1:
            cure = "give one under 'Rank', such as 1 for the first"
            raise RowError(f"it {'has two ranks' if ranks else 'does not say which default it pays on'}; {cure}")
        return ranks.pop()

    def fields(self, row: Row) -> dict[str, Any]:
        part, (_, fields) = self._part, self._pooled(row)
        text = as_text(part.cell(row, "names"))
        if not (separator := next((each for each in ";|,+/" if each in text), None)):
            raise part.fault(row, "names", "is not a list of names between semicolons")
        correlation = part.needed(part.figure(row, "correlation"), "correlation")
        if self._in_percent and not correlation.unit and 0 < correlation.value <= 1:
            raise part.fault(row, "correlation", "may be a fraction or a percentage; write it with %")
        return fields | {
            "names": [name for each in text.split(separator) if (name := each.strip())],
            "rank": self._rank(row),
            "model": {"type": "gaussian", "correlation": _share(correlation, self._in_percent)},
        }
