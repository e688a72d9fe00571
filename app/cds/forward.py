"""Contracts that are traded on a later day, valued today."""

from bisect import bisect_right
from dataclasses import dataclass, replace
from datetime import date, timedelta
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from gpu_kernels.arrays import Floats, Ints

from ..market.curves import Curve, stepped_integrals
from .families import Curves
from .market import Market, Terms
from .segments import par_spreads


@dataclass(frozen=True)
class ForwardCurve(Curve):
    """D(start + t) / D(start)."""

    curve: Curve
    start_years: float

    def integral(self, years: ArrayLike) -> Floats:
        return self.curve.integral(self.start_years + np.asarray(years, float)) - self.curve.integral(self.start_years)

    def knots(self, horizon_years: float) -> Floats:
        knots = self.curve.knots(self.start_years + horizon_years) - self.start_years
        return knots[knots > 0]


def market_on(day: date, market: Market) -> Market:
    """With today's forward rates."""
    return replace(market, valuation_date=day, discount=ForwardCurve(market.discount, market.years(day)))


class ForwardContract(NamedTuple):
    """An index pays a whole first coupon and is rebated what has accrued. A name accrues from the day after expiry."""

    at_expiry: Market
    maturity: date
    is_index: bool

    @property
    def terms(self) -> Terms:
        return Terms(self.maturity, None if self.is_index else self.at_expiry.today + timedelta(1))


@dataclass(frozen=True)
class ForwardLegs:
    """By row, per unit of notional. The legs are today's values, and include survival to expiry."""

    expiry_years: Floats
    recovery: Floats
    protection: Floats
    annuity: Floats  # clean
    default_probability: Floats  # before expiry
    settlement_discount: Floats  # from the exercise's settlement to today

    @property
    def par_spreads(self) -> Floats:
        return par_spreads(self.protection, self.annuity)

    @property
    def front_end_loss(self) -> Floats:
        """Expected from defaults before expiry, and paid when the exercise settles."""
        return (1 - self.recovery) * self.default_probability


def rows_by_key(keys: Ints) -> list[Ints]:
    order = np.argsort(keys, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(keys[order])) + 1) if len(keys) else []


def forward_legs(
    contracts: list[ForwardContract], contract_of: Ints, sources: Ints, curves: Curves, market: Market
) -> ForwardLegs:
    """Each leg is D(E) Q(E) times the standard model's leg on the expiry date E, on forward rates and hazards."""
    years, recovery, protection, annuity, defaults, settlement = np.empty((6, len(sources)))
    family_of = curves.family_of[sources]
    for rows in rows_by_key(contract_of * len(curves.families) + family_of):
        contract, family = contracts[contract_of[rows[0]]], curves.families[family_of[rows[0]]]
        members, member_of = np.unique(curves.members[sources[rows]], return_inverse=True)
        hazards, pillars = family.hazards[members], family.pillars_years
        years[rows] = expiry = market.years(contract.at_expiry.today)
        first = bisect_right(pillars, expiry, hi=len(pillars) - 1)
        cut = contract.at_expiry.cut(contract.terms, tuple(each - expiry for each in pillars[first:]))
        paid, earned = cut.legs(hazards[:, first:])
        cumulative = stepped_integrals(pillars, hazards, [expiry])[member_of, 0]
        discount = float(market.discount.factor(expiry))
        weight = discount * np.exp(-cumulative)
        recovery[rows] = family.recoveries[members][member_of]
        protection[rows] = weight * (1 - recovery[rows]) * paid[member_of]
        annuity[rows] = weight * earned[member_of]
        defaults[rows], settlement[rows] = -np.expm1(-cumulative), discount * cut.settlement_discount
    return ForwardLegs(years, recovery, protection, annuity, defaults, settlement)
