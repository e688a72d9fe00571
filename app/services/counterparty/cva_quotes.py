"""CVA and DVA in closed form."""

from dataclasses import replace

import numpy as np
from scipy.special import ndtri

from gpu_kernels.arrays import Floats

from ...compute.engine import Engine
from ...errors import Loc
from ...market.curves import Curve
from ...market.dates import date_at, period_ends
from ...schemas.counterparty.cva import MAX_GRID_DATES
from ...schemas.counterparty.cva_quotes import (
    FxForwardStrip,
    GivenProfile,
    NormalExposure,
    QuoteAnswer,
    QuotedRow,
    QuoteRequest,
    SwaptionStrip,
    ZeroCouponBond,
)
from ...schemas.counterparty.legs import LegsTrade
from ...schemas.market.curves import CreditCurve
from ...xva.closed_forms import positive_part
from ...xva.defaults import Parties
from ..costs import Cost, years_to
from ..figures import nullable
from ..market.conventions import five_years, resolve_market
from ..market.credit import require_credits
from ..market.examples import MARKET
from ..market.projections import bootstrap_cost, projections_cost
from ..operation import Operation
from ..warnings import Warnings
from .examples import SWAP
from .exposure_strips import Profile, fx_forward_strip, swaption_strip
from .netting_sets import check_joint_default, parties_of

_NORMAL_STEPS = 2000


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
            shown = summed = Profile(
                years, amounts * (1 if given.discounted else market.discount.factor(years)[:, None])
            )
        case ZeroCouponBond():
            years = period_ends(0, given.maturity, 4)
            worth = given.notional * float(market.discount.factor(given.maturity))
            shown = summed = Profile(years, np.tile([worth, 0], (len(years), 1)))
        case NormalExposure():
            # Short steps, shortest where the deviation grows fastest, each with its middle's exposure.
            edges = given.maturity * np.linspace(0, 1, _NORMAL_STEPS + 1) ** 2
            summed = replace(_normal(given, (edges[1:] + edges[:-1]) / 2, market.discount), years=edges[1:])
            shown = _normal(given, period_ends(0, given.maturity, 4), market.discount)
        case SwaptionStrip():
            shown = summed = swaption_strip(given, request, market, warnings)
        case FxForwardStrip():
            shown, summed = fx_forward_strip(given, request, market, warnings)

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
    fields = "time", "ee", "ene", "discounted_ee", "discounted_ene", "pfe"
    dated = isinstance(given, SwaptionStrip | FxForwardStrip)
    rows = [
        QuotedRow(date=date_at(market.today, row[0]) if dated else None, **dict(zip(fields, row, strict=True)))
        for row in nullable(table)
    ]
    return QuoteAnswer(cva=cva, dva=dva, net_cva=cva - dva, profile=rows, meta=warnings.meta())


def _normal(given: NormalExposure, years: Floats, discount: Curve) -> Profile:
    means, deviations = given.value + given.drift * years, given.volatility * np.sqrt(years)
    parts = np.column_stack([positive_part(means, deviations), positive_part(-means, deviations)])
    return Profile(
        years, parts * discount.factor(years)[:, None], np.maximum(means + deviations * ndtri(given.pfe_level), 0)
    )


def quote_cost(request: QuoteRequest) -> Cost:
    curves = projections_cost(request) + bootstrap_cost(each.discount_curve for each in request.foreign)
    return curves + _exposure_cost(request)


def _exposure_cost(request: QuoteRequest) -> Cost:
    """A strip's flows grow as the square of its dates."""
    if isinstance(given := request.exposure, FxForwardStrip):
        years = years_to(given.forward.maturity, request.valuation_date)
        return Cost(0.01 + 2e-3 * years, 3 + 0.3 * years, figures=7 * (MAX_GRID_DATES if given.grid else 12 * years))
    if not isinstance(given, SwaptionStrip):
        rows = len(given.times) if isinstance(given, GivenProfile) else 4 * given.maturity
        return Cost(5e-3, 2, figures=7 * rows)
    if isinstance(given.swap, LegsTrade):
        months = [leg.frequency.months or 12 for leg in given.swap.legs]
    else:
        months = [each.months for each in (given.swap.fixed_frequency, given.swap.float_frequency)]
    life_months = 12 * years_to(given.swap.maturity, request.valuation_date)
    dates = life_months / max(months)
    flows = dates * life_months / min(months)
    modelled = not (given.black_volatility or given.normal_volatility)
    each_flow = modelled * (8e-6 if given.model and given.model.type == "cir_plus_plus" else 6e-6)
    megabytes = 2 + 6e-5 * flows + modelled * min(2e-3 * flows, 6)
    return Cost(5e-3 + 2e-4 * dates + each_flow * flows, megabytes, figures=7 * dates)


QUOTE_CVA = Operation(
    route="cva/quote",
    run=quote_cva,
    cost=quote_cost,
    name="quote",
    tag="Counterparty risk",
    summary="Quote CVA in closed form",
    description="From a strip of swaptions or of FX options, a normal exposure, a zero-coupon bond or a given profile.",
    example=MARKET
    | {
        "counterparty": {"spread_bp": 120},
        "exposure": {"type": "swaption_strip", "swap": SWAP | {"maturity": "2036-04-17"}, "normal_volatility": 0.0095},
    },
)
