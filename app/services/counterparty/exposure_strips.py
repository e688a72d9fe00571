"""One trade's discounted exposure, as a strip of options on what is left of it."""

from dataclasses import dataclass

import numpy as np

from gpu_kernels.arrays import Floats, Ints

from ...cds.market import Market
from ...compute.progress import ProgressMonitor
from ...errors import InputError
from ...fitting.volatilities import Optionlets
from ...market.cross_asset import CurrencyModel, Piecewise
from ...market.dates import DAYS_PER_YEAR
from ...schemas.counterparty.cva import Grid
from ...schemas.counterparty.cva_quotes import FxForwardStrip, QuoteRequest, SwaptionStrip
from ...schemas.counterparty.trade_terms import MAX_TRADE_YEARS
from ...schemas.counterparty.trades import SwapTrade, cross_asset_field
from ...schemas.fields import Period
from ...xva.book import Option
from ...xva.closed_forms import black_call
from ...xva.cross_asset.payments import Column
from ...xva.option_strips import OptionModel, strip_prices
from ...xva.options import Strip
from ..market.dates import require_date
from ..warnings import Warnings
from .currencies import Currencies, CurrencyInputs, currency_model
from .cva_limits import grid_days
from .positions import PositionResolver
from .rate_models import option_model
from .rate_options import NEGATIVE_UNDER_BLACK, quoted_prices
from .swap_remainders import Remainders, one_curve_remainders, per_annuity, projected_remainders
from .trades import TradeResolver

_FEW_SWAPTIONS = 10
_FLOWS_PER_STEP = 4000


@dataclass(frozen=True)
class Profile:
    years: Floats
    discounted: Floats  # [times, 2]: EE and ENE
    pfe: Floats | None = None


def _resolver(
    request: QuoteRequest, market: Market, base: CurrencyModel, last_day: int, warnings: Warnings
) -> PositionResolver:
    currencies = Currencies(
        CurrencyInputs(
            market.today,
            request.currency,
            request.discount_curve,
            request.foreign,
            request.projection_curves,
            request.correlations,
        )
    )
    crossed = currencies.market_under(base, last_day, warnings, market.discount)
    return PositionResolver(market, warnings, currencies=currencies, rate_market=crossed)


def swaption_strip(given: SwaptionStrip, request: QuoteRequest, market: Market, warnings: Warnings) -> Profile:
    """See Sorensen and Bollier (1994), "Pricing Swap Default Risk".

    A foreign swap's discounted exposure is its own currency's swaption, converted at today's exchange rate.
    """
    swap, loc = given.swap, ("exposure", "swap")
    today = require_date(market.valuation_date, loc)
    if isinstance(swap, SwapTrade) and not (request.beyond_one_curve or cross_asset_field(swap, request.currency)):
        rests = one_curve_remainders(swap, TradeResolver(market, warnings), loc)
    else:
        still = CurrencyModel(0.0, Piecewise())  # a swap's payments do not depend on the model
        rests = projected_remainders(swap, _resolver(request, market, still, MAX_TRADE_YEARS * 367, warnings), loc)
    if rests.days[0] > 366 + 4 or len(rests.days) < _FEW_SWAPTIONS:
        message = "has too few dates, or too late a first, for a strip to follow its exposure"
        warnings.add("coarse", loc, f"{message}; /v1/cva/price sees between them")

    years, row = rests.days / DAYS_PER_YEAR, rests.currency - 1
    spot = request.foreign[row].fx_spot if rests.currency else 1.0
    if given.black_volatility or given.normal_volatility:
        return Profile(years, spot * _at_one_volatility(given, rests))
    if rests.currency and given.model:
        cause = f"is of {request.currency}, but the swap is in {request.foreign[row].currency}"
        raise InputError(f"{cause} and is priced by foreign[{row}].model; leave it out", "exposure", "model")
    if rests.currency:
        model = option_model(request.foreign[row].model, today, ("foreign", row, "model"))
    elif given.model:
        model = option_model(given.model, today, ("exposure", "model"))
    else:
        raise InputError("give exactly one of model, black_volatility, normal_volatility; got none", "exposure")
    try:
        return Profile(years, spot * _under_model(rests, model, warnings.engine.monitor))
    except InputError as error:
        raise InputError(error.message, *loc) from None


