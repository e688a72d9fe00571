"""The figures of tranche risk that a request has to ask for. Each moves one input, and prices again."""

from dataclasses import dataclass, replace
from datetime import timedelta
from functools import cached_property
from typing import Any

import numpy as np

from gpu_kernels.arrays import Floats

from ...cds.families import Curves
from ...cds.forward import market_on
from ...cds.market import Market, When, worded
from ...cds.risk import Bumped, bumped_curves
from ...dependence.base import Model
from ...errors import InputError
from ...market.dates import DAYS_PER_YEAR
from ...portfolio.analytic import Analytic
from ...portfolio.base_correlation import MappedCorrelations, Mapping
from ...portfolio.deal import Deal, Defaults
from ...portfolio.moved_curves import curves_of, in_market
from ...portfolio.risk import contract_value
from ...schemas.correlation.models import BaseCorrelation
from ...schemas.correlation.tranche_risk import PointRisk, RiskRequest, TenorRisk
from ...schemas.fields import Period
from ..market.conventions import maturity_of
from ..market.discount import discount_curve
from ..market.pools import ResolvedPool, strikes_of
from ..warnings import Warnings
from .pool_costs import MAX_TENORS
from .skews import read_skew, unmapped
from .surfaces import skews_at

SPREAD_BUMP_BP, CORRELATION_BUMP, RECOVERY_BUMP, RATE_BUMP_BP = 1.0, 0.01, 0.01, 1.0
_DAY_OF_PREMIUM = 1 / 360


