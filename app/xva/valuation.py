"""A netting set's value on a grid date, as polynomials in the path's states.

Every cash flow is worth its forward value times exp(X - E[X] - Var[X] / 2), where X is linear in the states and
the moments are under that date's forward measure. Taylor series net the flows, so a path's cost ignores their number.
"""

from dataclasses import dataclass
from math import sqrt

import numpy as np
from numpy.polynomial.polynomial import polyadd, polyval, polyval2d

from app.market.curves import Curve
from app.market.dates import DAYS_PER_YEAR
from app.market.hull_white import HullWhite
from app.xva.paths import Timeline
from app.xva.swaps import CashFlows
from gpu_kernels.contract import Floats, Ints

REACH = 7.0  # deviations of the state over which the series hold
TOLERANCE = 1e-10  # of each flow, at that reach


@dataclass(frozen=True)
class DateValue:
    """The value is series(u) + sum over nodes of terms(u, u_node - u) + residual_deviation x a fresh normal."""

    series: Floats
    fixing_terms: dict[int, Floats]  # by node: [power of the distance, less one; power of u]
    residual_deviation: float
    bounds: tuple[float, float]  # that the value all but never leaves


def _taylor(slopes: Floats, reach: float, tolerance: float = TOLERANCE) -> Floats:
    """[flows, terms]: the coefficients of exp(slope x), to the tolerance for |x| up to the reach."""
    x, terms, size = float(np.abs(slopes).max(initial=0)) * reach, 1, 1.0
    while (size := size * x / terms) > tolerance:
        terms += 1
    ratios = np.ones((len(slopes), terms))
    ratios[:, 1:] = slopes[:, None] / np.arange(1, terms)
    return ratios.cumprod(axis=1)


class Valuation:
    def __init__(self, flows: CashFlows, model: HullWhite, discount: Curve, line: Timeline) -> None:
        self._model, self._discount, self._line, self._flows = model, discount, line, flows
        self._days = flows.days[flows.amounts != 0]
        self._present_values = flows.amounts[flows.amounts != 0] * discount.factor(self._days / DAYS_PER_YEAR)
        self._coupon_values = flows.notionals * discount.factor(flows.fixing_days / DAYS_PER_YEAR)
        self._coupon_slopes = model.volatility * model.duration(
            (flows.payment_days - flows.fixing_days) / DAYS_PER_YEAR
        )

    def on(self, day: int) -> DateValue:
        model, years = self._model, day / DAYS_PER_YEAR
        variance, mean = float(model.variance(years)), float(model.forward_mean(years, years))
        reach, growth = REACH * sqrt(variance) + abs(mean), float(np.exp(self._discount.integral(years)))

        later = slice(self._days.searchsorted(day, "right"), None)
        slopes = -model.volatility * model.duration((self._days[later] - day) / DAYS_PER_YEAR)
        levels = self._present_values[later] * growth * np.exp(-slopes * mean - slopes**2 * variance / 2)
        series = np.einsum("f,fk->k", levels, _taylor(slopes, reach))

        running = np.flatnonzero((self._flows.fixing_days <= day) & (self._flows.payment_days > day))
        terms: dict[int, Floats] = {}
        residual = spread = 0.0
        if len(running):
            own, terms, residual = self._running_coupons(running, day, reach, growth)
            series = polyadd(series, own)
        for node, block in terms.items():
            since = years - float(self._line.years[node])
            distance = REACH * sqrt(since) + reach * (1 - float(model.decay(since)))
            spread += float(polyval2d(distance, reach, np.abs(block))) * distance
        values = polyval(np.linspace(-6.5, 6.5, 53) * sqrt(variance), series)
        spread += REACH * residual + 0.01 * float(np.ptp(values)) + 1e-9 * float(np.abs(values).max()) + 1e-100
        return DateValue(series, terms, residual, (float(values.min()) - spread, float(values.max()) + spread))

    def _running_coupons(
        self, running: Ints, day: int, reach: float, growth: float
    ) -> tuple[Floats, dict[int, Floats], float]:
        """A coupon that fixed between two nodes is shared between them, as the bridge shares its state."""
        model, line, years = self._model, self._line, day / DAYS_PER_YEAR
        fixed_on = self._flows.fixing_days[running]
        values, slopes = self._coupon_values[running] * growth, self._coupon_slopes[running]
        bond = -model.volatility * model.duration((self._flows.payment_days[running] - day) / DAYS_PER_YEAR)
        nodes = line.days.searchsorted(fixed_on)
        residual = 0.0
        if (between := line.days[nodes] != fixed_on).any():
            right = nodes[between]
            since, until = fixed_on[between] - line.days[right - 1], line.days[right] - fixed_on[between]
            residual = _bridge_deviation((values * slopes)[between], fixed_on[between], since, until)
            left_weight, right_weight, _ = model.bridge(since / DAYS_PER_YEAR, until / DAYS_PER_YEAR)
            slopes[between] *= left_weight + right_weight
            moved = values[between] * left_weight / (left_weight + right_weight)
            values[between] -= moved
            nodes, values = np.append(nodes, right - 1), np.append(values, moved)
            slopes, bond = np.append(slopes, slopes[between]), np.append(bond, bond[between])

        # X = bond x u + slope x u_node = (bond + slope) u + slope x distance
        then = line.years[nodes]
        mean = bond * model.forward_mean(years, years) + slopes * model.forward_mean(then, years)
        variance = bond**2 * model.variance(years)
        variance += slopes * model.variance(then) * (slopes + 2 * bond * model.decay(years - then))
        levels = values * np.exp(-mean - variance / 2)
        in_state = _taylor(bond + slopes, reach)
        distance = REACH * sqrt(years - then.min())
        in_distance = _taylor(slopes, distance)[:, 1:]
        cross = _taylor(bond + slopes, reach, TOLERANCE / max(slopes.max() * distance, TOLERANCE))
        terms = {
            node: np.einsum("f,fp,fk->pk", levels[nodes == node], in_distance[nodes == node], cross[nodes == node])
            for node in np.unique(nodes[line.days[nodes] < day]).tolist()
            if in_distance.size
        }
        return np.einsum("f,fk->k", levels, in_state), terms, residual


def _bridge_deviation(sensitivities: Floats, fixed_on: Ints, since_days: Ints, until_days: Ints) -> float:
    """The deviation of the coupons' total that the nodes leave unexplained, from each day's shock to the bridges.

    Adding it back as noise matters to a matched book, whose whole exposure is fixings a few days apart.
    """
    share = since_days / (since_days + until_days)
    days = np.concatenate([fixed_on - since_days, fixed_on, fixed_on + until_days])
    jumps = np.concatenate([sensitivities * (1 - share), -sensitivities, sensitivities * share])
    return sqrt((np.bincount(days - days.min(), jumps).cumsum() ** 2).sum() / DAYS_PER_YEAR)
