"""The costs of the routes on a pool."""

from collections import Counter
from dataclasses import dataclass, replace
from datetime import date
from math import log2, sqrt

import numpy as np

from ...dependence.quadrature import own_resolution
from ...portfolio.monte_carlo import check_work
from ...portfolio.semi_analytic import SCREEN_FROM_BUCKETS, SCREEN_FROM_NAMES, bucket_size
from ...schemas.correlation import models
from ...schemas.correlation.baskets import BasketRequest
from ...schemas.correlation.distribution import LossRequest
from ...schemas.correlation.methods import ModelRequest, TrancheMonteCarlo
from ...schemas.correlation.tranche_fit import Day, FitRequest
from ...schemas.correlation.tranche_risk import RiskRequest
from ...schemas.correlation.tranches import CdoSquaredRequest, TrancheRequest
from ...schemas.fields import Period
from ...schemas.market.conventions import MarketRequest
from ...schemas.market.curves import MAX_PILLARS
from ...schemas.market.pools import Pool
from ..costs import Cost, years_to
from .maturities import by_maturity

MAX_TENORS = 60  # at which risk moves a pool's quotes
# Recursions of the Gaussian copula's size in one price, and prices in one fit.
_RECURSIONS = {"student": 40, "double_t": 20, "ordinal_sum": 3, "affine_intensity": 40, "local_correlation": 3}
_FIT_PRICES = {"base": 5, "base_correlation": 5, "compound": 40, "gaussian": 25, "student": 25, "implied": 100}
_USUAL_CORRELATION, _USUAL_TOP_STRIKE = 0.3, 0.15
_DISTRIBUTION_POINTS = 1000