@dataclass(frozen=True)
class Repricer:
    """Tranches of one maturity. Every method gives one entry for each, and values are the holder's, in currency."""

    request: RiskRequest
    resolved: ResolvedPool  # on the dates that the unmoved price chose
    method: Analytic
    model: Model
    mapping: Mapping | None  # to map base correlations again after each move
    coupons: Floats
    amounts: Floats
    warnings: Warnings

    def measures(self) -> list[dict[str, Any]]:
        found = {name: getattr(self, name)() for name in dict.fromkeys(self.request.measures)}
        return [dict(zip(found, row, strict=True)) for row in zip(*found.values(), strict=True)]

    def correlation_by_point(self) -> list[list[PointRisk]]:
        given, market = self.request.model, self.resolved.market
        assert isinstance(given, BaseCorrelation)
        rows: list[list[PointRisk]] = [[] for _ in self.amounts]
        for place, point in enumerate(market.monitor.checked(given.points)):
            step = CORRELATION_BUMP if point.correlation + CORRELATION_BUMP <= 1 else -CORRELATION_BUMP
            points = list(given.points)
            points[place] = point.model_copy(update={"correlation": point.correlation + step})
            gains = 0 * self.amounts
            if model := self._moved_skew(given, given.model_copy(update={"points": points})):
                gains = (self._principal(self.resolved, model) - self._unmoved) * CORRELATION_BUMP / step
            maturity = point.maturity
            if isinstance(maturity, Period):
                maturity = market.valuation_date and maturity_of(maturity, market)
            for row, gain in zip(rows, gains + 0.0, strict=True):
                row.append(PointRisk(strike=point.detachment, maturity=maturity, correlation01=gain))
        return rows

    def bucketed_cs01(self) -> list[list[TenorRisk]]:
        market, curves = self.resolved.market, self.resolved.pool.curves
        unmoved = [curves.credit(group) for group in range(len(self._bumped))]
        buckets = [dict(zip((t.maturity for t in each.terms), each.buckets, strict=True)) for each in self._bumped]
        rows: list[list[TenorRisk]] = [[] for _ in self.amounts]
        for maturity in market.monitor.checked(self._tenors):
            credits = [its.get(maturity, credit) for its, credit in zip(buckets, unmoved, strict=True)]
            moved = curves_of(credits, market, self.method.engine)
            gains = self._gains(moved, "bucketed_cs01", f"the quotes that mature {worded(maturity)} have risen 1 bp")
            for row, gain in zip(rows, gains, strict=True):
                row.append(TenorRisk(maturity=maturity, cs01=gain))
        return rows

    def recovery_risk(self) -> list[float | None]:
        pool = self.resolved.pool
        if pool.recovery_states and pool.recoveries.max() + RECOVERY_BUMP > pool.recovery_states[0] + 1e-12:
            return self._null("recovery_risk", "a name's recovery would pass the high state of stochastic_recovery")
        moved = curves_of([each.recovery for each in self._bumped], self.resolved.market, self.method.engine)
        return self._gains(moved, "recovery_risk", "recoveries have risen 0.01")

    def rate_dv01(self) -> list[float | None]:
        market, unheard = self.resolved.market, self.warnings.attempt()
        discount = discount_curve(self.request.discount_curve, market.valuation_date, unheard, shift=RATE_BUMP_BP / 1e4)
        before, after = self._in(market), self._in(replace(market, discount=discount))
        if before is None or after is None:
            return self._null("rate_dv01", "no curve fits some name once rates have risen 1 bp")
        return list(self._principal(after, self.model) - self._principal(before, self.model) + 0.0)

    def theta(self) -> list[float | None]:
        market, day = self.resolved.market, 1 / DAYS_PER_YEAR
        later = market_on(market.today + timedelta(1), market)
        if later.years(self.resolved.maturity) <= 0:
            return self._null("theta", "the tranche matures within a day")
        before, after = self._in(market), self._in(later)
        if before is None or after is None:
            return self._null("theta", "a day later, some name's quote has matured or no curve fits it")
        # The same dates, a day nearer, so that the error of their timing cancels.
        kept = before.years - day
        ends = after.schedule.observed_years
        between = kept[(kept > 1e-9) & (np.abs(kept[:, None] - ends).min(axis=1) > 1e-9)]
        after = after.on(np.union1d(ends, between))
        # What has accrued and is no longer owed has been paid.
        paid_years = before.legs.accrued_years + _DAY_OF_PREMIUM - after.legs.accrued_years
        return list(self._value(after) - self._value(before) - self.amounts * self.coupons * paid_years + 0.0)

    @cached_property
    def _tenors(self) -> list[When]:
        found = {terms.maturity for family in self.resolved.pool.curves.families for terms in family.terms}
        return sorted(found, key=lambda maturity: (self.resolved.market.years(maturity), str(maturity)))

    @cached_property
    def _bumped(self) -> list[Bumped]:
        curves = self.resolved.pool.curves
        by_tenor = "bucketed_cs01" in self.request.measures
        count = len(self._tenors) if by_tenor else max(len(family.terms) for family in curves.families)
        if count > MAX_TENORS:
            limit = f"the limit for {'bucketed_cs01' if by_tenor else 'recovery_risk'} is {MAX_TENORS}"
            raise InputError(f"have quotes or pillars at {count:,} maturities, and {limit}", "pool", "names")
        return bumped_curves(curves, SPREAD_BUMP_BP / 1e4, RECOVERY_BUMP, self.resolved.market, self.method.engine)

    @cached_property
    def _unmoved(self) -> Floats:
        return self._principal(self.resolved, self.model)

    def _moved_skew(self, given: BaseCorrelation, moved: BaseCorrelation) -> Model | None:
        """None if the point that moved is of a skew that this maturity does not use."""
        resolved, strikes, unheard = self.resolved, strikes_of(self.request.tranches), self.warnings.attempt()
        before, after = (skews_at(each, resolved.maturity, resolved.market, unheard) for each in (given, moved))
        if all(np.array_equal(a.correlations, b.correlations) for (_, a), (_, b) in zip(before, after, strict=True)):
            return None
        if self.mapping:
            return read_skew(moved, resolved, strikes, self.method, unheard)
        read_at = self.model.mapping.index_strikes if isinstance(self.model, MappedCorrelations) else strikes
        return unmapped(moved, after, resolved, read_at)

    def _on(self, curves: Curves, market: Market) -> ResolvedPool:
        pool = replace(self.resolved.pool, curves=curves)
        return replace(self.resolved, market=market, pool=pool, chosen_years=self.resolved.years)

    def _in(self, market: Market) -> ResolvedPool | None:
        curves = in_market(self.resolved.pool.curves, self.resolved.market, market, self.method.engine)
        return self._on(curves, market) if curves else None

    def _gains(self, curves: Curves | None, measure: str, move: str) -> list[float | None]:
        if curves is None:
            return self._null(measure, f"no curve fits some name once {move}")
        moved = self._on(curves, self.resolved.market)
        return list(self._principal(moved, self.model, self.mapping) - self._unmoved + 0.0)

    def _null(self, measure: str, cause: str) -> list[float | None]:
        place = [*map(str, self.request.measures)].index(measure)
        self.warnings.add(measure, ("measures", place), f"{measure} is null, as {cause}")
        return [None] * len(self.amounts)

    def _principal(self, resolved: ResolvedPool, model: Model, mapping: Mapping | None = None) -> Floats:
        """Clean, at cash settlement."""
        defaults = Defaults(model, resolved.pool.names(resolved.years), resolved.pool.deep_shares)
        deal = Deal(defaults, resolved.slices(self.request.tranches)[0], resolved.legs)
        shares = self.method.fractions(mapping.again(deal) if mapping else deal)
        return self.amounts * contract_value(deal.legs, shares, self.coupons) / deal.legs.settlement_discount

    def _value(self, resolved: ResolvedPool) -> Floats:
        """Dirty, at the valuation date."""
        accrued = self.amounts * self.coupons * resolved.legs.accrued_years
        return (self._principal(resolved, self.model) - accrued) * resolved.legs.settlement_discount
