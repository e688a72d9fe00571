"""A request's credit curves, gathered and calibrated in one batch."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import date
from itertools import pairwise
from math import exp, isnan, log, nan

import numpy as np

from ...cds.bootstrap import FLAT, Quotes, bootstrap
from ...cds.families import Curves, Family, GivenCurve, QuotedCurve, Source, calibrate
from ...cds.market import Market, Terms, When, worded
from ...compute.engine import Engine
from ...errors import FailureCode, InputError, Loc, RowFailure, path
from ...market.curves import Credit, SteppedCurve
from ...market.dates import DAYS_PER_YEAR, date_at
from ...schemas.fields import Period
from ...schemas.market.curves import CreditCurve, Pillar, Quote, plain_quotes
from ..warnings import DOUBTFUL_BELOW_BP, Warnings
from .conventions import contract_terms
from .dates import require_date

PILLAR_AGREEMENT = 1e-5  # in survival: room for a spreadsheet's rounding
_SMALLEST_SURVIVAL = 1e-300
_Contracts = tuple[tuple[Period | When | None, When | None], ...]
_Sorted = tuple[list[int], tuple[Terms, ...]]  # the quotes' places by maturity, and their terms in that order


class _NoCurveError(InputError):
    """Well-formed pillars that no hazard rates pass through. They fail one row of a batch, and not the request."""

    def __init__(self, code: FailureCode, pillar: Pillar, cause: str, loc: Loc) -> None:
        super().__init__(cause, *loc, "survival")
        self.failure = RowFailure(code, f"the survival {worded(pillar.date or pillar.time or 0.0)} {cause}")


class CreditBatch:
    def __init__(self, market: Market, warnings: Warnings) -> None:
        self._market, self._warnings = market, warnings
        self._given: list[tuple[Loc, CreditCurve]] = []
        self._sources: list[Source] = []
        self._no_curves: dict[int, _NoCurveError] = {}
        self._shared: dict[tuple[int, Terms | None], int] = {}
        self._sorted: dict[_Contracts, _Sorted] = {}
        self._by_tenors: dict[tuple[Period, ...], _Sorted] = {}

    def add(self, curve: CreditCurve, loc: Loc, priced: Terms) -> int:
        """The curve's number in the batch. `priced` is the contract that a quoted spread refers to."""
        self._given.append((loc, curve))
        try:
            source = self._source(curve, loc, priced)
        except _NoCurveError as error:
            self._no_curves[len(self._sources)] = error.with_traceback(None)
            source = GivenCurve((priced,), (1.0,), (0.0,), curve.recovery)  # holds its place, and is never priced on
        self._sources.append(source)
        return len(self._sources) - 1

    def share(self, curve: CreditCurve, loc: Loc, priced: Terms) -> int:
        """As `add`, for a curve that many contracts use."""
        key = id(curve), None if curve.quotes or curve.pillars else priced
        if (number := self._shared.get(key)) is None:
            number = self._shared[key] = self.add(curve, loc, priced)
        return number

    def solve(self, engine: Engine) -> Curves:
        curves = calibrate(self._sources, self._market, engine)
        return replace(curves, failures=curves.failures | {row: each.failure for row, each in self._no_curves.items()})

    def require(self, engine: Engine) -> Curves:
        """For a price that needs every curve: one with no solution is refused."""
        curves = self.solve(engine)
        if curves.failures:
            raise self.refusal(curves)
        return curves

    def refusal(self, curves: Curves) -> InputError:
        """For the first of the solved curves that failed."""
        if error := self._no_curves.get(first := min(curves.failures)):
            return InputError(error.message, *error.loc)
        loc, curve = self._given[first]
        name = f"{curve.name}: " if curve.name else ""
        return InputError(name + curves.failures[first].message, *loc, "quotes" if curve.quotes else "spread_bp")

    def warn_of_standard_quotes(self) -> None:
        """Where the request's own contracts are textbook ones, and so would not reprice them."""
        for loc, curve in self._given if self._market.textbook else ():
            if curve.quotes and curve.is_dated(False):
                message = "were read as standard ISDA contracts; for this convention's own, give each maturity in years"
                self._warnings.add("standard quotes", (*loc, "quotes"), message)

    def _source(self, curve: CreditCurve, loc: Loc, priced: Terms) -> Source:
        if curve.quotes:
            return self._from_quotes(curve.quotes, curve.recovery, (*loc, "quotes"))
        if curve.pillars:
            return self._from_pillars(curve.as_of, curve.pillars, curve.recovery, loc)
        if curve.spread_bp is None:
            return GivenCurve((priced,), (1.0,), (curve.hazard_rate or 0.0,), curve.recovery)
        spread = self._warnings.from_bp(curve.spread_bp, (*loc, "spread_bp"))
        return QuotedCurve((priced,), (spread,), (nan,), curve.recovery)

    def _from_quotes(self, quotes: list[Quote], recovery: float, loc: Loc) -> QuotedCurve:
        plain = plain_quotes(quotes)
        if plain and (found := self._by_tenors.get(plain[0])) and min(plain[1]) >= DOUBTFUL_BELOW_BP:
            order, terms = found
            return QuotedCurve(terms, tuple([plain[1][at] / 1e4 for at in order]), (nan,) * len(terms), recovery)
        contracts = tuple([(each.get("tenor") or each.get("maturity"), each.get("accrual_start")) for each in quotes])
        if (found := self._sorted.get(contracts)) is None:
            found = self._sorted[contracts] = by_maturity(contracts, self._market, loc)
        if plain:
            self._by_tenors[plain[0]] = found
        order, terms = found
        levels = [self._level(quotes[index], (*loc, index)) for index in order]
        coupons, upfronts, quoted_spreads = zip(*levels, strict=True)
        return QuotedCurve(
            terms, coupons, upfronts, recovery, None if all(map(isnan, quoted_spreads)) else quoted_spreads
        )

    def _level(self, quote: Quote, loc: Loc) -> tuple[float, float, float]:
        """Its coupon, upfront and quoted spread, as decimals. Each is NaN where it is not so quoted."""
        warnings = self._warnings
        if (spread_bp := quote.get("spread_bp")) is not None:
            return warnings.from_bp(spread_bp, (*loc, "spread_bp")), nan, nan
        coupon = warnings.from_bp(quote.get("coupon_bp") or 0.0, (*loc, "coupon_bp"))
        if (quoted_bp := quote.get("quoted_spread_bp")) is not None:
            return coupon, nan, warnings.from_bp(quoted_bp, (*loc, "quoted_spread_bp"))
        if (price := quote.get("price")) is not None:
            return coupon, 1 - warnings.from_price(price, (*loc, "price")), nan
        warnings.check_upfront(upfront := quote.get("upfront") or 0.0, (*loc, "upfront"))
        return coupon, upfront, nan

    def _from_pillars(self, as_of: date | None, pillars: list[Pillar], recovery: float, loc: Loc) -> GivenCurve:
        market = self._market
        if as_of and as_of != (today := require_date(market.valuation_date, (*loc, "pillars"))):
            raise InputError(f"is {as_of}, but the valuation_date is {today}; calibrate again", *loc, "as_of")
        places: list[When] = [pillar.date or pillar.time or 0.0 for pillar in pillars]
        years = tuple(map(market.years, places))
        if years[0] <= 0:
            raise InputError("must be after as_of", *loc, "pillars", 0, "date")
        if pillars[0].time and not market.textbook:
            places = sorted({date_at(market.today, max(time, 1 / DAYS_PER_YEAR)) for time in years})
        survival = SteppedCurve.through(years, _cumulative_hazards(pillars, years, (*loc, "pillars")))
        return GivenCurve(tuple(map(Terms, places)), years, survival.rates, recovery)


