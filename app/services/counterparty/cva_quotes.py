"""CVA and DVA in closed form."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtri

from gpu_kernels.arrays import Floats, Ints

from ...cds.market import Market
from ...compute.engine import Engine
from ...errors import InputError, Loc
from ...fitting.volatilities import Optionlets
from ...market.curves import Curve
from ...market.dates import DAYS_PER_YEAR, date_at, period_ends
from ...schemas.counterparty.cva_quotes import (
    GivenProfile,
    NormalExposure,
    QuoteAnswer,
    QuotedRow,
    QuoteRequest,
    SwaptionStrip,
    ZeroCouponBond,
)
from ...schemas.market.curves import CreditCurve
from ...xva.book import CashFlows, Option
from ...xva.closed_forms import positive_part, remainder
from ...xva.defaults import Parties
from ...xva.options import option_prices
from ...xva.rate_market import RateMarket
from ..costs import Cost, years_to
from ..figures import nullable
from ..market.conventions import five_years, resolve_market
from ..market.credit import require_credits
from ..market.dates import require_date
from ..market.examples import MARKET
from ..operation import Operation
from ..warnings import Warnings
from .examples import SWAP
from .netting_sets import check_joint_default, parties_of
from .rate_models import rate_model
from .rate_options import NEGATIVE_UNDER_BLACK, quoted_prices
from .trades import TradeResolver, legs_of

_NORMAL_STEPS = 2000
_FEW_SWAPTIONS = 10
_FLOWS_PER_STEP = 4000


@dataclass(frozen=True)
class _Profile:
    years: Floats
    discounted: Floats  # [times, 2]: EE and ENE
    pfe: Floats | None = None


def quote_cva(request: QuoteRequest, engine: Engine) -> QuoteAnswer:
    warnings, given = Warnings(engine), request.exposure
    market = resolve_market(request, warnings)
    curves: list[tuple[Loc, CreditCurve]] = [(("counterparty",), request.counterparty)]
    curves += [(("own",), request.own)] if request.own else []
    counterparty, *own = require_credits(curves, five_years(market), market, engine, warnings)
    parties = parties_of(counterparty, own[0] if own else None, request.joint_default)

    match given:
        case GivenProfile():
            years, amounts = np.array(given.times), np.column_stack([given.ee, given.ene or np.zeros(len(given.ee))])
            shown = summed = _Profile(
                years, amounts * (1 if given.discounted else market.discount.factor(years)[:, None])
            )
        case ZeroCouponBond():
            years = period_ends(0, given.maturity, 4)
            worth = given.notional * float(market.discount.factor(given.maturity))
            shown = summed = _Profile(years, np.tile([worth, 0], (len(years), 1)))
        case NormalExposure():
            # Short steps, shortest where the deviation grows fastest, each with its middle's exposure.
            edges = given.maturity * np.linspace(0, 1, _NORMAL_STEPS + 1) ** 2
            summed = replace(_normal(given, (edges[1:] + edges[:-1]) / 2, market.discount), years=edges[1:])
            shown = _normal(given, period_ends(0, given.maturity, 4), market.discount)
        case SwaptionStrip():
            shown = summed = _strip(given, market, warnings)

    later = summed.years > 0
    check_joint_default(parties, float(summed.years[-1]))
    weights = parties.loss_weights(summed.years[later])
    if own and not request.first_to_default:
        weights = np.column_stack(
            [Parties(each).loss_weights(summed.years[later])[:, 0] for each in (counterparty, *own)]
        )
    cva, dva = (weights * summed.discounted[later]).sum(axis=0).tolist()

    pfe = shown.years * np.nan if shown.pfe is None else shown.pfe
    table = np.column_stack(
        [shown.years, shown.discounted / market.discount.factor(shown.years)[:, None], shown.discounted, pfe]
    )
    fields, dated = ("time", "ee", "ene", "discounted_ee", "discounted_ene", "pfe"), isinstance(given, SwaptionStrip)
    rows = [
        QuotedRow(date=date_at(market.today, row[0]) if dated else None, **dict(zip(fields, row, strict=True)))
        for row in nullable(table)
    ]
    return QuoteAnswer(cva=cva, dva=dva, net_cva=cva - dva, profile=rows, meta=warnings.meta())


def _normal(given: NormalExposure, years: Floats, discount: Curve) -> _Profile:
    means, deviations = given.value + given.drift * years, given.volatility * np.sqrt(years)
    parts = np.column_stack([positive_part(means, deviations), positive_part(-means, deviations)])
    return _Profile(
        years, parts * discount.factor(years)[:, None], np.maximum(means + deviations * ndtri(given.pfe_level), 0)
    )


def _swaption_prices(days: Ints, rests: list[CashFlows], rate_market: RateMarket, engine: Engine) -> Floats:
    """[days, 2]: of the options to enter each remainder, and to enter its opposite.

    A strip's flows grow as the square of its dates, so only a few options are priced at once.
    """
    step = max(_FLOWS_PER_STEP // len(rests[0].ladder.days), 1)
    prices = []
    for first in range(0, len(days), step):
        engine.monitor.check()
        pairs = zip(days[first : first + step].tolist(), rests[first : first + step], strict=True)
        prices.append(
            option_prices([Option(day, rest.times(side)) for day, rest in pairs for side in (1, -1)], rate_market)
        )
    return np.concatenate(prices).reshape(-1, 2)


def _strip(given: SwaptionStrip, market: Market, warnings: Warnings) -> _Profile:
    require_date(market.valuation_date, ("exposure", "swap"))
    resolver, loc = TradeResolver(market, warnings), ("exposure", "swap")
    book = resolver.book(given.swap, loc)
    fixed, floating = (resolver.term(given.swap, loc).periods(leg) for leg in legs_of(given.swap))
    days = np.intersect1d(fixed.starts, floating.starts)
    days = days[(days > 0) & (days <= book.last_day(less=1))]
    if not len(days):
        raise InputError("has no date left on which both legs start a period; use /v1/cva/price", *loc)
    if days[0] > 366 + 4 or len(days) < _FEW_SWAPTIONS:
        message = "has too few dates, or too late a first, for a strip to follow its exposure"
        warnings.add("coarse", loc, f"{message}; /v1/cva/price sees between them")

    rests = [remainder(book.flows, day) for day in days.tolist()]
    if given.model:
        try:
            prices = _swaption_prices(
                days, rests, RateMarket(rate_model(given.model), market.discount), warnings.engine
            )
        except InputError as error:
            raise InputError(error.message, *loc) from None
        return _Profile(days / DAYS_PER_YEAR, prices)

    coupons = fixed.notionals * fixed.accruals * market.discount.factor(fixed.ends / DAYS_PER_YEAR)
    annuities = np.array([coupons[fixed.starts >= day].sum() for day in days.tolist()])
    direction, values = (
        1.0 if given.swap.pay == "fixed" else -1.0,
        np.array([rest.ladder.value(market.discount) for rest in rests]),
    )
    # A floating spread counts as a lower strike.
    spreads = given.swap.float_spread_bp / 1e4 * floating.notionals * floating.accruals
    spreads = spreads * market.discount.factor(floating.ends / DAYS_PER_YEAR)
    per_annuity = 1 / np.maximum(annuities, 1e-100)
    strikes = (
        given.swap.fixed_rate - np.array([spreads[floating.starts >= day].sum() for day in days.tolist()]) * per_annuity
    )
    forwards, years = strikes + direction * values * per_annuity, days / DAYS_PER_YEAR
    calls = Optionlets(np.arange(len(days)), years, annuities, forwards, strikes, np.full(len(days), direction))
    prices = np.column_stack(
        [quoted_prices(each, [given] * len(days)) for each in (calls, replace(calls, directions=-calls.directions))]
    )
    if np.isnan(prices).any():
        raise InputError(NEGATIVE_UNDER_BLACK, "exposure", "black_volatility")
    return _Profile(years, prices)


def quote_cost(request: QuoteRequest) -> Cost:
    """A strip's flows grow as the square of its dates."""
    if not isinstance(given := request.exposure, SwaptionStrip):
        rows = len(given.times) if isinstance(given, GivenProfile) else 4 * given.maturity
        return Cost(5e-3, 2, figures=7 * rows)
    months = [each.months for each in (given.swap.fixed_frequency, given.swap.float_frequency)]
    life_months = 12 * years_to(given.swap.maturity, request.valuation_date)
    dates = life_months / max(months)
    flows = dates * life_months / min(months)
    each_flow = 0 if given.model is None else 6e-6 if given.model.type == "hull_white" else 8e-6
    megabytes = 2 + 6e-5 * flows + bool(given.model) * min(2e-3 * flows, 6)
    return Cost(5e-3 + 2e-4 * dates + each_flow * flows, megabytes, figures=7 * dates)


QUOTE_CVA = Operation(
    route="cva/quote",
    run=quote_cva,
    cost=quote_cost,
    name="quote",
    tag="Counterparty risk",
    summary="Quote CVA in closed form",
    description="From a strip of swaptions, a normal exposure, a zero-coupon bond or a given profile.",
    example=MARKET
    | {
        "counterparty": {"spread_bp": 120},
        "exposure": {"type": "swaption_strip", "swap": SWAP | {"maturity": "2036-04-17"}, "normal_volatility": 0.0095},
    },
)
