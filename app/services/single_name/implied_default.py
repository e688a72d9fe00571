"""Default probabilities implied by an issuer's bonds, and the CDS that they price."""

import numpy as np

from ...cds.segments import cut_contract, par_spreads
from ...cds.textbook import Textbook
from ...compute.engine import Engine
from ...issuer.jarrow_turnbull import implied_survival
from ...schemas.single_name.calibration import CalibratedCurve
from ...schemas.single_name.implied_default import (
    DefaultPeriod,
    ImpliedCds,
    ImpliedDefaultAnswer,
    ImpliedDefaultRequest,
)
from ..costs import Cost
from ..figures import nullable
from ..market.discount import discount_curve
from ..operation import Operation
from ..warnings import Warnings
from .calibration import pillar_rows
from .examples import ISSUER


def imply_default(request: ImpliedDefaultRequest, engine: Engine) -> ImpliedDefaultAnswer:
    warnings, today, recovery = Warnings(engine), request.valuation_date, request.recovery
    riskless = discount_curve(request.riskless_curve, today, warnings, "riskless_curve")
    issuer = discount_curve(request.issuer_curve, today, warnings, "issuer_curve")
    discount = discount_curve(request.discount_curve, today, warnings) if request.discount_curve else riskless
    schedule = Textbook(request.payments_per_year, midpoint=False).schedule(request.maturity)
    times = schedule.observed_years
    survival = implied_survival(riskless, issuer, recovery, times)

    cumulative = survival.integral(times)
    spreads = np.exp(issuer.integral(times) / times) - np.exp(riskless.integral(times) / times)
    columns = times, -np.expm1(-np.diff(cumulative, prepend=0.0)), -np.expm1(-cumulative), 1e4 * spreads
    periods = [
        DefaultPeriod(time=time, default_probability=chance, cumulative_default_probability=so_far, zero_spread_bp=bp)
        for time, chance, so_far, bp in zip(*columns, strict=True)
    ]

    per_loss, annuity = cut_contract(schedule, discount, times[:-1]).legs(np.array([survival.rates]))
    par = par_spreads((1 - recovery) * per_loss, annuity)
    cds = ImpliedCds(
        upfront=(1 - recovery) * per_loss[0],
        par_spread_bp=nullable(1e4 * par)[0],
        risky_annuity=annuity[0],
        premium=nullable(request.notional * par / request.payments_per_year)[0],
    )
    curve = CalibratedCurve(name=None, recovery=recovery, as_of=today, pillars=pillar_rows(survival, None))
    return ImpliedDefaultAnswer(periods=periods, cds=cds, credit_curve=curve, meta=warnings.meta())


def implied_default_cost(request: ImpliedDefaultRequest) -> Cost:
    periods = request.maturity * request.payments_per_year
    return Cost(2e-3 + 3e-5 * periods, 1, figures=4 * periods + 10)


IMPLY_DEFAULT = Operation(
    route="bonds/implied-default",
    run=imply_default,
    cost=implied_default_cost,
    name="implied_default",
    tag="Bonds",
    summary="Imply default probabilities from bonds",
    description="Jarrow and Turnbull's forward default probabilities, and the CDS that they price.",
    example=ISSUER | {"recovery": 0.4, "maturity": 5},
)
