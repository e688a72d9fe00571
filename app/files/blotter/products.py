"""Which product each row of a blotter is."""

import re
from functools import lru_cache

from ..cds_option_columns import RIGHTS
from ..cds_options import INDEX_NAME
from ..cells import Cell, as_text, is_missing, is_roll_date, shown, strikes, words_of
from ..fields import RowError
from ..headers import Column
from ..kinds import days_in
from ..sheets import Row
from ..table import Table
from ..trades import BOOKINGS
from ..unread import LABELS, OWN_LABELS, is_whole, product_words, says_something
from ..vocabulary import INDEX_CURRENCIES, meaning_of

CALLED = {
    **{"cds": "a CDS", "index": "an index", "tranche": "a tranche", "basket": "a basket"},
    **{"option": "an option", "bond": "a bond"},
}
_MEANINGS = {
    "swap": "cds cdswap defaultswap",
    "single_name": "single singlename sn",
    "index": "index indices cdx itraxx cdi crdi",
    "tranche": "tranche tranches cdo cso stcdo",
    "basket": "basket baskets ftd ntd todefault",
    "option": "option options opt swaption swaptions payer receiver",
    "bond": "bond bonds",
    "": "credit name swap corp corporate sov sovereign government govt standard vanilla senior unsecured fixed rate "
    "bullet cash european synthetic bespoke ig hy na europe main xover crossover first second third fourth fifth nth "
    f"st nd rd th buy sell on {BOOKINGS.replace('|', ' ')}",
}
_MEANING = {word: meaning for meaning, words in _MEANINGS.items() for word in words.split() if word.isalpha()}
_WORD = re.compile("|".join(sorted(_MEANING, key=len, reverse=True)))
# Each product, with all else that may be said of it. The first that fits is taken.
_ALSO = {
    "option": {"swap", "single_name", "index"},
    "tranche": {"swap", "index"},
    "basket": {"swap"},
    "bond": {"single_name"},
    "index": {"swap"},
    "single_name": {"swap"},
    "swap": set[str](),
}
_OWN_TERMS = {
    "tranche": ("attachment", "detachment", "tranche"),
    "basket": ("rank",),
    "option": ("right", "strike", "strike_spread", "strike_price"),
}
NAMED_STRIKES = re.compile(r"[ _]*[(\[]?\b([0-9.]{1,6}%? ?[-\u2013] ?[0-9.]{1,6} ?%)[)\]]?( tranche)?$", re.I)


@lru_cache(maxsize=1024)
def meanings(cell: Cell) -> frozenset[str] | None:
    """What a cell such as "CDS Index" or "INDEXCDS" says; None if it has a word that is not known."""
    text = "" if is_missing(cell) else "".join(product_words(cell))
    words = _WORD.findall(text)
    return frozenset(_MEANING[each] for each in words) - {""} if "".join(words) == text else None


def product_columns(table: Table) -> list[Column]:
    """The one that is headed so, and any other that holds the names of products, such as a subtype."""
    headed = table.columns.pop("product", None)
    if headed and "product" not in table.chosen and not any(map(meanings, table.values(headed)[:200])):
        # It holds sides or bookings; or else only products that are not read.
        is_other = table.kind(headed) == "text" and all(meanings(each) is None for each in table.values(headed)[:200])
        headed = headed if is_other else None

    def holds_products(column: Column) -> bool:
        values = table.values(column)[:200]
        is_label = column.says(f"{OWN_LABELS}|comments?|notes?|remarks?|hedged?|family")
        are_rights = all(meaning_of(each, RIGHTS) for each in values)
        return not (is_label or are_rights) and 2 * sum(bool(meanings(each)) for each in values) > len(values)

    others = [each for each in table.unread(*LABELS) if each != headed and holds_products(each)]
    return [headed, *others] if headed else others