def _under_model(rests: Remainders, model: OptionModel, monitor: ProgressMonitor) -> Floats:
    """[days, 2]: of the options to enter each remainder, and to enter its opposite.

    A strip's flows grow as the square of its dates, so only a few options are priced at once.
    """
    step = max(_FLOWS_PER_STEP // len(rests.flows[0].ladder.days), 1)
    prices = []
    for first in monitor.checked(range(0, len(rests.days), step)):
        pairs = zip(rests.days[first : first + step].tolist(), rests.flows[first : first + step], strict=True)
        strip = Strip.of([Option(day, rest.times(side)) for day, rest in pairs for side in (1, -1)])
        prices.append(strip_prices(strip, model, rests.discount))
    return np.concatenate(prices).reshape(-1, 2)


def _at_one_volatility(given: SwaptionStrip, rests: Remainders) -> Floats:
    count, values = len(rests.days), np.array([each.ladder.value(rests.discount) for each in rests.flows])
    forwards = rests.strikes + rests.direction * values * per_annuity(rests.annuities)
    terms = np.arange(count), rests.days / DAYS_PER_YEAR, rests.annuities, forwards, rests.strikes
    sides = (Optionlets(*terms, np.full(count, side * rests.direction)) for side in (1, -1))
    prices = np.column_stack([quoted_prices(each, [given] * count) for each in sides])
    if np.isnan(prices).any():
        raise InputError(NEGATIVE_UNDER_BLACK, "exposure", "black_volatility")
    return prices


def fx_forward_strip(
    given: FxForwardStrip, request: QuoteRequest, market: Market, warnings: Warnings
) -> tuple[Profile, Profile]:
    """The profile that is shown, and the one that is summed.

    With A and K today's values of the amounts bought and sold, the discounted EE on a day is Black's call on A at K.
    Its variance is that of the log of the forward exchange rate to maturity, as it will stand on that day. See
    Margrabe (1978), "The Value of an Option to Exchange One Asset for Another".
    """
    loc = ("exposure", "forward")
    today = require_date(market.valuation_date, loc)
    maturity = min(max((given.forward.maturity - today).days, 1), MAX_TRADE_YEARS * 366)
    resolver = _resolver(request, market, currency_model(given.model, today, ("exposure", "model")), maturity, warnings)
    payments, model = resolver.book(given.forward, loc).payments, resolver.rate_market.dynamics
    if (last_day := int(payments.end_days.max(initial=0)) - 1) < 1:
        raise given.forward.refusal("must be two days or more after the valuation date", *loc, "maturity")
    payments = payments.where((-payments.amounts).argsort())  # what we buy, and then what we sell
    amounts = np.abs(payments.forward_values(resolver.rate_market))

    def on(days: Ints) -> Profile:
        bought, sold = (np.full(len(days), each) for each in payments[Column.CURRENCY])
        variances = model.forward_fx_variances(bought, sold, np.minimum(days, last_day), 0 * days + maturity)
        calls = black_call(amounts, amounts[::-1], np.sqrt(np.maximum(variances, 0))[:, None])
        return Profile(days / DAYS_PER_YEAR, calls * (days <= last_day)[:, None])

    grid = given.grid or Grid(step=Period(months=1))
    with warnings.relocated(lambda place: ("exposure", *place)) as own:
        shown = on(grid_days(grid, today, last_day + (grid.step is None and last_day + 1 == maturity), own))
    return shown, shown if given.grid else on(np.arange(1, last_day + 1))
