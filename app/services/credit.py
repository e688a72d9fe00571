"""A request's credit curves, resolved to survival curves in one batch."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from functools import lru_cache
from itertools import pairwise
from math import exp, log

import numpy as np

from app.cds.bootstrap import Market, QuotedCurve, Terms, bootstrap
from app.cds.schedule import standard_maturity
from app.cds.textbook import PeriodLegs, flat_hazards
from app.compute.engine import Engine
from app.errors import InputError, Loc, RowFailure, path
from app.market.curves import Credit, Curve, SteppedCurve
from app.market.dates import Calendar, years_after
from app.schemas.curves import CreditCurve, Pillar, Quote
from app.services.discount import require_date
from app.services.notes import Notes

QUOTED_TENOR_MONTHS = 60
MAX_QUOTE_DAYS = 51 * 365
PILLAR_AGREEMENT = 1e-5  # in survival: room for a spreadsheet's rounding
_SMALLEST_SURVIVAL = 1e-300

_standard_maturity = lru_cache(maxsize=1024)(standard_maturity)


@dataclass(frozen=True)
class CreditResolver:
    valuation_date: date | None
    discount: Curve
    calendar: Calendar
    engine: Engine
    notes: Notes

    def solve(
        self, curves: Sequence[tuple[Loc, CreditCurve]], priced: date | PeriodLegs
    ) -> list[SteppedCurve | RowFailure]:
        """`priced` is the contract that a quoted spread refers to: an ISDA maturity, or textbook legs."""
        solved: dict[int, SteppedCurve | RowFailure] = {}
        quoted: dict[int, QuotedCurve] = {}
        textbook: dict[int, tuple[float, float]] = {}
        for row, (loc, curve) in enumerate(curves):
            if curve.hazard_rate is not None:
                solved[row] = SteppedCurve.flat(curve.hazard_rate)
            elif curve.pillars:
                solved[row] = self._from_pillars(curve.as_of, curve.pillars, loc)
            elif curve.spread_bp is None:
                quoted[row] = self._from_quotes(curve.quotes or [], curve.recovery, (*loc, "quotes"))
            else:
                spread = self.notes.from_bp(curve.spread_bp, (*loc, "spread_bp"))
                if isinstance(priced, date):
                    quoted[row] = QuotedCurve((Terms(priced),), (spread,), (0.0,), curve.recovery)
                else:
                    textbook[row] = spread, curve.recovery

        if quoted and self.valuation_date:
            market = Market(self.valuation_date, self.discount, self.calendar)
            solved.update(zip(quoted, bootstrap(list(quoted.values()), market, self.engine), strict=True))
        if textbook and isinstance(priced, PeriodLegs):
            spreads, recoveries = np.array(list(textbook.values())).T
            unreachable = RowFailure("unreachable_quote", "no hazard rate gives this spread at this recovery")
            for row, hazard in zip(textbook, flat_hazards(priced, spreads, recoveries).tolist(), strict=True):
                solved[row] = SteppedCurve.flat(hazard) if hazard >= 0 else unreachable
        return [solved[row] for row in range(len(curves))]

    def require(self, curves: Sequence[tuple[Loc, CreditCurve]], priced: date | PeriodLegs) -> list[Credit]:
        """For a price that needs every curve: one with no solution is refused."""
        credits = []
        for (loc, curve), survival in zip(curves, self.solve(curves, priced), strict=True):
            if isinstance(survival, RowFailure):
                name = f"{curve.name}: " if curve.name else ""
                raise InputError(name + survival.message, *loc, "quotes" if curve.quotes else "spread_bp")
            credits.append(Credit(survival, curve.recovery))
        return credits

    def _from_quotes(self, quotes: list[Quote], recovery: float, loc: Loc) -> QuotedCurve:
        today = require_date(self.valuation_date, loc)
        rows = []
        for index, quote in enumerate(quotes):
            maturity = quote.maturity or _standard_maturity(today, quote.tenor.months if quote.tenor else 0)
            if (maturity - today).days > MAX_QUOTE_DAYS:
                raise InputError("must be within 50 years of the valuation date", *loc, index, "maturity")
            if quote.accrual_start and quote.accrual_start >= maturity:
                raise InputError(f"must be before the maturity, {maturity}", *loc, index, "accrual_start")
            field, running_bp = (
                ("spread_bp", quote.spread_bp) if quote.upfront is None else ("coupon_bp", quote.coupon_bp)
            )
            coupon = self.notes.from_bp(running_bp or 0.0, (*loc, index, field))
            rows.append((maturity, index, Terms(maturity, quote.accrual_start), coupon, quote.upfront or 0.0))
        maturities, indices, terms, coupons, upfronts = zip(*sorted(rows), strict=True)
        for position, (before, after) in enumerate(pairwise(maturities)):
            if before == after:
                message = f"matures on {after}, as {path((*loc, indices[position]))} does; give one quote per maturity"
                raise InputError(message, *loc, indices[position + 1])
        return QuotedCurve(terms, coupons, upfronts, recovery)

    def _from_pillars(self, as_of: date | None, pillars: list[Pillar], loc: Loc) -> SteppedCurve:
        today = require_date(self.valuation_date, (*loc, "pillars"))
        if as_of != today:
            raise InputError(f"is {as_of}, but the valuation_date is {today}; calibrate again", *loc, "as_of")
        if pillars[0].date <= today:
            raise InputError("must be after as_of", *loc, "pillars", 0, "date")
        years = years_after(today, (pillar.date for pillar in pillars))
        cumulative = [0.0]
        for index, (pillar, (start, end)) in enumerate(zip(pillars, pairwise((0.0, *years)), strict=True)):
            by_hazard = None if pillar.hazard_rate is None else cumulative[-1] + pillar.hazard_rate * (end - start)
            if by_hazard is not None and abs(exp(-by_hazard) - pillar.survival) > PILLAR_AGREEMENT:
                message = f"gives a survival of {exp(-by_hazard):.6g}, not {pillar.survival:.6g}; mend or omit it"
                raise InputError(message, *loc, "pillars", index, "hazard_rate")
            # A distressed curve's survival can underflow, and only its hazard rate is left to go by.
            reached = -log(pillar.survival) if pillar.survival > _SMALLEST_SURVIVAL else by_hazard
            if reached is None:
                raise InputError("must be above 0", *loc, "pillars", index, "survival")
            if index and pillar.survival > pillars[index - 1].survival:
                raise InputError("rises, which needs a negative hazard rate", *loc, "pillars", index, "survival")
            cumulative.append(reached)
        return SteppedCurve.through(years, cumulative[1:])
