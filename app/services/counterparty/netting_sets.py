"""A request's netting sets, with their curves calibrated and their trades as books."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import date

import numpy as np

from gpu_kernels.arrays import Ints
from gpu_kernels.exposure_job import UNREACHED, Margin

from ...cds.families import Curves
from ...cds.market import Market
from ...compute.engine import Engine
from ...errors import InputError, Loc
from ...market.curves import Credit
from ...market.dates import DAYS_PER_YEAR, add_months, days_after
from ...schemas.counterparty import cva
from ...schemas.counterparty.rate_models import IntensityModel
from ...schemas.counterparty.trades import AnyTrade, ProtectionTrade
from ...schemas.fields import Period
from ...schemas.market.curves import CreditCurve
from ...schemas.market.named_curves import FailedCurve, curves_by_name
from ...xva.book import NEVER, Book, Reference
from ...xva.collateral import Collateral
from ...xva.cross_asset.initial_margin import InitialMargin
from ...xva.cross_asset.netting import CrossAssetSet
from ...xva.defaults import Parties
from ...xva.netting import Intensity, NettingSet, RankCopula
from ...xva.rate_market import RateMarket
from ..market.conventions import five_years
from ..market.credit import CreditBatch, require_credits
from ..market.dates import business_days
from ..names import warn_of_ids, warn_of_near_matches
from ..warnings import Warnings
from .currencies import Currencies
from .positions import PositionResolver
from .rate_models import check_intensity, intensity_model, resolve_rate_market
from .references import References
from .trades import TradeResolver, break_day


@dataclass(frozen=True)
class ResolvedSets:
    rate_market: RateMarket
    market: Market
    counterparties: Curves
    sets: list[NettingSet]
    enlarged: list[NettingSet]  # with their new trades; the same object where there are none
    references: References


def resolve_netting_sets(
    request: cva.CvaRequest, engine: Engine, warnings: Warnings, rate_shift: float = 0.0
) -> ResolvedSets:
    today, currencies = request.valuation_date, Currencies(request)
    crossed = currencies.market(warnings, rate_shift) if request.is_cross_asset else None
    rate_market = crossed or resolve_rate_market(request, warnings, rate_shift)
    market = Market(today, rate_market.discount, business_days(request, today, (), warnings), monitor=engine.monitor)
    counterparties, references = CreditBatch(market, warnings), References(market, crossed, currencies, warnings)
    ids = [each.id for each in request.netting_sets]
    warn_of_ids(warnings, ids, lambda row: ("netting_sets", row, "id"), "netting sets", "the two were not netted")
    named = curves_by_name(request.curves)
    for row, given in enumerate(request.netting_sets):
        counterparties.add(*_counterparty(request, row, named), five_years(market))
        references.add(_trades(given, ("netting_sets", row)))
    curves, credits, own = counterparties.require(engine), references.credits(), None
    if request.own:
        (own,) = require_credits([(("own",), request.own)], five_years(market), market, engine, warnings)
    resolver = TradeResolver(market, warnings, rate_market)
    if crossed:
        resolver = PositionResolver(market, warnings, currencies=currencies, rate_market=crossed)

    sets, enlarged = [], []
    for row, given in enumerate(request.netting_sets):
        loc = "netting_sets", row
        books = _books(given, loc, resolver, credits)
        engine.monitor.check()
        try:
            whole = _netting_set(given, books, parties_of(curves.credit(row), own, given.joint_default), today)
            if crossed:
                margin = InitialMargin(x.confidence, x.horizon_days) if (x := given.initial_margin) else None
                whole = CrossAssetSet(**vars(whole), market=crossed, initial_margin=margin, check=engine.monitor.check)
            if given.joint_default:
                check_joint_default(whole.parties, max(whole.book.last_day(), 1) / DAYS_PER_YEAR)
        except InputError as error:
            raise given.refusal(error.message, *loc, *error.loc) from None
        if crossed:
            _check_spread_models(given, loc, books)
        if isinstance(way := given.wrong_way, IntensityModel) and (last_day := whole.book.last_day()):
            survival = whole.parties.counterparty.survival
            check_intensity(intensity_model(way), survival, last_day / DAYS_PER_YEAR, (*loc, "wrong_way"), warnings)
        sets.append(replace(whole, trades=whole.trades[: len(given.trades)]) if given.new_trades else whole)
        enlarged.append(whole)
    return ResolvedSets(rate_market, market, curves, sets, enlarged, references)


def _counterparty(request: cva.CvaRequest, row: int, named: dict[str, int]) -> tuple[CreditCurve, Loc]:
    given, loc = request.netting_sets[row].counterparty, ("netting_sets", row, "counterparty")
    curve, at = (request.curves[named[given]], ("curves", named[given])) if isinstance(given, str) else (given, loc)
    if isinstance(curve, FailedCurve):
        raise InputError("this curve failed to calibrate, so it cannot be priced on", *at, "error")
    return curve, at


def parties_of(counterparty: Credit, own: Credit | None, joint: cva.JointDefault | None) -> Parties:
    return Parties(counterparty, own, joint.correlation, joint.common_shock) if joint else Parties(counterparty, own)


def _trades(given: cva.NettingSet, loc: Loc) -> Iterator[tuple[Loc, AnyTrade]]:
    for field in ("trades", "new_trades"):
        yield from (((*loc, field, index), trade) for index, trade in enumerate(getattr(given, field)))


def _books(given: cva.NettingSet, loc: Loc, resolver: TradeResolver, credits: dict[Loc, Credit]) -> list[Book]:
    books, ids, correlations, curves = [], set(), dict[Reference, float](), dict[str, Credit]()
    for at, trade in _trades(given, loc):
        resolver.warnings.engine.monitor.check()
        books.append(resolver.book(trade, at, credits.get(at)))
        if trade.id and trade.id in ids:
            resolver.warnings.add(
                "repeated", (*at, "id"), trade.refusal("an earlier trade has this id too; both were priced").message
            )
        ids.add(trade.id)
        for cds in books[-1].protections:
            if correlations.setdefault(cds.reference, cds.correlation) != cds.correlation:
                raise trade.refusal(
                    "differs from an earlier trade's on this reference", *at, "counterparty_correlation"
                )
            if (name := cds.reference.name) and curves.setdefault(name, cds.reference.credit) != cds.reference.credit:
                cause = (
                    "has an earlier trade's name but other hazard rates; a spread_bp is read at each trade's maturity"
                )
                raise trade.refusal(cause, *at, "credit_curve")
    places = [at for at, _ in _trades(given, loc)]
    names = [each.protections[0].reference.name if each.protections else None for each in books]
    warn_of_near_matches(resolver.warnings, names, lambda row: (*places[row], "credit_curve", "name"), "references")
    return books


def _netting_set(given: cva.NettingSet, books: list[Book], parties: Parties, today: date) -> NettingSet:
    last_day = break_day(given.break_date, today) if given.break_date else NEVER
    books = [book.ending(last_day) for book in books] if given.break_date else books
    way: RankCopula | Intensity | None = None
    if isinstance(given.wrong_way, cva.CopulaWrongWay):
        way = RankCopula(given.wrong_way.correlation)
    elif given.wrong_way and given.wrong_way.scheme != "exact":
        way = Intensity(intensity_model(given.wrong_way), given.wrong_way.correlation)
    collateral = _collateral(given.collateral, today) if given.collateral else None
    return NettingSet(books, parties, given.netting, collateral, way, last_day)


def _check_spread_models(given: cva.NettingSet, loc: Loc, books: list[Book]) -> None:
    models, way = dict[Reference, object](), given.wrong_way
    for (at, trade), book in zip(_trades(given, loc), books, strict=True):
        if not (isinstance(trade, ProtectionTrade) and book.protections):
            continue
        if models.setdefault(book.protections[0].reference, model := trade.spread_model) != model:
            raise trade.refusal("differs from an earlier trade's on this reference", *at, "spread_model")
        if model and given.initial_margin:
            raise trade.refusal("initial margin sees only rates and exchange rates, not spreads", *at, "spread_model")
        if model and model.correlation:
            if not isinstance(way, IntensityModel) or way.scheme == "exact":
                cause = "needs the counterparty's intensity: give the netting set a stepped wrong_way of type ssrd"
                raise trade.refusal(cause, *at, "spread_model", "correlation")
            if model.correlation**2 + way.correlation**2 > 1:
                cause = "and the counterparty's with rates have squares that add up to over 1, which cannot hold"
                raise trade.refusal(cause, *at, "spread_model", "correlation")


def check_joint_default(parties: Parties, horizon_years: float) -> None:
    try:
        replace(parties, correlation=0.0).loss_weights(np.array([horizon_years]))
    except InputError as error:
        raise InputError(error.message, "joint_default", *error.loc) from None


def _collateral(given: cva.CollateralTerms, today: date) -> Collateral:
    theirs, ours = (
        UNREACHED if given.direction == never else given.threshold or 0.0 if own is None else own
        for own, never in ((given.counterparty_threshold, "we_post"), (given.own_threshold, "counterparty_posts"))
    )
    margin = Margin(float(theirs), float(ours), float(given.minimum_transfer), float(given.independent_amount))
    call_days = stepped_days(today, given.call_frequency, NEVER)
    return Collateral(margin, call_days, given.margin_period_days, given.balance)


def stepped_days(today: date, step: Period, last_day: int) -> Ints:
    """From one step on, to the first on or after the last day."""
    counts = np.arange(1, last_day // (step.days or 28 * step.months) + 2)
    days = counts * step.days if step.days else days_after(today, add_months(today, counts * step.months))
    return days[: days.searchsorted(last_day) + 1]