class ProductFinder:
    def __init__(self, table: Table) -> None:
        self._table, self.columns = table, product_columns(table)
        self._bond_marks = [each for each in table.offered if each.key in ("isin", "cusip", "sedol")]
        self._bond_marks += [table.columns[each] for each in ("price", "face") if each in table.columns]
        self._names = [
            each
            for each in table.unread("text", "strikes")
            if each.says("ticker|entity|name|instrument") and not each.says("index|hedge") and each not in self.columns
        ]
        self._names += [table.columns["name"]] if "name" in table.columns else []

    def said(self, row: Row) -> set[str]:
        found = set[str]()
        for column in self.columns:
            if (its := meanings(cell := self._table.under(row, column))) is None:
                cure = f"the products that are read are {', '.join(CALLED)}"
                cure = cure if column == self.columns[0] else f"ignore={column.header} passes over that column"
                raise RowError(f"{shown(cell)} under {shown(column.header)} is another product; {cure}")
            found |= its
        return found

    def of(self, row: Row) -> str:
        table, said, terms = self._table, self.said(row), self._terms(row)
        product = next((each for each, also in _ALSO.items() if each in said and said <= {each, *also}), None)
        if said and not product:
            cells = " and ".join(shown(cell) for each in self.columns if (cell := table.under(row, each)))
            raise RowError(f"{cells} is no one product that is read")
        if not product:
            product = next(iter(terms), None) or self._unstated(row)
            table.warn("product", f"line {row.line} names no product, and was read as {CALLED[product]} by its columns")
        if product in ("swap", "single_name") and self._names_an_index(row):
            if product == "single_name":
                raise RowError("it is called a single name, and has the name of an index")
            product = "index"
        product = "tranche" if product == "index" and "tranche" in terms else product
        product = "cds" if product in ("swap", "single_name") else product
        for field in (field for other, field in terms.items() if other != product and field in table.columns):
            raise table.fault(row, field, f"is no term of {CALLED[product]}; clear it, or correct the product")
        return product

    def _terms(self, row: Row) -> dict[str, str]:
        """The products whose own columns it fills, each with one such field."""
        table, found = self._table, dict[str, str]()
        for product, fields in _OWN_TERMS.items():
            for field in (each for each in fields if each in table.columns):
                if not is_missing(cell := table.cell(row, field)) and _is_term(field, cell):
                    found.setdefault(product, field)
        texts = *self._texts(row), as_text(table.cell(row, "index"))[:200]
        if "tranche" not in found and any(NAMED_STRIKES.search(text) for text in texts if "%" in text):
            found["tranche"] = ""
        return found

    def _texts(self, row: Row) -> list[str]:
        return [as_text(cell)[:200] for each in self._names if not is_missing(cell := self._table.under(row, each))]

    def _names_an_index(self, row: Row) -> bool:
        """Beside a single name, a column of indices says only what it belongs to."""
        texts = self._texts(row)
        if texts:
            return any(map(INDEX_NAME.search, texts))
        index = self._table.cell(row, "index")
        return not is_missing(index) and not INDEX_CURRENCIES.keys() & words_of(as_text(index))  # SOFR is no pool

    def is_under_index(self, row: Row, product: str) -> bool:
        """Whether its name is in the column of indices, and not where the single names are."""
        if product not in ("index", "tranche", "option") or is_missing(self._table.cell(row, "index")):
            return False
        return product != "option" or "index" in self.said(row) or self._names_an_index(row)

    def _unstated(self, row: Row) -> str:
        """A bond and a CDS have the same columns, so only a roll date or a bond's own marks can tell them apart."""
        table = self._table
        if self.columns:
            raise RowError(f"it has no product under {shown(self.columns[0].header)}")
        if not is_missing(table.cell(row, "expiry")) and not is_missing(table.cell(row, "volatility")):
            return "option"
        if not is_missing(table.cell(row, "names")) and is_missing(table.cell(row, "name")):
            return "basket"
        if self._names_an_index(row):
            return "index"
        end = table.cell(row, "maturity") or table.cell(row, "expiry")
        days = days_in(end)
        is_standard = any(map(is_roll_date, days)) if days else not is_missing(end)
        is_marked = any(not is_missing(table.under(row, each)) for each in self._bond_marks)
        side = table.cell(row, "side")
        is_protection = not is_missing(side) and "protection" in f"{table.columns['side'].header} {side}".lower()
        if (is_standard or is_protection) and (not is_marked or (is_standard and is_protection)):
            return "cds"
        if is_marked and not (is_standard or is_protection):
            return "bond"
        raise RowError("nothing says whether it is a CDS or a bond; add a column 'Product'")


def _is_term(field: str, cell: Cell) -> bool:
    """Systems fill a column that does not apply with zeros, and give a whole index the strikes 0 and 100%."""
    if field == "tranche" and (pair := strikes(as_text(cell))):
        return says_something(pair[0]) or not is_whole(pair[1])
    return says_something(cell) and not (field == "detachment" and is_whole(as_text(cell)))
