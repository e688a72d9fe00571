"""/v1/book/price"""

import datetime
from typing import Literal

from ..base import Answer, Meta, RowError
from ..rows import BulkRow, bulk_row
from .market import Book


class BookPriceRequest(Book):
    risk: Literal["none", "parallel", "by_name", "bucketed"] = "by_name"
    """Values alone; risk by trade too; that and risk by name and by tenor; or all those and each name's by tenor."""


@bulk_row
class PricedBookTrade(BulkRow):
    """To the holder, in the book's currency. A figure is null if it was not asked for, or has no solution."""

    id: str | None
    """As given."""
    type: str
    """As given."""
    reference: str
    """The name of its curve or index; or a basket's names."""
    currency: str | None
    """Of the trade."""
    maturity: datetime.date
    """As a date."""
    value: float | None
    """Dirty, at the valuation date."""
    local_value: float | None
    """The same in the trade's own currency, as its own route gives it."""
    cs01: float | None
    """The gain when every credit quote rises by 1 bp."""
    rate_dv01: float | None
    """The gain when every discount curve's rates rise by 1 bp."""
    recovery_risk: float | None
    """The gain when every recovery rises by 0.01."""
    correlation01: float | None
    """The gain when every correlation rises by 0.01."""
    vega: float | None
    """The gain when every option's volatility rises by 0.01."""
    jump_to_default: float | None
    """The gain if its name defaults now; of several names, the one whose default is worst for the holder."""
    error: RowError | None
    """Why it has no value, or null."""


class NettedRisk(Answer):
    """Sums over trades, in the book's currency. A sum is null if any of its trades lacks the figure."""

    trades: int
    """How many trades it covers."""
    unpriced_trades: int
    """How many of those have no value."""
    value: float | None
    """Dirty, at the valuation date."""
    cs01: float | None
    """The gain when every credit quote rises by 1 bp."""
    rate_dv01: float | None
    """The gain when every discount curve's rates rise by 1 bp."""
    recovery_risk: float | None
    """The gain when every recovery rises by 0.01."""
    correlation01: float | None
    """The gain when every correlation rises by 0.01."""
    vega: float | None
    """The gain when every option's volatility rises by 0.01."""
    jump_to_default: float | None
    """The gain on the one name whose default now is worst, netted over these trades."""
    worst_name: str | None
    """That name."""


class CurrencyRisk(NettedRisk):
    currency: str | None
    """Of these trades. Their figures are still in the book's currency."""
    fx_spot: float
    """The price of one unit of it, in the book's currency."""


class TagRisk(NettedRisk):
    tag: str
    """A key of the trades' `tags`."""
    label: str | None
    """Its value; null for the trades that lack the tag."""


@bulk_row
class BookTenorRisk(BulkRow):
    tenor: str
    """A standard tenor. Each quote counts at the one that matures nearest to it."""
    cs01: float | None
    """The gain when the quotes at that tenor rise by 1 bp."""


@bulk_row
class BookNameRisk(BulkRow):
    """Netted over every trade that depends on the name, with indices and tranches looked through."""

    name: str
    """That of a curve, or of an index that has no constituents."""
    cs01: float | None
    """The gain when its quotes rise by 1 bp. A quoted index keeps its basis to its names."""
    jump_to_default: float | None
    """The gain if it defaults now, at its curve's recovery."""
    recovery_risk: float | None
    """The gain when its recovery rises by 0.01. That of a trade on several names is shared out by their `cs01`."""
    tenors: list[BookTenorRisk] | None
    """With bucketed risk: its `cs01` by tenor."""


class NameTagRisk(Answer):
    """The sum of the figures of the names that have a label."""

    tag: str
    """A key of the curves' `tags`."""
    label: str | None
    """Its value; null for the names that lack the tag."""
    cs01: float | None
    """The gain when those names' quotes rise by 1 bp."""
    jump_to_default: float | None
    """The sum of their jumps to default, each taken alone."""
    recovery_risk: float | None
    """The gain when their recoveries rise by 0.01."""


class BookPriceAnswer(Answer):
    currency: str | None
    """Of every amount but `local_value`."""
    trades: list[PricedBookTrade]
    """In the request's order."""
    total: NettedRisk
    """Of the whole book."""
    priced: NettedRisk | None
    """If some trade has no value, the total of those that have one."""
    names: list[BookNameRisk]
    """In the order of `curves`, for those that a trade depends on."""
    tenors: list[BookTenorRisk]
    """The whole book's CS01 by tenor."""
    currencies: list[CurrencyRisk]
    """The book's own first, then those of `foreign` that have trades."""
    tags: list[TagRisk]
    """For each label of each of the trades' tags."""
    name_tags: list[NameTagRisk]
    """For each label of each of the curves' tags."""
    meta: Meta
    """How the answer was made."""
