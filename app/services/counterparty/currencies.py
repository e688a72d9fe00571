"""A request's currencies, curves and correlations, as a cross-asset market."""

from dataclasses import dataclass
from datetime import date
from functools import cached_property

import numpy as np

from gpu_kernels.arrays import Floats

from ...errors import InputError, Loc
from ...market.cross_asset import FX, RATE, CrossAssetModel, CurrencyModel, Piecewise
from ...market.curves import Curve
from ...schemas.counterparty.currencies import FactorCorrelation, ForeignCurrency
from ...schemas.counterparty.cva import CvaRequest
from ...schemas.counterparty.rate_models import AnyRateModel, HullWhiteModel
from ...schemas.market.discount import DiscountCurve
from ...schemas.market.projections import ProjectionCurve
from ...xva.cross_asset.market import CrossAssetMarket
from ..costs import years_to
from ..market.discount import discount_curve, projection_curve
from ..market.projections import check_conventions
from ..warnings import Warnings
from .rate_models import piecewise

_SPARE_DAYS = 1000  # past the last maturity: for lags, a CDS's roll, a year between calls and a year's margin period
_LEAST_EIGENVALUE = -1e-10


def currency_model(given: AnyRateModel, today: date, loc: Loc, fx_volatility: Piecewise | None = None) -> CurrencyModel:
    if not isinstance(given, HullWhiteModel):
        uses = "currencies, projection curves, legs, Bermudans, moving spreads, initial margin or bucketed risk"
        raise InputError(f"must be hull_white in a request with {uses}", *loc, "type")
    volatility = piecewise(given.volatility, today, (*loc, "volatility"))
    return CurrencyModel(given.mean_reversion, volatility, fx_volatility or Piecewise())


def require_consistent(correlations: Floats, *loc: str | int) -> None:
    if (least := np.linalg.eigvalsh(correlations)[0]) < _LEAST_EIGENVALUE:
        cause = f"their matrix is not positive semi-definite: its least eigenvalue is {least:.4g}"
        raise InputError(f"cannot all hold, as {cause}", *loc)


@dataclass(frozen=True)
class GivenCurve:
    curve: DiscountCurve
    loc: Loc
    currency: int
    index: str | None = None  # None for a discount curve
    period_months: int = 0


@dataclass(frozen=True)
class CurrencyInputs:
    """The market of a request that has no netting sets."""

    valuation_date: date
    currency: str | None
    discount_curve: DiscountCurve
    foreign: list[ForeignCurrency]
    projection_curves: list[ProjectionCurve]
    correlations: list[FactorCorrelation]


