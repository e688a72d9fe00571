"""Tranche quotes as dealers send them: in price, against a level of the index, and with a delta exchange."""

from dataclasses import dataclass
from datetime import date

import numpy as np

from gpu_kernels.arrays import Floats

from ...cds.families import calibrate
from ...cds.index import Index, IndexQuote, match_quotes
from ...cds.market import Market, Terms, When, worded
from ...errors import InputError, Loc, RowFailure
from ...market.curves import SteppedCurve
from ...market.dates import date_at
from ...schemas.correlation.tranche_fit import MatchedLevel, ReferenceLevel, TrancheQuote
from ...schemas.market.conventions import ScreenQuote
from ...schemas.market.curves import MAX_PILLARS, Pillar
from ...schemas.market.pools import Pool, PoolName
from ..market.conventions import checked_terms, maturity_of
from ..market.pools import ResolvedPool
from ..market.screen_quotes import flat_curve
from ..warnings import Warnings

_USUAL_SCALES = (0.5, 2.0)
_LEVELS = "index_levels"


@dataclass(frozen=True)
class Reference:
    """The index's levels, and the pool whose names add up to them."""

    quotes: dict[When, IndexQuote]
    recovery: float
    matched: list[MatchedLevel]
    pool: Pool


def reference_of(
    levels: list[ReferenceLevel], recovery: float, given: Pool, resolved: ResolvedPool, loc: Loc, warnings: Warnings
) -> Reference:
    """Every name's hazard rates are scaled by one factor up to each level's maturity, as on /v1/cds/index."""
    market, quotes, places = resolved.market, dict[When, IndexQuote](), dict[When, int]()
    for row, level in enumerate(levels):
        at = (_LEVELS, row)
        maturity = resolved.maturity if level.maturity is None else maturity_of(level.maturity, market)
        if market.years(maturity) <= 0:
            raise InputError(f"is {maturity}, but must be after the valuation date", *at, "maturity")
        if places.setdefault(maturity, row) != row:
            message = f"matures {worded(maturity)}, as {_LEVELS}[{places[maturity]}] does; give one level per maturity"
            raise InputError(message, *at)
        terms = checked_terms(maturity, None, market, at)
        coupon = warnings.from_bp(level.coupon_bp, (*loc, *at, "coupon_bp"))
        quotes[maturity] = IndexQuote(
            terms, coupon, _upfront(level, terms, coupon, recovery, market, loc, at, warnings)
        )

    order, pool = sorted(quotes, key=market.years), resolved.pool
    index = Index.of(pool.curves, pool.notionals * pool.counts)
    scales, adjusted = match_quotes(index, [quotes[each] for each in order], market)
    if isinstance(adjusted, RowFailure):
        raise InputError(adjusted.message, _LEVELS, places[order[len(scales)]])
    scale_of = dict(zip(order, scales, strict=True))
    for maturity, scale in scale_of.items():
        if not _USUAL_SCALES[0] <= scale <= _USUAL_SCALES[1]:
            message = f"needs the names' hazard rates multiplied by {scale:.3g}; check the level and the curves"
            warnings.add("scale", (*loc, _LEVELS, places[maturity]), message)

    names = list(given.names)  # a defaulted name keeps its row, so `defaulted` and `sectors` still suit the pool
    for row, curve in market.monitor.checked(zip(pool.places.tolist(), adjusted.survival_curves(), strict=True)):
        names[row] = _on_curve(names[row], curve, market, row)
    matched = [
        MatchedLevel(maturity=at, upfront=each.upfront, hazard_scale=scale_of[at]) for at, each in quotes.items()
    ]
    return Reference(quotes, recovery, matched, Pool(names=names))


def outright_upfronts(
    quotes: list[TrancheQuote], reference: Reference | None, resolved: ResolvedPool, loc: Loc, warnings: Warnings
) -> Floats:
    """What each tranche of one maturity is worth with no exchange.

    With one, the buyer of protection also sells `delta` of the index at the upfront X, where it is worth I. The two
    trades together are worth nothing, so the tranche alone is worth its quoted upfront + delta (I - X).
    """
    index, upfronts = reference.quotes.get(resolved.maturity) if reference else None, []
    if reference and index is None:
        message = f"have none that matures {worded(resolved.maturity)}, so the names match no level for those quotes"
        warnings.add("no level", (*loc, _LEVELS), message)
    for row, quote in enumerate(quotes):
        at, upfront = ("quotes", row), quote.upfront
        if quote.price is not None:
            upfront = 1 - warnings.from_price(quote.price, (*loc, *at, "price"))
        if quote.delta is not None:
            if reference is None or index is None:
                message = f"needs the index's level in {_LEVELS}, for the contract that matures"
                raise InputError(f"{message} {worded(resolved.maturity)}", *at, "delta")
            if level := quote.exchange_level:
                contract = index.terms, index.coupon, reference.recovery, resolved.market
                upfront += quote.delta * (
                    index.upfront - _upfront(level, *contract, loc, (*at, "exchange_level"), warnings)
                )
        upfronts.append(upfront)
    return np.array(upfronts)


def _upfront(
    level: ScreenQuote,
    terms: Terms,
    coupon: float,
    recovery: float,
    market: Market,
    loc: Loc,
    at: Loc,
    warnings: Warnings,
) -> float:
    """Of the index, at its coupon. The level is `at` within the date at `loc`."""
    curves = calibrate([flat_curve(level, terms, coupon, recovery, (*loc, *at), warnings)], market, warnings.engine)
    if curves.failures:
        raise InputError(curves.failures[0].message, *at)
    flat = market.cut(terms, (1.0,))
    return float(flat.upfronts(curves.families[0].hazards, np.array([recovery]), np.array(coupon)).item())


def _on_curve(name: PoolName, curve: SteppedCurve, market: Market, row: int) -> PoolName:
    if len(curve.rates) > MAX_PILLARS:
        message = f"with the index's maturities are over {MAX_PILLARS}, so the adjusted pool could not be posted back"
        raise InputError(message, "pool", "names", row, "pillars")
    today: date | None = market.today if not market.textbook and name.is_dated(True) else None
    pillars = [
        Pillar.model_construct(date=date_at(today, years), hazard_rate=rate)
        if today
        else Pillar.model_construct(time=years, hazard_rate=rate)
        for years, rate in zip(curve.ends_years, curve.rates, strict=True)
    ]
    kept = name.model_dump(include={"name", "recovery", "notional", "count"})
    return PoolName.model_construct(**kept, as_of=today, pillars=pillars)