def by_maturity(contracts: _Contracts, market: Market, loc: Loc) -> _Sorted:
    terms, in_years = [], isinstance(contracts[0][0], float)
    if not in_years:
        hint = ", whose tenors and dates mean standard contracts; for textbook ones give each maturity in years"
        require_date(market.valuation_date, path(loc) + hint)
    for index, (maturity, accrual_start) in enumerate(contracts):
        if isinstance(maturity, float) and not market.textbook:
            raise InputError("must be a date; years need a textbook convention", *loc, index, "maturity")
        if isinstance(maturity, float) != in_years:
            raise InputError("a curve's quotes must all be in years, or none of them", *loc, index)
        terms.append(contract_terms(maturity or 0.0, accrual_start, market, (*loc, index)))
    order = sorted(range(len(terms)), key=lambda index: market.years(terms[index].maturity))
    for before, after in pairwise(order):
        if (same := terms[after].maturity) == terms[before].maturity:
            message = f"matures {worded(same)}, as {path((*loc, before))} does; give one quote per maturity"
            raise InputError(message, *loc, after)
    return order, tuple(terms[index] for index in order)


def _cumulative_hazards(pillars: list[Pillar], years: Sequence[float], loc: Loc) -> list[float]:
    cumulative, before, disagreements = [0.0], 1.0, []
    for index, (pillar, (start, end)) in enumerate(zip(pillars, pairwise((0.0, *years)), strict=True)):
        reached = None if pillar.hazard_rate is None else cumulative[-1] + pillar.hazard_rate * (end - start)
        if (survival := pillar.survival) is not None:
            if survival > before:
                cause = f"rises, from {before:.10g} to {survival:.10g}, which needs a negative hazard rate"
                raise _NoCurveError("negative_hazard", pillar, cause, (*loc, index))
            if reached is not None and abs(exp(-reached) - survival) > PILLAR_AGREEMENT:
                message = f"gives a survival of {exp(-reached):.6g}, not {survival:.6g}; mend or omit it"
                disagreements.append(InputError(message, *loc, index, "hazard_rate"))
            # A distressed curve's survival can underflow, and only its hazard rate is left to go by.
            reached = -log(survival) if survival > _SMALLEST_SURVIVAL else reached
        if reached is None:
            raise _NoCurveError("unreachable_quote", pillar, "must be above 0 for a finite hazard rate", (*loc, index))
        cumulative.append(reached)
        before = exp(-reached) if survival is None else survival
    if disagreements:  # last, so that a rising curve fails as one whatever hazard rates stand beside it
        raise disagreements[0]
    return cumulative[1:]


