"""Price CDS trades on credit curves, or from their own quotes."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from datetime import date
from typing import Protocol

import numpy as np

from ...cds.book import Book, sort_book, value_book
from ...cds.families import Curves, QuotedCurve, calibrate
from ...cds.market import Market, Terms, When
from ...cds.risk import Bumps, book_risk
from ...compute.engine import Engine
from ...errors import InputError, Loc, RowFailure, matured
from ...schemas.base import RowError
from ...schemas.fields import Period
from ...schemas.market.named_curves import FailedCurve
from ...schemas.single_name.cds_prices import BumpsMade, CdsAnswer, PricedTrade
from ...schemas.single_name.cds_trades import BookRequest, CdsContract, CdsConvertRequest, CdsPriceRequest
from ..costs import Cost, years_to
from ..market.conventions import contract_terms, resolve_market
from ..market.credit import CreditBatch
from ..market.discount import discount_curve
from ..market.examples import MARKET, RETAILER, UTILITY
from ..market.screen_quotes import flat_curve
from ..names import warn_of_near_matches
from ..operation import Operation
from ..warnings import Warnings
from . import cds_rows
from .examples import TEN_MILLION
from .seasoned import seasoned_rows

MAX_STEPS = 2e9
MAX_BUCKETS = 1_000_000
MAX_CASH_FLOWS = 250_000
_PARALLEL_VALUATIONS = 5


def price_cds(request: CdsPriceRequest, engine: Engine) -> CdsAnswer:
    warnings = Warnings(engine)
    market = resolve_market(request, warnings)
    batch, terms = CreditBatch(market, warnings), trade_terms(request.trades, market, warnings)
    named = {curve.name: (curve, ("curves", row)) for row, curve in enumerate(request.curves)}
    warn_of_near_matches(warnings, list(named), lambda row: ("curves", row, "name"), "curves")
    sources: list[int | RowFailure] = []
    running = {its for its in set(terms) if market.years(its.maturity) > 0}
    for row, (trade, its) in enumerate(engine.monitor.checked(zip(request.trades, terms, strict=True))):
        if not trade.coupon_bp and "coupon_bp" not in trade.model_fields_set:
            warnings.add(
                "no coupon", ("trades", row, "coupon_bp"), "was not given, so the trade pays no running premium"
            )
        if its not in running:
            sources.append(matured(its.maturity))
        elif isinstance(given := trade.credit_curve, str):
            curve, loc = named[given]
            sources.append(curve.failure if isinstance(curve, FailedCurve) else batch.share(curve, loc, its))
        elif isinstance(given, FailedCurve):
            sources.append(given.failure)
        else:
            sources.append(batch.add(given, ("trades", row, "credit_curve"), its))
    batch.warn_of_standard_quotes()
    return _answer(request, request.trades, terms, sources, batch.solve(engine), market, engine, warnings)


def convert_cds(request: CdsConvertRequest, engine: Engine) -> CdsAnswer:
    warnings = Warnings(engine)
    market = resolve_market(request, warnings)
    terms, quoted = trade_terms(request.trades, market, warnings), list[QuotedCurve]()
    sources: list[int | RowFailure] = []
    for row, (trade, its) in enumerate(engine.monitor.checked(zip(request.trades, terms, strict=True))):
        sources.append(len(quoted) if market.years(its.maturity) > 0 else matured(its.maturity))
        if isinstance(sources[-1], int):
            quoted.append(flat_curve(trade, its, trade.coupon_bp / 1e4, trade.recovery, ("trades", row), warnings))
    curves = calibrate(quoted, market, engine)
    # Risk holds the quoted spread still, so that a contract shows the same screen however it was quoted.
    curves = replace(curves, families=[replace(family, quotes=None) for family in curves.families])
    return _answer(request, request.trades, terms, sources, curves, market, engine, warnings)


class DatedContract(Protocol):
    @property
    def maturity(self) -> Period | When: ...
    @property
    def accrual_start(self) -> When | None: ...
    @property
    def trade_date(self) -> date | None: ...


def trade_terms(trades: Sequence[DatedContract], market: Market, warnings: Warnings) -> list[Terms]:
    known: dict[tuple[object, ...], Terms] = {}
    terms = []
    for row, trade in enumerate(market.monitor.checked(trades)):
        if (found := known.get(key := (trade.maturity, trade.accrual_start, trade.trade_date))) is None:
            found = known[key] = _resolve(trade, market, ("trades", row))
        terms.append(found)
        if isinstance(trade.accrual_start, date) and isinstance(trade.maturity, Period) and not trade.trade_date:
            _check_tenor(trade.accrual_start, trade.maturity, found, market, ("trades", row, "maturity"), warnings)
    return terms


def _check_tenor(start: date, tenor: Period, terms: Terms, market: Market, loc: Loc, warnings: Warnings) -> None:
    if abs(market.years(start)) > 0.26:  # outside the running period, or the next
        message = f"{tenor} ran from the valuation date, to {terms.maturity}, not from the accrual_start of {start}"
        warnings.add("tenor", loc, f"{message}; give a date, or a trade_date, if that was not meant")


def _resolve(trade: DatedContract, market: Market, loc: Loc) -> Terms:
    if trade.trade_date and trade.trade_date > market.today:
        message = "is after the valuation date; for a forward contract, give its accrual_start"
        raise InputError(message, *loc, "trade_date")
    terms = contract_terms(trade.maturity, trade.accrual_start, market, loc, trade.trade_date)
    return market.standardised(terms) if market.years(terms.maturity) > 0 else terms


def _answer(
    request: BookRequest,
    trades: Sequence[CdsContract],
    terms: list[Terms],
    sources: list[int | RowFailure],
    curves: Curves,
    market: Market,
    engine: Engine,
    warnings: Warnings,
) -> CdsAnswer:
    coupons = np.array([warnings.from_bp(t.coupon_bp, ("trades", row, "coupon_bp")) for row, t in enumerate(trades)])
    book = sort_book(terms, sources, coupons, curves)
    _check_size(request, book, market)
    held = cds_rows.Holdings.of(trades)
    values = value_book(book, market, engine)
    columns = cds_rows.screen(book, values, held, market, warnings)
    columns["seasoned"] = seasoned_rows(request, trades, terms, values, held, coupons, market, warnings)
    if request.cash_flows:
        columns["cash_flows"] = cds_rows.cash_flows(book, held, market)

    made = None
    if request.risk != "none":
        sizes, form = request.bumps, request.discount_curve.form
        # The curve has given its warnings already.
        moved = discount_curve(
            request.discount_curve, market.valuation_date, Warnings(engine), shift=sizes.rate_bp / 1e4
        )
        bumps = Bumps(
            sizes.spread_bp / 1e4, sizes.recovery, replace(market, discount=moved), request.risk == "bucketed"
        )
        columns |= cds_rows.risk(book, book_risk(book, bumps, market, engine), sizes, held, warnings)
        made = BumpsMade(
            **dict(sizes),
            rates_moved="continuous_zero_rates" if form == "discount_factors" or form == "short_rate" else form,
        )

    columns |= {"id": [trade.id for trade in trades], "maturity": [its.maturity for its in terms]}
    rows = list(engine.monitor.checked(cds_rows.as_rows(PricedTrade, columns)))
    for row in np.flatnonzero(~book.priced).tolist():
        maturity, source = terms[row].maturity, sources[row]
        failure = curves.failures[source] if isinstance(source, int) else source
        rows[row] = PricedTrade(trades[row].id, maturity, error=RowError.of(failure))
    return CdsAnswer(
        trades=rows, settlement_discount_factor=market.settlement_discount, bumps=made, meta=warnings.meta()
    )


def _check_size(request: BookRequest, book: Book, market: Market) -> None:
    steps = buckets = periods = 0
    for family, groups in book.families:
        quotes, trades = len(family.terms), sum(len(group.trades) for group in groups)
        years = max(market.years(each.maturity) for each in (family.terms[-1], *(group.terms for group in groups)))
        each = int(request.payments_per_year * years) + len(market.discount.knots(years)) + quotes
        valuations = {"none": 1, "parallel": _PARALLEL_VALUATIONS, "bucketed": _PARALLEL_VALUATIONS + quotes}
        steps += (trades + len(family.hazards) * quotes) * each * valuations[request.risk]
        buckets += trades * quotes
        periods += sum(len(group.trades) * len(market.schedule(group.terms).observed_years) for group in groups)
    if request.risk == "bucketed" and buckets > MAX_BUCKETS:
        raise InputError(f"trades x their curves' quotes is {buckets:,}, and the limit is {MAX_BUCKETS:,}", "risk")
    if request.cash_flows and periods > MAX_CASH_FLOWS:
        raise InputError(f"the trades have {periods:,} periods, and the limit is {MAX_CASH_FLOWS:,}", "cash_flows")
    if steps > MAX_STEPS:
        message = f"contracts x time steps x valuations is {steps:.1e}, and the limit is {MAX_STEPS:.0e}"
        raise InputError(f"{message}; send fewer, or ask for less risk", "trades")


def cds_cost(request: CdsPriceRequest | CdsConvertRequest) -> Cost:
    trades, curve = len(request.trades), request.discount_curve
    maturities = Counter(trade.maturity for trade in request.trades)
    periods = 4 * sum(years_to(each, request.valuation_date) * count for each, count in maturities.items())
    steps = periods * (14 if curve.zero_rates else 1) + trades * len(curve.dates or curve.quotes or ())
    valuations = {"none": 1, "parallel": 5, "bucketed": 13}[request.risk]
    flows, buckets = min(periods, MAX_CASH_FLOWS) * request.cash_flows, 8 * trades * (request.risk == "bucketed")
    figures = trades * (29 if request.risk == "none" else 34) + 10 * flows + 3 * buckets
    seconds = valuations * (3e-4 * len(maturities) + 3e-8 * steps) + 1e-5 * trades
    return Cost(seconds, 2, figures=figures, inner_rows=flows + buckets)


PRICE_CDS = Operation(
    route="cds/price",
    run=price_cds,
    cost=cds_cost,
    name="cds",
    tag="CDS",
    summary="Price CDS trades",
    description="What a CDS screen shows, with both legs and risk. A trade with no price gets its own `error`.",
    example=MARKET
    | {
        "curves": [UTILITY, RETAILER],
        "risk": "bucketed",
        "trades": [
            {"id": "new", "credit_curve": "UTILITY", "coupon_bp": 100} | TEN_MILLION,
            {"id": "old", "credit_curve": "RETAILER", "coupon_bp": 500, "trade_date": "2024-10-01"} | TEN_MILLION,
        ],
    },
)


CONVERT_CDS = Operation(
    route="cds/convert",
    run=convert_cds,
    cost=cds_cost,
    name="convert",
    tag="CDS",
    summary="Convert between quoted spread, upfront and price",
    description="The same screen as `/v1/cds/price`, from any one of the three.",
    example=MARKET
    | {
        "trades": [
            {"id": "by spread", "coupon_bp": 100, "quoted_spread_bp": 162} | TEN_MILLION,
            {"id": "by price", "coupon_bp": 500, "price": 91.25, "recovery": 0.3} | TEN_MILLION,
        ]
    },
)
