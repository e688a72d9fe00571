"""The defaults between a book's two dates, and what they make of its trades."""

from dataclasses import dataclass
from typing import NamedTuple

from ...errors import InputError, Loc
from ...schemas.book.explain import BookExplainRequest
from ...schemas.book.market import BookIndex
from ...schemas.book.trades import BookBasket, BookOption, BookTrade
from ...schemas.market.named_curves import curves_by_name, require_named
from ...schemas.single_name.options import IndexDefault
from .indices import constituents_in

_AGREEMENT = 1e-9


class IndexLoss(NamedTuple):
    """Fractions of the original index."""

    factor: float  # at the start
    ended: float
    lost: float


@dataclass(frozen=True)
class CreditEvents:
    recoveries: dict[str, float]  # by name
    indices: dict[str, IndexLoss]  # only those that lost names

    def touch(self, trade: BookTrade) -> bool:
        if isinstance(trade, BookBasket):
            return not self.recoveries.keys().isdisjoint(trade.names)
        return vars(trade).get("credit_curve") in self.recoveries or vars(trade).get("index") in self.indices

    def after(self, trade: BookTrade) -> BookTrade | None:
        """None if the defaults end it."""
        if not self.touch(trade):
            return trade
        if isinstance(trade, BookBasket):
            names = [each for each in trade.names if each not in self.recoveries]
            rank = trade.rank - (len(trade.names) - len(names))
            return trade.model_copy(update={"names": names, "rank": rank}) if rank > 0 else None
        if (loss := self.indices.get(vars(trade).get("index", ""))) is None:
            return None
        if not isinstance(trade, BookOption):
            return trade
        is_stated = trade.defaults_since_trade or "factor_at_trade" in trade.model_fields_set
        default = IndexDefault.model_construct(weight=loss.ended, recovery=1 - loss.lost / loss.ended)
        return trade.model_copy(
            update={
                "factor_at_trade": trade.factor_at_trade if is_stated else loss.factor,
                "defaults_since_trade": [*(trade.defaults_since_trade or ()), default],
            }
        )


def credit_events(request: BookExplainRequest) -> CreditEvents:
    """An index that the two dates disagree on is refused, since its losses would be counted twice or not at all."""
    curves, recoveries = curves_by_name(request.start.curves), dict[str, float]()
    for row, event in enumerate(request.defaults):
        require_named(event.name, curves, "defaults", row, "name")
        _record(recoveries, event.name, event.recovery, ("defaults", row))
    later = {each.name: (each, ("end", "indices", row)) for row, each in enumerate(request.end.indices)}
    both = [(each, ("start", "indices", row)) for row, each in enumerate(request.start.indices) if each.name in later]
    for index, _ in both:
        (after, loc), known = later[index.name], {each.name for each in index.defaulted}
        for row, each in enumerate(after.defaulted):
            if each.name is not None and each.name not in known and each.name in curves:
                _record(recoveries, each.name, each.recovery, (*loc, "defaulted", row))
    losses = {index.name: _loss(index, loc, *later[index.name], recoveries) for index, loc in both}
    for row, index in enumerate(request.start.indices):
        if index.name not in later:
            losses[index.name] = _named_loss(index, ("start", "indices", row), recoveries)
    return CreditEvents(recoveries, {name: each for name, each in losses.items() if each.ended > _AGREEMENT})


def _record(recoveries: dict[str, float], name: str, recovery: float, loc: Loc) -> None:
    if (first := recoveries.setdefault(name, recovery)) != recovery:
        raise InputError(f"is {recovery:g}, but {name!r} is also said to settle at {first:g}", *loc, "recovery")


def _named_loss(index: BookIndex, loc: Loc, recoveries: dict[str, float]) -> IndexLoss:
    constituents = constituents_in(index, loc)
    factor = 1 / constituents.structure.size
    shares = [
        (factor * each.notional / constituents.live_notional, recoveries[each.name])
        for each in constituents.live.values()
        if each.name in recoveries
    ]
    return IndexLoss(factor, sum(each for each, _ in shares), sum(each * (1 - rate) for each, rate in shares))


def _loss(index: BookIndex, loc: Loc, later: BookIndex, later_loc: Loc, recoveries: dict[str, float]) -> IndexLoss:
    before, after = constituents_in(index, loc).structure, constituents_in(later, later_loc).structure
    stated = IndexLoss(
        1 / before.size, 1 / before.size - 1 / after.size, after.lost / after.size - before.lost / before.size
    )
    if not index.constituents:
        if not -_AGREEMENT <= stated.lost <= stated.ended + _AGREEMENT:
            raise InputError("must keep those that the start lists, with their recoveries", *later_loc, "defaulted")
        return stated
    named = _named_loss(index, loc, recoveries)
    if max(abs(named.ended - stated.ended), abs(named.lost - stated.lost)) > _AGREEMENT:
        listed = {each.name for each in later.defaulted}
        for name in (each for each in index.weights if each in recoveries and each not in listed):
            raise InputError(f"must list {name!r}, which defaulted between the dates", *later_loc, "defaulted")
        message = (
            f"take the index's factor from {stated.factor:.6g} to {stated.factor - stated.ended:.6g} and lose "
            f"{stated.lost:.6g} of it, where the start's names that defaulted give {named.factor - named.ended:.6g} "
            f"and {named.lost:.6g}; keep the start's defaults and weights, and name each new default"
        )
        raise InputError(message, *later_loc, "defaulted")
    return named
