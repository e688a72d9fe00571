"""SA-CCR for the netting sets of /v1/cva/price."""

from math import ceil
from typing import NamedTuple

from ...capital.dated_terms import Term
from ...capital.sa_ccr import ASSET_CLASSES, BUSINESS_DAYS_PER_YEAR
from ...errors import Loc
from ...schemas.capital.dated_sets import DatedSet, SupervisoryTrade
from ...schemas.capital.exposure_at_default import EadRequest, MarginAgreement, SetExposure
from ...schemas.counterparty.cva import CvaRequest, NettingSet
from ...schemas.fields import Period
from ...xva.collateral import Collateral
from ..counterparty.currencies import Currencies
from ..counterparty.netting_sets import resolve_netting_sets
from ..figures import finite
from ..problems import parsed
from ..warnings import Warnings
from .set_exposure import Cover, set_exposure
from .supervisory_market import SupervisoryMarket
from .trade_terms import supervisory_terms

_PATH_WARNINGS = "still spreads", "shift", "feller"


class _ValuationWarnings(Warnings):
    """Without those that are only about simulated paths."""

    def add(self, kind: str, loc: Loc, message: str) -> None:
        if not kind.startswith(_PATH_WARNINGS):
            super().add(kind, loc, message)


class _Trade(NamedTuple):
    id: str | None
    value: float
    terms: list[Term]


def dated_exposures(request: EadRequest, warnings: Warnings) -> list[SetExposure]:
    pricing, engine, own = _pricing_request(request, warnings), warnings.engine, _ValuationWarnings(warnings.engine)
    resolved = resolve_netting_sets(pricing, engine, own)
    warnings.adopt(own)
    market, rows = SupervisoryMarket.of(request, Currencies(pricing), resolved, warnings), []
    for row, (given, group) in enumerate(zip(request.dated_sets, resolved.enlarged, strict=True)):
        loc, trades = ("netting_sets", row), []
        places = [
            (field, i, each) for field in ("trades", "new_trades") for i, each in enumerate(getattr(given, field))
        ]
        values = finite(group.values_today(resolved.rate_market))
        for (field, index, trade), book, value in zip(places, group.trades, values, strict=True):
            engine.monitor.check()
            terms = supervisory_terms(trade, book, market, (*loc, field, index))
            if breaks := [each for each in (trade.break_date, given.break_date) if each]:
                last = market.years.of((min(breaks) - pricing.valuation_date).days)
                terms = [each._replace(maturity_years=min(each.maturity_years, last)) for each in terms]
            trades.append(_Trade(trade.id, value, terms))
        _check_margin(given, loc, warnings)
        held = trades[: len(given.trades)]
        rows.append(found := _exposure(given, held, group.collateral))
        found.value, found.trades = sum(each.value for each in held), _rows(held)
        if given.new_trades:
            found.incremental_ead = _exposure(given, trades, group.collateral).ead - found.ead
    return rows


def _pricing_request(request: EadRequest, warnings: Warnings) -> CvaRequest:
    """It is checked as that route checks it, and its fields are in the same places."""
    given = {name: value for name, value in request if name in CvaRequest.model_fields and value is not None}
    # No value depends on the counterparty's credit, so one that was left out needs only a stand-in.
    given["netting_sets"] = [
        {name: getattr(each, name) for name in NettingSet.model_fields}
        | ({"counterparty": {"hazard_rate": 0.0}} if each.counterparty is None else {})
        for each in request.dated_sets
    ]
    return parsed(CvaRequest, given, warnings.engine.monitor.check)


def _check_margin(given: DatedSet, loc: Loc, warnings: Warnings) -> None:
    if given.initial_margin_held and not given.netting:
        raise given.refusal("covers the net value, so it cannot be had without netting", *loc, "initial_margin_held")
    if given.initial_margin and given.initial_margin_held is None:
        message = "is a rule and not an amount, so none was counted; give what is held as initial_margin_held"
        warnings.add("initial margin", (*loc, "initial_margin"), given.refusal(message).message)


def _business_days(period: Period) -> int:
    return ceil(period.days * 5 / 7 + period.months * BUSINESS_DAYS_PER_YEAR / 12)


def _cover(given: DatedSet, collateral: Collateral | None, value: float) -> Cover:
    """A set under which only we post is not margined, by CRE52.2. What we have posted still counts against us."""
    held, terms = given.initial_margin_held or 0.0, given.collateral
    if not (terms and collateral):
        return Cover(held)
    remargin_days = _business_days(terms.call_frequency)
    margin = MarginAgreement.model_construct(  # a year of calls and a year's period can pass the fields' own limits
        threshold=collateral.margin.counterparty_threshold,
        minimum_transfer=terms.minimum_transfer,
        remargin_days=remargin_days,
        margin_period_days=_business_days(Period(days=terms.margin_period_days)) + remargin_days - 1,
        illiquid=given.illiquid,
        disputed=given.disputed,
    )
    balance = collateral.first_balance(value)
    return Cover(held + terms.independent_amount, balance, None if terms.direction == "we_post" else margin)


def _exposure(given: DatedSet, trades: list[_Trade], collateral: Collateral | None) -> SetExposure:
    def netted(some: list[_Trade], cover: Cover) -> SetExposure:
        positions = [term.position() for each in some for term in each.terms]
        return set_exposure(given.id, positions, [x.value for x in some if x.terms or x.value], maturity, cover)

    maturity = _maturity(trades)
    if given.netting:
        return netted(trades, _cover(given, collateral, sum(each.value for each in trades)))
    alone = [netted([each], Cover()) for each in trades]
    add_on = sum(each.add_on for each in alone)
    return SetExposure(
        id=given.id,
        ead=sum(each.ead for each in alone),
        maturity=maturity,
        replacement_cost=sum(each.replacement_cost for each in alone),
        add_on=add_on,
        add_ons={name: sum((each.add_ons or {})[name] for each in alone) for name in ASSET_CLASSES},
        multiplier=sum((each.multiplier or 0) * each.add_on for each in alone) / add_on if add_on else 1.0,
    )


def _maturity(trades: list[_Trade]) -> float:
    """Each trade counts once, at its largest notional and its last maturity."""
    sizes = [
        (max(x.notional for x in each.terms), max(x.maturity_years for x in each.terms))
        for each in trades
        if each.terms
    ]
    total = sum(notional for notional, _ in sizes)
    return max(sum(notional * years for notional, years in sizes) / total, 1.0) if total else 1.0


def _rows(trades: list[_Trade]) -> list[SupervisoryTrade]:
    rows = []
    for place, (label, value, terms) in enumerate(trades):
        if not terms:
            rows.append(SupervisoryTrade(label, place, value, None, None, None, None, None, None, None, None))
        for part, each in enumerate(terms):
            start, end = each.period_years or (None, None)
            named = label, place, 0.0 if part else value, each.asset_class, each.hedging_set
            figures = each.notional, start, end, each.maturity_years, float(each.delta), each.adjusted_notional
            rows.append(SupervisoryTrade(*named, *figures))
    return rows
