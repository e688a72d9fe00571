"""Tranches' estimates as the rows of an answer."""

import numpy as np

from app.market.dates import date_at
from app.portfolio.estimates import Estimates
from app.portfolio.legs import TrancheLegs
from app.schemas.tranches import (
    LossByDate,
    LossError,
    PricedTranche,
    TrancheFigures,
    TrancheRequest,
)
from app.services.notes import Notes
from gpu_kernels.contract import Floats


def tranche_rows(request: TrancheRequest, estimates: Estimates, legs: TrancheLegs, notes: Notes) -> list[PricedTranche]:
    coupons = np.array(
        [notes.from_bp(t.coupon_bp, ("tranches", i, "coupon_bp")) for i, t in enumerate(request.tranches)]
    )
    notionals = np.array([tranche.notional for tranche in request.tranches])
    signs = np.array([1 if tranche.side == "buy" else -1 for tranche in request.tranches])
    clean = estimates.protection - coupons * estimates.annuity
    figures = _figures(
        par_spread_bp=1e4 * estimates.par_spreads,
        upfront=clean / legs.settlement_discount,
        protection_leg=estimates.protection,
        risky_annuity=estimates.annuity,
        expected_loss=estimates.losses[:, -1],
        value=signs * notionals * (clean - coupons * legs.rebate),
    )
    errors = estimates.errors
    error_figures = errors and _figures(
        par_spread_bp=1e4 * estimates.par_spread_errors(errors),
        upfront=errors.of_contract(coupons) / legs.settlement_discount,
        protection_leg=np.sqrt(errors.protection_variance),
        risky_annuity=np.sqrt(errors.annuity_variance),
        expected_loss=errors.losses[:, -1],
        value=notionals * errors.of_contract(coupons),
    )

    years = legs.losses.ends_years.tolist()
    today = request.valuation_date if request.convention == "isda" else None
    dates = [today and date_at(today, time) for time in years]
    rows = []
    for row, tranche in enumerate(request.tranches):
        if figures[row].par_spread_bp is None:
            notes.warn("no premium", ("tranches", row), "is gone before it earns any premium, so it has no par spread")
        by_date = [
            LossByDate(
                date=day,
                time=time,
                expected_loss=estimates.losses[row, column],
                standard_error=errors and LossError(expected_loss=errors.losses[row, column]),
            )
            for column, (day, time) in enumerate(zip(dates, years, strict=True))
        ]
        rows.append(
            PricedTranche(
                **dict(figures[row]),
                attachment=tranche.attachment,
                detachment=tranche.detachment,
                accrued=tranche.notional * coupons[row] * legs.accrued_years,
                standard_error=error_figures[row] if error_figures else None,
                expected_loss_by_date=by_date,
            )
        )
    return rows


def _figures(par_spread_bp: Floats, **others: Floats) -> list[TrancheFigures]:
    return [
        TrancheFigures(par_spread_bp=None if np.isnan(spread) else spread, **{k: v[row] for k, v in others.items()})
        for row, spread in enumerate(par_spread_bp)
    ]
