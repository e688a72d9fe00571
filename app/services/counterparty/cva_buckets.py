"""A netting set's CVA sensitivities to each pillar, exchange rate and volatility."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import date, timedelta
from functools import cached_property, partial
from typing import Any

import numpy as np

from gpu_kernels.arrays import Floats, Ints

from ...errors import InputError
from ...market.curves import Credit, Curve, SteppedCurve, SumOfCurves, ZeroCurve
from ...market.dates import DAYS_PER_YEAR
from ...schemas.counterparty.cva_prices import (
    CurveSensitivity,
    Dv01,
    FxFigures,
    FxSensitivity,
    RateSensitivity,
    Vega,
    VolatilitySensitivity,
)
from ...schemas.market.discount import DiscountCurve
from ...xva.book import Reference
from ...xva.cross_asset.gradient import SHARE, Gradient
from ...xva.cross_asset.market import CrossAssetMarket
from ...xva.cross_asset.payments import Column
from ..warnings import Warnings
from .currencies import Currencies, GivenCurve

BASIS_POINT, PERCENT = 1e-4, 0.01
MAX_PILLARS = 1000
_USUAL_YEARS = np.array([1.0, 2, 5, 10, 30])  # for a currency whose curves have no pillars: Basel's


@dataclass(frozen=True)
class CurveMove:
    """One quote or pillar of a curve, 1 bp higher."""

    curve: int
    years: float
    quote: int | None
    changes: dict[int, Floats]  # by curve, in the zero rates of its pillars, in basis points


@dataclass(frozen=True)
class Pillars:
    """What a request's netting sets share."""

    currencies: Currencies
    market: CrossAssetMarket
    warnings: Warnings

    @cached_property
    def by_curve(self) -> list[Floats]:
        """In years. A curve that has none takes its currency's others'."""
        own = [_pillars(*each) for each in zip(self.currencies.given_curves, self.market.curves, strict=True)]
        if (count := sum(map(len, own))) > MAX_PILLARS:
            raise InputError(
                f"bucketed is for up to {MAX_PILLARS:,} pillars, and the curves have {count:,}", "sensitivities"
            )
        shared = [np.unique(np.concatenate([own[i] for i in curves])) for curves in self.curves_of]
        spare = [shared[each.currency] for each in self.currencies.given_curves]
        return [next(x for x in (*each, _USUAL_YEARS) if len(x)) for each in zip(own, spare, strict=True)]

    @cached_property
    def curves_of(self) -> list[list[int]]:
        given = self.currencies.given_curves
        return [[i for i, each in enumerate(given) if each.currency == c] for c in range(len(self.market.spots))]

    def changes(self, moved: dict[int, Curve], size: float = BASIS_POINT) -> dict[int, Floats]:
        pairs = ((number, curve, self.by_curve[number]) for number, curve in moved.items())
        return {i: (curve.integral(at) - self.market.curves[i].integral(at)) / at / size for i, curve, at in pairs}

    @cached_property
    def moves(self) -> list[CurveMove]:
        found = []
        for number, given in enumerate(self.currencies.given_curves):
            pillars = self.by_curve[number]
            rows: list[CurveMove] = []
            for row in range(len(given.curve.quotes or given.curve.par_yields or ())):
                self.warnings.engine.monitor.check()
                changes = self.changes(self._requoted(number, row), SHARE * BASIS_POINT)
                rows.append(CurveMove(number, pillars[(np.abs(changes[number]) > 1e-6).argmax()], row, changes))
            units = zip(pillars, np.eye(len(pillars)), strict=True)
            found += sorted(rows, key=lambda each: each.years) or [
                CurveMove(number, at, None, {number: x}) for at, x in units
            ]
        return found

    def _requoted(self, number: int, row: int) -> dict[int, Curve]:
        """With the projection curves that are bootstrapped beside it."""
        curves, quiet = self.currencies.given_curves, self.warnings.attempt()
        given = curves[number]
        discount = self.market.curves[given.currency] if given.index else None
        moved = {number: self.currencies.curve(number, discount, quiet, terms=_raised(given.curve, row))}
        for other in self.curves_of[given.currency][1:] if discount is None else ():
            if curves[other].curve.quotes:
                moved[other] = self.currencies.curve(other, moved[number], quiet)
        return moved


def _pillars(given: GivenCurve, curve: Curve) -> Floats:
    if isinstance(curve, ZeroCurve):
        return np.array([each for each in curve.years if each > 0])
    return np.array(curve.ends_years if isinstance(curve, SteppedCurve) and given.curve.flat_rate is None else ())


def _raised(curve: DiscountCurve, row: int) -> DiscountCurve:
    step = SHARE * BASIS_POINT
    if curve.quotes:
        quotes = [x.model_copy(update={"rate": x.rate + step * (i == row)}) for i, x in enumerate(curve.quotes)]
        return curve.model_copy(update={"quotes": quotes})
    return curve.model_copy(
        update={"par_yields": [x + step * (i == row) for i, x in enumerate(curve.par_yields or ())]}
    )


