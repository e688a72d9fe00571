"""The projection curves of a request that is in one currency."""

from collections.abc import Iterable
from datetime import date
from functools import partial

from ...errors import InputError, Loc
from ...market.curves import Curve
from ...schemas.market.discount import DiscountCurve
from ...schemas.market.projections import ProjectedRates
from ..costs import Cost
from ..warnings import Warnings
from .discount import projection_curve


def check_conventions(given: DiscountCurve, code: str | None, loc: Loc, warnings: Warnings) -> None:
    if given.currency and code and given.currency != code:
        warnings.add("conventions", (*loc, "currency"), f"gives a curve of {code} the conventions of {given.currency}")


class Projections:
    def __init__(self, request: ProjectedRates, discount: Curve, today: date | None, warnings: Warnings) -> None:
        self._warnings, self.curves, self._months = warnings, dict[str, Curve](), dict[str, int]()
        for row, each in enumerate(warnings.engine.monitor.checked(request.projection_curves)):
            if each.currency not in (None, request.currency):
                own = f"is in {request.currency}" if request.currency else "does not say which currency it is in"
                raise InputError(f"is {each.currency}, but the request {own}", "projection_curves", row, "currency")
            self._months[each.name] = months = each.frequency.months if each.frequency else 0
            check_conventions(each.curve, request.currency, ("projection_curves", row, "curve"), warnings)
            with warnings.relocated(partial(_within, row)) as own_warnings:
                self.curves[each.name] = projection_curve(each.curve, discount, months, today, own_warnings)

    def of(self, index: str | None, period_months: int, loc: Loc) -> Curve | None:
        """Of a floating rate at that place; None if the discount curve projects it."""
        if index is None:
            if self.curves:
                self._warnings.add("no index", loc, "has no index, so its rate is projected on the discount curve")
            return None
        if index not in self.curves:
            raise InputError(f"no curve in projection_curves is named {index!r}", "index")
        if (months := self._months[index]) not in (0, period_months):
            message = f"has periods of {period_months}M, but {index!r} is a curve of {months}M rates"
            self._warnings.add("tenor", (*loc, "index"), message)
        return self.curves[index]


def _within(row: int, loc: Loc) -> Loc:
    return ("projection_curves", row, *loc) if loc[:1] == ("curve",) else loc


def bootstrap_cost(curves: Iterable[DiscountCurve]) -> Cost:
    return Cost(sum(2e-4 + 1e-3 * len(each.quotes or each.par_yields or ()) for each in curves))


def projections_cost(request: ProjectedRates) -> Cost:
    return bootstrap_cost(each.curve for each in request.projection_curves)
