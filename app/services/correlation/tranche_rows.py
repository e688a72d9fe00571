"""Tranches' and baskets' estimates as the rows of an answer."""

from collections.abc import Sequence
from itertools import repeat
from math import isnan
from typing import Any

import numpy as np

from gpu_kernels.arrays import Floats

from ...cds.market import Market
from ...errors import Loc
from ...market.dates import date_at
from ...portfolio.estimates import Estimates
from ...portfolio.legs import TrancheLegs
from ...schemas.correlation.tranche_fit import TrancheQuote
from ...schemas.correlation.tranches import (
    LossByDate,
    LossError,
    Tranche,
    TrancheFigures,
)
from ..figures import finite
from ..warnings import Warnings


def coupons_of(contracts: Sequence[Tranche | TrancheQuote], loc: Loc, warnings: Warnings) -> Floats:
    return np.array([warnings.from_bp(each.coupon_bp, (*loc, row, "coupon_bp")) for row, each in enumerate(contracts)])


def contract_rows(
    estimates: Estimates,
    legs: TrancheLegs,
    coupons: Floats,
    amounts: Floats,
    market: Market,
    field: str,
    warnings: Warnings,
) -> list[dict[str, Any]]:
    """What tranches and baskets both show. `amounts` are the notionals outstanding, negative where sold."""
    clean, notionals = estimates.protection - coupons * estimates.annuity, np.abs(amounts)
    figures = _figures(
        par_spread_bp=1e4 * estimates.par_spreads,
        upfront=clean / legs.settlement_discount,
        protection_leg=estimates.protection,
        risky_annuity=estimates.annuity,
        expected_loss=estimates.losses[:, -1],
        value=amounts * (clean - coupons * legs.rebate) + 0.0,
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
    today = None if market.textbook else market.today
    dates = [today and date_at(today, time) for time in years]
    rows = []
    for row, notional in enumerate(notionals):
        if figures[row].par_spread_bp is None and notional:
            warnings.add("no premium", (field, row), "is gone before it earns any premium, so it has no par spread")
        its_errors = map(LossError, finite(errors.losses[row])) if errors else repeat(None)
        by_date = list(map(LossByDate, dates, years, finite(estimates.losses[row]), its_errors))
        more = {"accrued": notional * coupons[row] * legs.accrued_years, "expected_loss_by_date": by_date}
        rows.append(vars(figures[row]) | more | {"standard_error": error_figures[row] if error_figures else None})
    return rows


def _figures(par_spread_bp: Floats, **others: Floats) -> list[TrancheFigures]:
    rows = np.array([par_spread_bp, *others.values()]).T.tolist()
    return [
        TrancheFigures(par_spread_bp=None if isnan(spread) else spread, **dict(zip(others, rest, strict=True)))
        for spread, *rest in rows
    ]


def contract_figures(
    found: Estimates,
    legs: TrancheLegs,
    coupons: Floats,
    amounts: Floats,
    market: Market,
    field: str,
    warnings: Warnings,
) -> list[dict[str, Any]]:
    """As `contract_rows`, with expected losses at the periods' ends alone."""
    rows = contract_rows(found, legs, coupons, amounts, market, field, warnings)
    if legs.timing:
        for row in rows:
            row["expected_loss_by_date"] = [row["expected_loss_by_date"][date] for date in legs.timing.period_ends]
    return rows
