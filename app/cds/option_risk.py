"""The greeks of credit options, each by a full revaluation."""

from dataclasses import dataclass, replace
from datetime import timedelta

import numpy as np

from gpu_kernels.arrays import Floats

from ..compute.engine import Engine
from .bootstrap import Quotes, bootstrap
from .families import Curves, Family
from .forward import forward_legs, market_on, rows_by_key
from .market import Market, Terms
from .options import Underlyings, curve_terms
from .risk import implied_quotes, widened_quotes

_BASIS_POINT, _GAMMA_FROM_BP, _VOLATILITY_POINT = 1e-4, 10, 0.01


@dataclass(frozen=True)
class Greeks:
    """Per unit of notional. NaN where the moved market has no curve, or no price."""

    cs01: Floats
    delta: Floats
    gamma: Floats
    vega: Floats
    theta: Floats


def hedge_values(underlyings: Underlyings, curves: Curves, market: Market) -> Floats:
    """The clean upfront today of a standard contract to each option's maturity, at its coupon and on its factor."""
    options = underlyings.options
    upfronts, family_of = np.empty(len(options.sources)), curves.family_of[options.sources]
    maturities = np.array([each.maturity.toordinal() for each in underlyings.contracts])[options.contract_of]
    for rows in rows_by_key(maturities * len(curves.families) + family_of):
        family, contract = curves.families[family_of[rows[0]]], underlyings.contracts[options.contract_of[rows[0]]]
        members, member_of = np.unique(curves.members[options.sources[rows]], return_inverse=True)
        cut = market.cut(Terms(contract.maturity), family.pillars_years)
        protection, annuity = (each[member_of] for each in cut.legs(family.hazards[members]))
        value = (1 - underlyings.legs.recovery[rows]) * protection - options.coupons[rows] * annuity
        upfronts[rows] = value / cut.settlement_discount
    return options.factors * upfronts


def option_greeks(
    underlyings: Underlyings, volatilities: Floats, values: Floats, curves: Curves, market: Market, engine: Engine
) -> Greeks:
    """With V(b) an option's value and H(b) its hedge's, after b basis points are added to every credit quote,

        cs01 = V(1) - V(0),    delta = cs01 / (H(1) - H(0)),    gamma = (V(11) - V(10)) / (H(11) - H(10)) - delta.

    Vega adds 0.01 to the volatility. Theta moves on a calendar day, with the same quotes and forward rates. A forward
    that the caller gave moves by as much as the curve's own.
    """
    options, payoffs = underlyings.options, underlyings.payoffs
    sheets = [family.quotes or implied_quotes(family, market) for family in curves.families]
    offsets = payoffs.forwards - curve_terms(options, underlyings.legs)[1]

    def calibrated(quotes: list[Quotes], on: Market) -> Curves:
        families = [
            Family(sheet.terms, sheet.pillars_years(on), solved.hazards, sheet.recoveries, sheet)
            for sheet, solved in zip(quotes, bootstrap(quotes, on, engine), strict=True)
        ]
        return replace(curves, families=families)

    def revalued(moved: Curves, on: Market) -> Floats:
        legs = forward_legs(underlyings.contracts, options.contract_of, options.sources, moved, on)
        scales, forwards, front_ends = curve_terms(options, legs)
        after = replace(
            payoffs, scales=scales, forwards=forwards + offsets, front_ends=front_ends, expiry_years=legs.expiry_years
        )
        return after.values(volatilities, market.monitor)

    def bumped(size_bp: float) -> tuple[Floats, Floats]:
        quotes = (
            [widened_quotes(each, size_bp * _BASIS_POINT, market, engine) for each in sheets] if size_bp else sheets
        )
        moved = calibrated(quotes, market)
        return revalued(moved, market), hedge_values(underlyings, moved, market)

    def hedge_ratio(before: tuple[Floats, Floats], after: tuple[Floats, Floats]) -> Floats:
        change = after[1] - before[1]
        return (after[0] - before[0]) / np.where(np.abs(change) > 1e-12, change, np.nan)

    # Hazards that were given need not come back exactly from their par spreads, so changes are taken from those.
    is_quoted = all(family.quotes for family in curves.families)
    base = (values, hedge_values(underlyings, curves, market)) if is_quoted else bumped(0)
    wider, tomorrow = bumped(1), market_on(market.today + timedelta(1), market)
    delta = hedge_ratio(base, wider)
    return Greeks(
        cs01=wider[0] - base[0],
        delta=delta,
        gamma=hedge_ratio(bumped(_GAMMA_FROM_BP), bumped(_GAMMA_FROM_BP + 1)) - delta,
        vega=payoffs.values(volatilities + _VOLATILITY_POINT, market.monitor) - values,
        theta=revalued(calibrated(sheets, tomorrow), tomorrow) - base[0],
    )
