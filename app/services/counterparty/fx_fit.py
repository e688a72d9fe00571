"""Fit each foreign currency's FX volatility to quotes of options on it."""

from dataclasses import replace
from datetime import date, timedelta

import numpy as np

from gpu_kernels.arrays import Floats, Ints

from ...compute.engine import Engine
from ...errors import InputError, NumericalError
from ...fitting.fx_volatility import bootstrap_fx_volatility
from ...market.cross_asset import CrossAssetModel, Piecewise
from ...market.dates import DAYS_PER_YEAR
from ...schemas.base import label_of
from ...schemas.counterparty.currencies import ForeignCurrency, ForeignRates
from ...schemas.counterparty.fx_fit import FittedFxQuote, FxFitAnswer, FxFitRequest, FxOptionQuote, QuotedCurrency
from ...schemas.counterparty.rate_models import MAX_FX_VOLATILITY, PiecewiseVolatility
from ...schemas.counterparty.trade_terms import MAX_TRADE_YEARS
from ...xva.cross_asset.market import CrossAssetMarket
from ..costs import Cost
from ..market.examples import MARKET
from ..market.projections import bootstrap_cost
from ..operation import Operation
from ..warnings import Warnings
from .currencies import Currencies, CurrencyInputs, currency_model
from .examples import HULL_WHITE
from .rate_instruments import dated
from .rate_models import dated_volatility

_TOLERANCE = 1e-10  # of a variance a year


def fit_fx(request: FxFitRequest, engine: Engine) -> FxFitAnswer:
    warnings, today = Warnings(engine), request.valuation_date
    expiries = {row: _expiry_days(each.quotes, today, row) for row, each in enumerate(request.foreign) if each.quotes}
    foreign = [_with_volatility(each, each.fx_volatility or 0.0) for each in request.foreign]
    currencies = Currencies(
        CurrencyInputs(today, request.currency, request.discount_curve, foreign, [], request.correlations)
    )
    last_day = int(max(days.max() for days in expiries.values()))
    market = currencies.market_under(currency_model(request.model, today, ("model",)), last_day, warnings)

    rows = []
    for row, days in expiries.items():
        given, quotes = request.foreign[row], request.foreign[row].quotes or []
        volatilities = np.array([each.black_volatility for each in quotes])
        try:
            found = bootstrap_fx_volatility(
                market.dynamics, row + 1, days, volatilities, MAX_FX_VOLATILITY, engine.monitor.check
            )
        except InputError as error:
            label = label_of("quote", quotes[int(error.loc[0])].id)
            raise InputError(label + error.message, "foreign", row, "quotes", *error.loc) from None
        foreign[row] = _with_volatility(given, dated_volatility(found, today))
        rows += _repriced(given, row + 1, days, found, market, today)
    return FxFitAnswer(quotes=rows, foreign=foreign, meta=warnings.meta())


def _with_volatility(given: QuotedCurrency, volatility: float | PiecewiseVolatility) -> ForeignCurrency:
    kept = {field: getattr(given, field) for field in ForeignRates.model_fields}
    return ForeignCurrency(**kept, fx_volatility=volatility)


def _expiry_days(quotes: list[FxOptionQuote], today: date, row: int) -> Ints:
    days = [(dated(each.expiry, today) - today).days for each in quotes]
    for place, day in enumerate(days):
        if not 0 < day <= MAX_TRADE_YEARS * 366:
            cause = f"must be after the valuation date, and within {MAX_TRADE_YEARS} years of it"
            raise InputError(cause, "foreign", row, "quotes", place, "expiry")
    return np.array(days)


def _annual_variances(model: CrossAssetModel, currency: int, days: Ints, volatility: Piecewise) -> Floats:
    model = model.with_currency(currency, replace(model.currencies[currency], fx_volatility=volatility))
    variances = model.forward_fx_variances(np.full(len(days), currency), 0 * days, days, days)
    return np.maximum(variances, 0) * DAYS_PER_YEAR / days


def _repriced(
    given: QuotedCurrency, currency: int, days: Ints, found: Piecewise, market: CrossAssetMarket, today: date
) -> list[FittedFxQuote]:
    """By the covariances that paths are drawn from, which the fit did not use."""
    quotes = given.quotes or []
    fitted, still = (_annual_variances(market.dynamics, currency, days, each) for each in (found, Piecewise()))
    if not np.allclose(fitted, [each.black_volatility**2 for each in quotes], rtol=_TOLERANCE, atol=_TOLERANCE):
        raise NumericalError(f"the FX volatility of {given.currency} does not reprice its quotes")
    forwards = market.prices(np.full(len(days), currency), days) / market.prices(0 * days, days)
    figures = np.column_stack([forwards, np.sqrt(fitted), np.sqrt(still), found.after(days - 1)]).tolist()
    fields = "forward", "black_volatility", "rates_volatility", "fx_volatility"
    return [
        FittedFxQuote(
            id=each.id, currency=given.currency, expiry=today + timedelta(day), **dict(zip(fields, its, strict=True))
        )
        for each, day, its in zip(quotes, days.tolist(), figures, strict=True)
    ]


def fx_fit_cost(request: FxFitRequest) -> Cost:
    counts = [len(each.quotes) for each in request.foreign if each.quotes]
    curves = [request.discount_curve, *(each.discount_curve for each in request.foreign)]
    points = sum(len(each.dates or each.times or each.quotes or ()) + len(each.holidays) for each in curves)
    own = Cost(0.1 * len(counts) + 5e-4 * sum(counts), 20, figures=9 * sum(counts) + 3 * points)
    return own + bootstrap_cost(curves)


FIT_FX = Operation(
    route="fx/calibrate",
    run=fit_fx,
    cost=fx_fit_cost,
    name="fx_fit",
    tag="Counterparty risk",
    summary="Calibrate FX volatilities",
    description="A piecewise volatility for each exchange rate, from Black volatilities and the rates' models.",
    example=MARKET
    | {
        "currency": "EUR",
        "model": HULL_WHITE,
        "foreign": [
            {
                "currency": "USD",
                "discount_curve": {"flat_rate": 0.04},
                "model": HULL_WHITE | {"volatility": 0.011},
                "fx_spot": 0.9,
                "quotes": [
                    {"expiry": expiry, "black_volatility": volatility}
                    for expiry, volatility in (("1Y", 0.078), ("5Y", 0.085), ("10Y", 0.098))
                ],
            }
        ],
        "correlations": [{"between": ["rate:EUR", "rate:USD"], "correlation": 0.5}],
    },
)