@dataclass(frozen=True)
class Currencies:
    """They are numbered from the request's own. Curves are numbered as their currencies, then as projection curves."""

    request: CvaRequest | CurrencyInputs

    @cached_property
    def codes(self) -> list[str | None]:
        return [self.request.currency, *(each.currency for each in self.request.foreign)]

    def number(self, code: str | None, *loc: str | int) -> int:
        if code is None:
            return 0
        if self.request.currency is None:
            raise InputError(f"is {code}, but the request does not say which currency it is in", *loc)
        if code not in self.codes:
            raise InputError(f"{code} has no curve and no exchange rate: add it to foreign", *loc)
        return self.codes.index(code)

    @cached_property
    def given_curves(self) -> list[GivenCurve]:
        request = self.request
        assert request.discount_curve
        found = [GivenCurve(request.discount_curve, ("discount_curve",), 0)]
        for row, each in enumerate(request.foreign):
            found.append(GivenCurve(each.discount_curve, ("foreign", row, "discount_curve"), row + 1))
        for row, one in enumerate(request.projection_curves):
            currency = self.number(one.currency, "projection_curves", row, "currency")
            months = one.frequency.months if one.frequency else 0
            found.append(GivenCurve(one.curve, ("projection_curves", row, "curve"), currency, one.name, months))
        return found

    @cached_property
    def indices(self) -> dict[str, int]:
        return {each.index: number for number, each in enumerate(self.given_curves) if each.index}

    def curve(
        self,
        number: int,
        discount: Curve | None,
        warnings: Warnings,
        shift: float = 0.0,
        terms: DiscountCurve | None = None,
    ) -> Curve:
        """A projection curve needs its currency's `discount`. `terms` replace those that were given."""
        given, today = self.given_curves[number], self.request.valuation_date
        terms, code = terms or given.curve, self.codes[given.currency]
        with warnings.relocated(lambda loc: (*given.loc, *loc[1:])) as own:
            check_conventions(terms, code, ("curve",), own)
            if discount is None:
                return discount_curve(terms, today, own, shift=shift)
            return projection_curve(terms, discount, given.period_months, today, own, shift)

    def market(self, warnings: Warnings, rate_shift: float = 0.0) -> CrossAssetMarket:
        return self._on_curves(self.dynamics(), [], warnings, rate_shift)

    def market_under(
        self, base: CurrencyModel, last_day: int, warnings: Warnings, discount: Curve | None = None
    ) -> CrossAssetMarket:
        """Given the request's own model, and its own curve if that is resolved already."""
        if discount:
            check_conventions(self.given_curves[0].curve, self.codes[0], ("discount_curve",), warnings)
        return self._on_curves(self._joined(base, last_day, False), [discount] if discount else [], warnings, 0.0)

    def _on_curves(
        self, dynamics: CrossAssetModel, curves: list[Curve], warnings: Warnings, rate_shift: float
    ) -> CrossAssetMarket:
        for given in warnings.engine.monitor.checked(self.given_curves[len(curves) :]):
            discount = curves[given.currency] if given.index else None
            curves.append(self.curve(len(curves), discount, warnings, rate_shift))
        return CrossAssetMarket.of(dynamics, tuple(curves), (1.0, *(each.fx_spot for each in self.request.foreign)))

    def dynamics(self, *, stressed: bool = False) -> CrossAssetModel:
        request, today, field = self.request, self.request.valuation_date, "stressed_model" if stressed else "model"
        assert isinstance(request, CvaRequest)
        maturities = {trade.maturity for each in request.netting_sets for trade in (*each.trades, *each.new_trades)}
        last_day = int(367 * max(years_to(each, today) for each in maturities)) + _SPARE_DAYS
        return self._joined(currency_model(getattr(request, field), today, (field,)), last_day, stressed)

    def _joined(self, base: CurrencyModel, last_day: int, stressed: bool) -> CrossAssetModel:
        others = [self._foreign_model(x, ("foreign", row), stressed) for row, x in enumerate(self.request.foreign)]
        return CrossAssetModel((base, *others), self._correlations, last_day)

    def _foreign_model(self, given: ForeignCurrency, loc: Loc, stressed: bool) -> CurrencyModel:
        today = self.request.valuation_date
        model, volatility = (
            f"stressed_{field}" if stressed and getattr(given, f"stressed_{field}") is not None else field
            for field in ("model", "fx_volatility")
        )
        fx_volatility = piecewise(getattr(given, volatility), today, (*loc, volatility))
        return currency_model(getattr(given, model), today, (*loc, model), fx_volatility)

    @cached_property
    def _correlations(self) -> Floats:
        found, rows = np.eye(2 * len(self.codes)), dict[frozenset[int], int]()
        for row, given in enumerate(self.request.correlations):
            loc = "correlations", row, "between"
            first, second = (self._factor(name, *loc, i) for i, name in enumerate(given.between))
            if first == second:
                raise InputError("must be two different factors", *loc)
            if (earlier := rows.setdefault(frozenset((first, second)), row)) != row:
                raise InputError(f"is also the pair of correlations[{earlier}]", *loc)
            found[first, second] = found[second, first] = given.correlation
        require_consistent(found, "correlations")
        return found.reshape(len(self.codes), 2, -1, 2)

    def _factor(self, name: str, *loc: str | int) -> int:
        kind, code = name.split(":")
        if (currency := self.number(code, *loc)) == 0 and kind == "fx":
            raise InputError(f"{code} is the request's own currency, which has no exchange rate", *loc)
        return 2 * currency + (FX if kind == "fx" else RATE)
