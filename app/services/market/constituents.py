"""Which of a pool's names are live, and what the others have cost."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

from ...errors import InputError, Loc
from ...portfolio.ledger import CapitalStructure
from ...schemas.market.pools import DefaultedName, Pool, PoolName
from ..names import loosely


@dataclass(frozen=True)
class DefaultedConstituent:
    name: str | None
    notional: float
    recovery: float


@dataclass(frozen=True)
class Constituents:
    live: dict[int, PoolName]  # by row of the pool
    defaulted: list[DefaultedConstituent]

    @cached_property
    def live_notional(self) -> float:
        return sum(name.notional * name.count for name in self.live.values())

    @property
    def structure(self) -> CapitalStructure:
        return self.structure_of(1.0, self.defaulted, writes_down=True)

    def structure_of(
        self, live_share: float, defaulted: Iterable[DefaultedConstituent], *, writes_down: bool
    ) -> CapitalStructure:
        """Of some of the names, in units of the live pool."""
        lost = recovered = 0.0
        for each in defaulted:
            share = each.notional / self.live_notional
            lost, recovered = lost + share * (1 - each.recovery), recovered + share * each.recovery
        return CapitalStructure(live_share + lost + recovered, lost, recovered * writes_down)


def constituents_of(pool: Pool, listed: Sequence[DefaultedName], loc: Loc = ("defaulted",)) -> Constituents:
    live, rows_of, seen, defaulted = dict(enumerate(pool.names)), defaultdict[str, list[int]](list), set(), []
    for row, name in live.items() if listed else ():
        if name.name is not None:
            rows_of[name.name] += [row] * name.count
    spellings = {loosely(name): name for name in rows_of}
    for position, each in enumerate(listed):
        notional, at = each.notional, (*loc, position)
        if each.name is not None:
            if each.name in seen:
                raise InputError("is listed twice", *at, "name")
            seen.add(each.name)
            if len(rows := rows_of.get(each.name, [])) > 1:
                raise InputError(f"stands for {len(rows):,} names of the pool, not one", *at, "name")
            if not rows and (like := spellings.get(loosely(each.name))):
                raise InputError(f"is not in the pool, but {like!r} is; spell it the same, or less alike", *at, "name")
            if rows and notional not in (None, in_pool := live[rows[0]].notional):
                raise InputError(f"differs from the name's in the pool, {in_pool:g}", *at, "notional")
            notional = live.pop(rows[0]).notional if rows else notional
        if notional is None:
            raise InputError("is required, as the pool has no such name", *at, "notional")
        defaulted.append(DefaultedConstituent(each.name, notional, each.recovery))
    if not live:
        raise InputError("leaves no name in the pool", *loc)
    return Constituents(live, defaulted)
