"""What became of each of a book's trades between two dates."""

from collections import defaultdict
from dataclasses import dataclass
from datetime import date
from typing import Any

from ...cds.schedule import standard_maturity
from ...errors import InputError, Loc, RowFailure
from ...schemas.book.explain import BookExplainRequest, TradeStatus
from ...schemas.book.market import BookMarket
from ...schemas.book.trades import BookBond, BookOption, BookTrade
from ...schemas.fields import Period
from ..warnings import Warnings
from .between_dates import dated, unmarked
from .credit_events import CreditEvents
from .resolved import ResolvedBook, signed_notional

_FORWARDS = "forward_upfront", "exercise_upfront", "forward_spread_bp"
_SIZE = "notional", "side", "position"
_MARKS = "volatility", "premium", "smile", "price", "model", "factor_at_trade", "defaults_since_trade", *_FORWARDS
_NO_TERMS = frozenset({"id", "tags", "trade_date", *_SIZE, *_MARKS})
_FACTOR_AGREEMENT = 1e-6
_ORDER_UNKNOWN = RowFailure(
    "matured_trade",
    "it ran out, and a name of it defaulted, in an unknown order; give its payment, or explain each day on its own",
)


@dataclass(slots=True)
class Fate:
    id: str
    status: TradeStatus
    start_row: int | None = None
    later: BookTrade | None = None  # as it is valued at the end
    later_loc: Loc = ()
    scale: float | None = None  # where one contract runs through both dates: the end's size over the start's
    payment: float = 0.0
    failure: RowFailure | None = None


def fates_of(request: BookExplainRequest, start: ResolvedBook, events: CreditEvents, warnings: Warnings) -> list[Fate]:
    """The start's trades in their order, then the new ones."""
    matcher = _Matcher(request, start, events, warnings)
    fates = [matcher.fate(row) for row in warnings.engine.monitor.checked(range(len(start.terms)))]
    fates += [Fate(name, "new", None, *listed) for name, listed in matcher.unmatched.items()]
    by_id = {each.id: each for each in fates}
    for row, payment in enumerate(request.payments):
        if (fate := by_id.get(payment.id)) is None:
            raise InputError(f"no trade on either date has the id {payment.id!r}", "payments", row, "id")
        if fate.status == "held":
            raise InputError(f"{payment.id!r} is held unchanged, so nothing was paid for it", "payments", row, "id")
        fate.payment += payment.amount
    for fate in fates:
        if fate.later and fate.scale is None and events.after(fate.later) is None:
            raise InputError("is a new trade on a name that has defaulted", *fate.later_loc)
        if fate.id not in matcher.paid:
            _warn_of_no_payment(fate, start, warnings)
    return fates


def _warn_of_no_payment(fate: Fate, start: ResolvedBook, warnings: Warnings) -> None:
    if fate.status in ("new", "changed", "closed"):
        message = f"has nothing for {fate.id!r}, which is {fate.status}, so the value that came or went counts as P&L"
        warnings.add(f"unpaid {fate.status}", ("payments",), message)
    elif fate.status == "matured" and isinstance(start.request.trades[fate.start_row or 0], BookOption):
        warnings.add("lapsed", ("payments",), f"has nothing for the option {fate.id!r}, so it was taken to lapse")


