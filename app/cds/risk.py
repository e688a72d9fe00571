"""Risk to market quotes: move them, calibrate again, and see what each trade's upfront does."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from gpu_kernels.arrays import Floats

from ..compute.engine import Engine
from ..market.curves import Credit, SteppedCurve
from .book import Book, Group
from .bootstrap import Quotes, bootstrap
from .conversion import quoted_spreads, quoted_upfronts
from .families import Curves, Family
from .market import Market, Terms

MAX_RECOVERY = 0.9999
_BATCH_CELLS = 2**20
_BASE, _PARALLEL, _RECOVERY, _FIRST_BUCKET = range(4)  # the order of the scenarios


@dataclass(frozen=True)
class Bumps:
    spread: float
    recovery: float
    rates: Market  # with its discount curve moved
    bucketed: bool


@dataclass(frozen=True)
class Risk:
    """Changes in upfront, by trade. NaN where the moved quotes have no curve."""

    spread: Floats
    rate: Floats
    recovery: Floats
    buckets: list[tuple[Family, Group, Floats]]  # each [trades, quotes]


def book_risk(book: Book, bumps: Bumps, market: Market, engine: Engine) -> Risk:
    spread, rate, recovery = np.full((3, len(book.coupons)), np.nan)
    risk = Risk(spread, rate, recovery, buckets=[])
    for family, groups in book.families:
        quotes = family.quotes or implied_quotes(family, market)
        upfronts = _under_scenarios(quotes, groups, book.coupons, bumps, market, engine)
        (moved,) = bootstrap([quotes], bumps.rates, engine)
        pillars = quotes.pillars_years(market)
        for group, by_scenario in zip(groups, upfronts, strict=True):
            terms, trades, members = group
            change, cut = by_scenario - by_scenario[_BASE], bumps.rates.cut(terms, pillars)
            risk.spread[trades], risk.recovery[trades] = change[_PARALLEL], change[_RECOVERY]
            after = cut.upfronts(moved.hazards[members], quotes.recoveries[members], book.coupons[trades])
            risk.rate[trades] = after - by_scenario[_BASE]
            if bumps.bucketed:
                risk.buckets.append((family, group, change[_FIRST_BUCKET:].T))
    return risk


def widened_hazards(curves: Curves, bump: float, market: Market, engine: Engine) -> Curves:
    """For each source, what moving all its quotes adds to its hazard rates. NaN from where no curve then fits."""
    sheets = [family.quotes or implied_quotes(family, market) for family in curves.families]
    before, after = (
        bootstrap(each, market, engine) for each in (sheets, [widened_quotes(q, bump, market, engine) for q in sheets])
    )
    changes = [
        Family(sheet.terms, sheet.pillars_years(market), new.hazards - old.hazards, sheet.recoveries, None)
        for sheet, old, new in zip(sheets, before, after, strict=True)
    ]
    return replace(curves, families=changes)


@dataclass(frozen=True)
class Bumped:
    """One curve, calibrated again after each move. One for which no curve then fits is None."""

    terms: tuple[Terms, ...]
    parallel: Credit | None
    recovery: Credit | None
    buckets: list[Credit | None]
    gains: Floats  # to a unit of protection bought on each quote's contract, today, from that quote's move


def bumped_curves(curves: Curves, spread: float, recovery: float, market: Market, engine: Engine) -> list[Bumped]:
    """For each source."""
    found = {}
    for number, family in enumerate(curves.families):
        quotes = family.quotes or implied_quotes(family, market)
        (size, count), pillars = quotes.coupons.shape, quotes.pillars_years(market)
        moves, shifts = _scenarios(count, recovery, bucketed=True)
        stack = _stacked(quotes, widened_quotes(quotes, spread, market, engine), moves, shifts)
        hazards = bootstrap([stack], market, engine)[0].hazards.reshape(len(moves), size, count)
        gains = np.empty((size, count))
        for i, terms in enumerate(quotes.terms):
            cut = market.cut(terms, pillars)
            before, after = (
                cut.upfronts(hazards[j], quotes.recoveries, quotes.coupons[:, i]) for j in (_BASE, _FIRST_BUCKET + i)
            )
            gains[:, i] = (after - before) * cut.settlement_discount
        # The changes go on the curve's own hazards, which its par spreads need not give back exactly.
        ends = tuple(sorted({*pillars, *family.pillars_years}))
        own, added = (np.array(each[:-1]).searchsorted(ends) for each in (family.pillars_years, pillars))
        moved = np.maximum(family.hazards[:, own] + (hazards - hazards[_BASE])[..., added], 0)
        for member in range(size):
            credits = [
                None if np.isnan(rates).any() else Credit(SteppedCurve(ends, tuple(rates.tolist())), float(share))
                for rates, share in zip(moved[:, member], quotes.recoveries[member] + shifts, strict=True)
            ]
            found[number, member] = Bumped(
                quotes.terms, credits[_PARALLEL], credits[_RECOVERY], credits[_FIRST_BUCKET:], gains[member]
            )
    return [found[place] for place in zip(curves.family_of.tolist(), curves.members.tolist(), strict=True)]


def _scenarios(quotes: int, recovery: float, *, bucketed: bool) -> tuple[NDArray[np.bool_], Floats]:
    """Which quotes each moves, and its change in recovery."""
    moves = np.zeros((_FIRST_BUCKET + quotes * bucketed, quotes), bool)
    moves[_PARALLEL] = True
    np.fill_diagonal(moves[_FIRST_BUCKET:], True)
    return moves, np.where(np.arange(len(moves)) == _RECOVERY, recovery, 0.0)


def implied_quotes(family: Family, market: Market) -> Quotes:
    cuts = (market.cut(terms, family.pillars_years) for terms in family.terms)
    spreads = np.transpose([cut.par_spreads(family.hazards, family.recoveries) for cut in cuts])
    return Quotes(family.terms, spreads, np.zeros_like(spreads), family.recoveries)


def widened_quotes(quotes: Quotes, bump: float, market: Market, engine: Engine) -> Quotes:
    """Every quote moved. An upfront moves as its quoted spread makes it, which is how a screen bumps it."""
    in_upfront = np.broadcast_to(quotes.in_upfront, quotes.upfronts.shape)
    flat = None if quotes.quoted_spreads is None else quotes.quoted_spreads + bump
    has_coupon = in_upfront if flat is None else in_upfront | ~np.isnan(flat)
    coupons, upfronts = np.where(has_coupon, quotes.coupons, quotes.coupons + bump), quotes.upfronts.copy()
    chosen = [(i, rows) for i, column in enumerate(in_upfront.T) if len(rows := np.flatnonzero(column))]
    sheets = [
        Quotes((quotes.terms[i],), coupons[rows, i, None], upfronts[rows, i, None], quotes.recoveries[rows])
        for i, rows in chosen
    ]
    spreads = [each + bump for each in quoted_spreads(sheets, market, engine)]
    for (i, rows), moved in zip(chosen, quoted_upfronts(sheets, spreads, market, engine), strict=True):
        upfronts[rows, i] = moved
    return replace(quotes, coupons=coupons, upfronts=upfronts, quoted_spreads=flat)


def _under_scenarios(
    quotes: Quotes, groups: list[Group], coupons: Floats, bumps: Bumps, market: Market, engine: Engine
) -> list[Floats]:
    """Each group's upfronts: [scenarios, trades]. Scenarios are stacked as more curves, to share their launches."""
    curves, count = quotes.coupons.shape
    widened, pillars = widened_quotes(quotes, bumps.spread, market, engine), quotes.pillars_years(market)
    moves, shifts = _scenarios(count, bumps.recovery, bucketed=bumps.bucketed)

    upfronts = [np.empty((len(moves), len(group.trades))) for group in groups]
    size = max(1, _BATCH_CELLS // (count * max(curves, *(len(group.trades) for group in groups))))
    for start in range(0, len(moves), size):
        batch = slice(start, start + size)
        stack = _stacked(quotes, widened, moves[batch], shifts[batch])
        (solved,) = bootstrap([stack], market, engine)
        offsets = np.arange(0, len(stack.recoveries), curves)[:, None]
        for (terms, trades, members), result in zip(groups, upfronts, strict=True):
            rows, running = (offsets + members).ravel(), np.tile(coupons[trades], len(offsets))
            found = market.cut(terms, pillars).upfronts(solved.hazards[rows], stack.recoveries[rows], running)
            result[batch] = found.reshape(len(offsets), -1)
    return upfronts


def _stacked(quotes: Quotes, widened: Quotes, moves: NDArray[np.bool_], recovery_shifts: Floats) -> Quotes:
    count = len(quotes.terms)
    coupons = np.where(moves[:, None], widened.coupons, quotes.coupons).reshape(-1, count)
    upfronts = np.where(moves[:, None], widened.upfronts, quotes.upfronts).reshape(-1, count)
    recoveries = (quotes.recoveries + recovery_shifts[:, None]).ravel()
    allowed = np.clip(recoveries, 0, MAX_RECOVERY)
    coupons[np.abs(recoveries - allowed) > 1e-12] = np.nan
    flat = quotes.quoted_spreads
    if flat is not None and widened.quoted_spreads is not None:
        flat = np.where(moves[:, None], widened.quoted_spreads, flat).reshape(-1, count)
    return Quotes(quotes.terms, coupons, upfronts, allowed, quoted_spreads=flat)