@dataclass(frozen=True)
class Buckets:
    """Rises in one set's CVA, by batch. With no gradient, the set has no exposure."""

    pillars: Pillars
    gradient: Gradient | None

    @cached_property
    def _last_days(self) -> dict[int, int]:
        """Of each curve that the set reads."""
        if not self.gradient:
            return {}
        group, given = self.gradient.group, self.pillars.currencies.given_curves
        used = {
            x for each in (group.gross, *(option.payments for option in group.whole.rate_options)) for x in each.curves
        }
        furthest = int(group.gross[Column.START].max(initial=0))  # an FRA's rate outlasts its payment
        latest = group.last_days | {0: max(group.last_days[0], group.last_exposed_day)}
        return {i: max(latest[given[i].currency], furthest) for i in used | latest.keys()}

    def _rise(self, counts: bool, moved: Callable[[], CrossAssetMarket]) -> Floats:
        return self.gradient.rise(moved()) if self.gradient and counts else self._no_rise

    @property
    def _no_rise(self) -> Floats:
        return np.zeros(len(self.gradient.batches.sizes) if self.gradient else 1)

    def estimate(self, by_batch: Floats) -> list[float]:
        return self.gradient.batches.estimate(by_batch).tolist() if self.gradient else [0.0, 0.0]

    def _by_pillar(self, curves: list[int], years: Floats) -> Floats:
        """[pillars, batches]: 1 bp on the zero rate of each, in all those curves, which stay log-linear."""
        market, found = self.pillars.market, []
        curves = [each for each in curves if each in self._last_days]
        for row, before in enumerate(np.append(0, years[:-1]) * DAYS_PER_YEAR):
            bump = SteppedCurve.through(tuple(years), SHARE * BASIS_POINT * years * (np.arange(len(years)) == row))
            moved: dict[int, Curve] = {each: SumOfCurves(market.curves[each], bump) for each in curves}
            counts = any(before < self._last_days[each] for each in curves)
            found.append(self.gradient.rise_on_curves(moved) if self.gradient and counts else self._no_rise)
        return np.array(found)

    @cached_property
    def _by_curve(self) -> list[Floats]:
        return [self._by_pillar([number], years) for number, years in enumerate(self.pillars.by_curve)]

    def of_changes(self, changes: dict[int, Floats]) -> Floats:
        return np.sum([sizes @ self._by_curve[number] for number, sizes in changes.items()], axis=0)

    def of_reference(self, reference: Reference, moved: Credit) -> Floats:
        return self.gradient.rise_on_reference(reference, moved.survival) if self.gradient else self._no_rise

    def of_more_volatility(self, step: float) -> Floats:
        return self._rise(True, lambda: self.pillars.market.with_more_volatility(SHARE * step))

    def _date(self, years: float) -> date:
        return self.pillars.currencies.request.valuation_date + timedelta(round(years * DAYS_PER_YEAR))

    def _dv01(self, by_batch: Floats) -> dict[str, Any]:
        mean, error = self.estimate(by_batch)
        return {"dv01": mean, "standard_error": Dv01(dv01=error)}

    def rates(self) -> list[RateSensitivity]:
        found, by_curve = [], self.pillars.by_curve
        for code, curves in zip(self.pillars.currencies.codes, self.pillars.curves_of, strict=True):
            years = np.unique(np.concatenate([by_curve[each] for each in curves]))
            if all(len(by_curve[each]) == len(years) for each in curves):
                rises = np.sum([self._by_curve[each] for each in curves], axis=0)
            else:
                rises = self._by_pillar(curves, years)
            pairs = zip(years.tolist(), rises, strict=True)
            found += [RateSensitivity(currency=code, date=self._date(at), **self._dv01(rise)) for at, rise in pairs]
        return found

    def curves(self) -> list[CurveSensitivity]:
        currencies = self.pillars.currencies
        return [
            CurveSensitivity(
                currency=currencies.codes[currencies.given_curves[move.curve].currency],
                index=currencies.given_curves[move.curve].index,
                date=self._date(move.years),
                quote=move.quote,
                **self._dv01(self.of_changes(move.changes)),
            )
            for move in self.pillars.moves
        ]

    @cached_property
    def _vegas(self) -> dict[tuple[int, str], Floats]:
        """[periods, batches], by currency and by the model's field."""
        market, found = self.pillars.market, {}
        for number, model in enumerate(market.dynamics.currencies):
            for field in ("volatility", "fx_volatility")[: 2 if number else 1]:
                own, rises = getattr(model, field), []
                for row, start in enumerate((0, *own.until_days)):
                    steps = SHARE * PERCENT * np.array(own.values) * (np.arange(len(own.values)) == row)
                    dynamics = market.dynamics.with_currency(number, replace(model, **{field: own.moved(steps)}))
                    counts = start < self._last_days.get(number, 0)
                    rises.append(self._rise(counts, partial(market.with_dynamics, dynamics)))
                found[number, field] = np.array(rises)
        return found

    def volatilities(self) -> list[VolatilitySensitivity]:
        found, codes = [], self.pillars.currencies.codes
        for (number, field), rises in self._vegas.items():
            days: Ints = getattr(self.pillars.market.dynamics.currencies[number], field).until_days
            for until, rise in zip([*(self._date(day / DAYS_PER_YEAR) for day in days), None], rises, strict=True):
                mean, error = self.estimate(rise)
                factor: Any = "rate" if field == "volatility" else "fx"
                found.append(
                    VolatilitySensitivity(
                        currency=codes[number], factor=factor, until=until, vega=mean, standard_error=Vega(vega=error)
                    )
                )
        return found

    def fx(self) -> list[FxSensitivity]:
        market, found = self.pillars.market, []
        for number, given in enumerate(self.pillars.currencies.request.foreign, 1):
            spots = tuple(spot * (1 + SHARE * PERCENT * (i == number)) for i, spot in enumerate(market.spots))
            rise = self._rise(number in self._last_days, partial(replace, market, spots=spots))
            (delta, its), (vega, theirs) = map(self.estimate, (rise, self._vegas[number, "fx_volatility"].sum(axis=0)))
            errors = FxFigures(delta=its, vega=theirs)
            found.append(FxSensitivity(currency=given.currency, delta=delta, vega=vega, standard_error=errors))
        return found