class _Matcher:
    def __init__(self, request: BookExplainRequest, start: ResolvedBook, events: CreditEvents, warnings: Warnings):
        self._start, self._end, self._events, self._warnings = start, request.end, events, warnings
        self._currencies = _currencies_of(request.start), _currencies_of(request.end)
        self.paid = {each.id for each in request.payments}
        self.unmatched = {
            each.id or "": (each, ("end", "trades", row)) for row, each in enumerate(request.end.trades or ())
        }

    def fate(self, row: int) -> Fate:
        trade, day = dated(self._start, row), self._end.valuation_date
        name, survivor = trade.id or "", self._events.after(trade)
        listed, loc = self.unmatched.pop(name, (None, ()))
        if listed is not None:
            listed = self._dated(listed, row, loc)
            if not any(each and self._terms(each, 0) == self._terms(listed, 1) for each in (trade, survivor)):
                return Fate(name, "changed", row, listed, loc)
        if (trade.expiry if isinstance(trade, BookOption) else trade.maturity) <= day:  # type: ignore[operator]
            is_unclear = self._events.touch(trade) and name not in self.paid
            return Fate(name, "matured", row, failure=_ORDER_UNKNOWN if is_unclear else None)
        if survivor is None:
            return Fate(name, "closed" if name in self.paid else "defaulted", row)
        if self._end.trades is None:
            return Fate(name, "held", row, self._carried_on(survivor, row), ("start", "trades", row), 1.0)
        if listed is None:
            return Fate(name, "closed", row)
        scale = signed_notional(listed) / signed_notional(trade)
        if survivor is not trade:
            listed = self._through_defaults(listed, survivor, loc)
        return Fate(name, "held" if scale == 1 else "changed", row, listed, loc, scale)

    def _dated(self, listed: BookTrade, row: int, loc: Loc) -> BookTrade:
        """A tenor that both dates state is one contract, whichever series that tenor now means."""
        if not isinstance(tenor := listed.maturity, Period):
            return listed
        before, traded = self._start.request.trades[row], vars(listed).get("trade_date")
        maturity: object = standard_maturity(traded or self._end.valuation_date, tenor.months)
        if tenor == before.maturity and traded is None and maturity != self._start.terms[row].maturity:
            maturity = self._start.terms[row].maturity
            message = f"{tenor} has rolled since the start, and was held at {maturity}; give that date"
            self._warnings.add("rolled", (*loc, "maturity"), message)
        return listed.model_copy(update={"maturity": maturity})

    def _terms(self, trade: BookTrade, side: int) -> dict[str, Any]:
        terms = {name: each for name, each in vars(trade).items() if name not in _NO_TERMS}
        terms["currency"] = trade.currency or self._currencies[side][terms.get("index")]
        if isinstance(began := terms.get("accrual_start"), date) and began <= self._start.today:
            terms["accrual_start"] = None
        if "names" in terms:
            terms["names"] = sorted(terms["names"])
        return terms

    def _carried_on(self, trade: BookTrade, row: int) -> BookTrade:
        """With no trades stated at the end, the start's marks are all there is."""
        for field in (each for each in _FORWARDS if vars(trade).get(each) is not None):
            raise InputError("holds for the start alone; state the end's trades", "start", "trades", row, field)
        field = "price" if isinstance(trade, BookBond) else "premium"
        if vars(trade).get(field) is None:
            return trade
        held = "its ratio to the bond's value on its curve" if field == "price" else "its implied volatility"
        message = f"has no later one, as the end states no trades, so {held} was held"
        self._warnings.add(f"held {field}", ("start", "trades", row, field), message)
        return unmarked(trade, self._start.volatilities.get(row))

    def _through_defaults(self, listed: BookTrade, survivor: BookTrade, loc: Loc) -> BookTrade:
        if isinstance(listed, BookOption) and isinstance(survivor, BookOption):
            fields = ("factor_at_trade", "defaults_since_trade")
            is_stale = abs(listed.realised_loss - survivor.realised_loss) > _FACTOR_AGREEMENT
        else:
            fields, is_stale = ("names", "rank"), self._events.touch(listed)
        if not is_stale:
            return listed
        message = "is as it was before the defaults, and was valued as they leave it; amend it before it is priced"
        self._warnings.add("before defaults", (*loc, fields[1]), message)
        return listed.model_copy(update={each: vars(survivor)[each] for each in fields})


def _currencies_of(market: BookMarket) -> dict[str | None, str | None]:
    """Of a trade that states none, by its index."""
    return defaultdict(lambda: market.currency, {each.name: each.currency for each in market.indices if each.currency})