@dataclass(frozen=True)
class _Lattice:
    """A pool as the recursion sees it."""

    rows: int
    names: int
    buckets: float  # under the top strike

    @classmethod
    def of(cls, pool: Pool | None, top_strike: float) -> "_Lattice":
        given = pool.names if pool else []
        names = sum(each.count for each in given)
        if len(kinds := {(each.notional, each.recovery) for each in given}) < 2:
            return cls(len(given), names, min(top_strike / 0.6, 1) * names)
        losses = np.array([[notional * max(1 - recovery, 0.01) for notional, recovery in kinds]])
        total = sum(each.count * each.notional for each in given)
        unit, _ = bucket_size(losses / total, np.full(len(kinds), -(-names // len(kinds))))
        return cls(len(given), names, min(min(top_strike, 0.6) / unit, 4 * max(8192, 6 * names)))

    @property
    def is_screened(self) -> bool:
        return self.names >= SCREEN_FROM_NAMES or self.buckets >= SCREEN_FROM_BUCKETS

    def nodes(self, correlation: float) -> float:
        """Of the Gaussian factor on one date, as `factor_nodes` spaces them."""
        correlation = min(correlation, 0.9)
        return 14.5 * sqrt(3 + correlation / own_resolution(correlation, self.names) ** 2)

    def recursion(self, dates: int, correlation: float = _USUAL_CORRELATION) -> float:
        """Seconds. Of many names or buckets, the nodes are mostly far from every strike, or need a narrow band."""
        band = self.buckets * min(1.0, 200 / max(self.names, 1)) * (self.rows > 1) * (0.15 if self.is_screened else 1)
        return 1e-3 + dates * (5e-5 + self.nodes(correlation) * (7e-9 * self.rows + 4e-10 * self.names * band))


def _top_strike(request: ModelRequest) -> float:
    """Of those that the pool's loss is likely to be able to pass."""
    if not isinstance(request, TrancheRequest):
        return 1.0
    edges = [edge for each in request.tranches for edge in (each.attachment, each.detachment)]
    return max((edge for edge in edges if edge < 0.7), default=0.0)


def _regimes(model: models.AnyModel) -> int:
    if isinstance(model, models.Mixture):
        return sum(_regimes(each.model) for each in model.components)
    return len(model.multipliers) if isinstance(model, models.Implied) else 1


def _points_in_use(model: models.BaseCorrelation) -> int:
    """One maturity reads two skews at most."""
    return sum(count for _, count in Counter(each.maturity for each in model.points).most_common(2))


def _analytic(model: models.AnyModel, lattice: _Lattice, dates: int) -> Cost:
    """Of one price."""
    if isinstance(model, models.Mixture):
        parts = [_analytic(each.model, lattice, dates) for each in model.components]
        return Cost(sum(each.seconds for each in parts), max(each.megabytes for each in parts))
    correlation = getattr(model, "correlation", None)
    recursions = _RECURSIONS.get(model.type, 1)
    if isinstance(model, models.BaseCorrelation):  # a knot's slope takes its recursion on to the next
        recursions = _points_in_use(model) * (2 if model.interpolation == "expected_loss" else 1)
    recursions *= 3 if getattr(model, "stochastic_recovery", None) else 1
    seconds = recursions * lattice.recursion(dates, _USUAL_CORRELATION if correlation is None else correlation)
    megabytes = 5 + 1e-4 * lattice.rows * dates + min(0.1 * recursions, 4) * (2 if lattice.is_screened else 1)
    if sectors := getattr(model, "sectors", None):  # each sector's whole distribution, and its transforms
        cells = dates * len(set(sectors.labels)) * (lattice.buckets + 20) * recursions
        return Cost(seconds + 1e-5 * cells, megabytes + min(1e-3 * cells, 50))
    return Cost(seconds, megabytes)


def recursion_seconds(model: models.AnyModel, pool: Pool, top_strike: float, years: float) -> float:
    """Of one price."""
    return _analytic(model, _Lattice.of(pool, top_strike), int(4 * years) + 3).seconds


def _simulation(request: ModelRequest, scenarios: int, dates: int, contracts: int, runs: int) -> Cost:
    """One that is plainly past the limit on scenarios is refused here, before it can queue."""
    model, given = request.model, request.pool.names
    names = sum(each.count for each in given)
    if not request.defaulted:
        check_work(float(scenarios) * names * dates)
    states, one_factor = 2 if getattr(model, "stochastic_recovery", None) else 1, getattr(model, "correlation", None)
    per_name = 3.0 if one_factor is None or model.type == "double_t" else states
    if per_name < 3 and getattr(request.method, "sampling", "stratified") == "stratified":
        per_name *= 0.35  # the kernel visits little more than the defaults
    steps = names * per_name + (50 + 10 * names) * _is_uneven_basket(request)
    steps += names**2 // 16 if getattr(model, "matrix", None) else 0
    if isinstance(request, CdoSquaredRequest):
        steps += 2 * sum(len(each.names) for each in request.children) * names // len(given)
    steps += _DISTRIBUTION_POINTS * isinstance(request, LossRequest) + 250 * (model.type == "affine_intensity")
    cells = _regimes(model) * names * dates
    seconds = 1e-9 * scenarios * (steps + 4 * contracts + 10) * (1 + dates / 20)
    return Cost(runs * (5e-3 + 1e-7 * cells), 8 + 3e-5 * cells, runs * seconds)


def _is_uneven_basket(request: ModelRequest) -> bool:
    return isinstance(request, BasketRequest) and len({each.recovery for each in request.pool.names}) > 1


def pool_cost(request: ModelRequest) -> Cost:
    """Of tranches, their risk, baskets or a loss distribution."""
    if not isinstance(request, TrancheRequest):
        return _of_one_maturity(request)
    costs = [_of_one_maturity(its) for _, its in by_maturity(request)]
    return replace(sum(costs, Cost(0)), megabytes=max(each.megabytes for each in costs))


def _tenors(pool: Pool) -> int:
    """The maturities at which its names have quotes or pillars."""
    quoted = {quote.get("tenor") or quote.get("maturity") for name in pool.names for quote in name.quotes or []}
    return 1 + len(quoted | {each.date or each.time for name in pool.names for each in name.pillars or []})


def _measures(request: RiskRequest, dates: int) -> tuple[int, Cost]:
    """The prices that its further figures take, and the cost of moving curves and of their rows."""
    asked, rows = set(request.measures), len(request.pool.names)
    tenors = min(_tenors(request.pool), MAX_TENORS) if asked - {"correlation_by_point"} else 0
    moves = {"bucketed_cs01": tenors, "recovery_risk": 1, "rate_dv01": 2, "theta": 2}
    curves, points, listed = sum(moves.get(each, 0) for each in asked), 0, tenors * ("bucketed_cs01" in asked)
    if "correlation_by_point" in asked and isinstance(request.model, models.BaseCorrelation):
        points, listed = _points_in_use(request.model), listed + len(request.model.points)
    seconds = curves * (2e-3 + 1e-6 * rows * (dates + 10)) + 1e-5 * rows * tenors * (tenors + 3)
    cost = Cost(seconds, 1e-4 * rows * tenors * (tenors + 3), figures=3 * listed * len(request.tranches))
    return (1 + curves + points) * (4 if request.remap else 1), cost


def _of_one_maturity(request: ModelRequest) -> Cost:
    model, method, rows = request.model, request.method, len(request.pool.names)
    is_loss, is_risk = isinstance(request, LossRequest), isinstance(request, RiskRequest)
    dates = 1 if is_loss else periods_to(request, request.maturity, request.valuation_date)
    contracts = len(getattr(request, "tranches", None) or getattr(request, "ranks", [1]))
    by_name = isinstance(request, RiskRequest) and request.by_name
    figures = 6 * _DISTRIBUTION_POINTS if is_loss else contracts * (20 + (8 * rows * by_name if is_risk else 4 * dates))
    megabytes = 2e-3 * contracts * dates + 1e-4 * by_name * rows * contracts * (dates + 5)
    cost = Cost(2e-5 * contracts * dates + 2e-5 * rows, megabytes, figures=figures)
    if method is None and not is_risk and model.type != "base_correlation":
        method = TrancheMonteCarlo()
    if isinstance(method, TrancheMonteCarlo):
        cost += Cost(1e-3 * by_name * _regimes(model) * dates)  # a launch for each
        return cost + _simulation(request, method.scenarios, dates, contracts, 1 + 2 * is_risk + 3 * by_name)

    large_pool = bool(method and method.type == "large_pool")
    lattice = _Lattice.of(request.pool, 0 if large_pool else _top_strike(request))
    prices = 1.0 + 2 * is_risk
    if isinstance(request, RiskRequest) and request.measures:
        more, moving = _measures(request, dates)
        prices, cost = prices + more, cost + moving
    if by_name:  # a likely default is left out in as many passes as the pool can be halved
        repriced = getattr(model, "sectors", None) or large_pool
        repriced = repriced or getattr(model, "interpolation", None) == "expected_loss"
        prices += 2 * rows if repriced else log2(rows + 1)
        cost += Cost(0, 0 if repriced else min(0.5 * _RECURSIONS.get(model.type, 1), 13))
    if isinstance(request, BasketRequest):
        lattice = _Lattice(lattice.rows, lattice.names, max(request.ranks))
    if _is_uneven_basket(request):
        prices, cost = prices * max(20, lattice.names), cost + Cost(0, 5e-3 * lattice.names**2)
    one = _analytic(model, lattice, dates)
    return cost + Cost(one.seconds * prices * (5 if is_loss else 1 + contracts / 50), one.megabytes)


def fit_cost(request: FitRequest) -> Cost:
    prices = _FIT_PRICES.get(request.fit, 100) * _RECURSIONS.get(request.fit, 1)
    prices *= (20 if request.sectors else 1) * (30 if request.hold.get("dof") and prices < 100 else 1)
    days: list[Day | FitRequest] = [*request.history] if request.history else [request]
    shared, seconds, cells = _Lattice.of(request.pool, _USUAL_TOP_STRIKE), 0.0, 0
    figures = pillars = 0
    shared_tenors = _tenors(request.pool) if request.pool and any(_levels(request, day) for day in days) else 0
    for day in days:
        own = None if day is request else day.pool
        lattice = _Lattice.of(own, _USUAL_TOP_STRIKE) if own else shared
        for maturity in {quote.maturity or day.maturity or request.maturity for quote in day.quotes or []}:
            dates = periods_to(request, maturity, day.valuation_date or request.valuation_date)
            seconds, cells = seconds + prices * lattice.recursion(dates), max(cells, lattice.rows * dates)
            figures += 60
        if levels := _levels(request, day):  # the answer keeps each date's adjusted pool
            added = lattice.rows * (min(_tenors(own) if own else shared_tenors, MAX_PILLARS) + levels)
            seconds += levels * (0.01 + 1e-4 * lattice.rows) + 2e-5 * added
            pillars, figures = pillars + added, figures + 10 * lattice.rows + 4 * added
    megabytes = 6 + 10 * (prices > 500) + 1e-4 * cells * (50 if request.fit == "implied" else 1)
    return Cost(seconds, megabytes + 8e-4 * pillars, figures=figures)


def _levels(request: FitRequest, day: Day | FitRequest) -> int:
    return len(day.index_levels or request.index_levels or [])


def periods_to(request: MarketRequest, maturity: Period | date | float | None, today: date | None) -> int:
    """Never more than there are: a tenor can end a quarter early."""
    return max(int(min(years_to(maturity, today), 30) * request.payments_per_year) - isinstance(maturity, Period), 1)