def flat_curves(curves: Sequence[CreditCurve], priced: Terms, market: Market, engine: Engine) -> Curves | None:
    """As `CreditBatch` gives them, with no step for each, if all are a `hazard_rate` or all a `spread_bp`.

    None if they are not, or if one needs a warning or has no solution.
    """
    hazards, spreads_bp = [each.hazard_rate for each in curves], [each.spread_bp or 0.0 for each in curves]
    recoveries = np.array([each.recovery for each in curves])
    if None not in hazards:
        return Curves.of_family(Family((priced,), FLAT, np.array(hazards)[:, None], recoveries, None))
    if min(spreads_bp) < DOUBTFUL_BELOW_BP:
        return None
    coupons = np.array(spreads_bp)[:, None] / 1e4
    sheet = Quotes((priced,), coupons, np.zeros_like(coupons), recoveries, np.zeros(coupons.shape, bool))
    (solved,) = bootstrap([sheet], market, engine)
    family = Family(sheet.terms, sheet.pillars_years(market), solved.hazards, recoveries, sheet)
    return None if solved.failures else Curves.of_family(family)


def require_credits(
    given: Sequence[tuple[Loc, CreditCurve]], priced: Terms, market: Market, engine: Engine, warnings: Warnings
) -> list[Credit]:
    batch = CreditBatch(market, warnings)
    numbers = [batch.add(curve, loc, priced) for loc, curve in given]
    curves = batch.require(engine)
    return [curves.credit(number) for number in numbers]
