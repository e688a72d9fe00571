"""Netting sets from /v1/cva/price, and the CDS that hedge them, as SA-CVA's sensitivities."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from itertools import groupby

import numpy as np

from gpu_kernels.arrays import Floats

from ...capital import sa_cva_tables as tables
from ...capital.sa_cva import Factor, tenor_shares
from ...cds.schedule import standard_maturity
from ...errors import InputError, Loc, path
from ...market.dates import DAYS_PER_YEAR, years_after
from ...schemas.base import label_of
from ...schemas.capital.cva_capital import CapitalRequest, Counterparty, SimulatedSet
from ...schemas.capital.posted_sensitivities import PostedQuote, PostedSensitivities
from ..warnings import Warnings
from .risk_factors import RiskFactors

BASIS_POINT, PERCENT = 1e-4, 0.01


@dataclass(frozen=True)
class PostedSets:
    request: CapitalRequest
    today: date
    factors: RiskFactors
    warnings: Warnings

    def add(self, party: Counterparty, loc: Loc) -> None:
        for field in ("ead", "netting_sets", "weight"):
            if getattr(party, field) is not None:
                raise InputError(
                    "cannot be used by sa_cva, which needs simulated sets and Basel's weights", *loc, field
                )
        spread = self.factors.spread(party.id or path(loc), *_bucket_and_grade(party, loc), party.group, (*loc, "id"))
        quotes = []
        for row, each in enumerate(party.simulated or ()):
            self.warnings.engine.monitor.check()
            try:
                quotes += self._add_set(each, spread, (*loc, "simulated", row))
            except InputError as error:
                message = label_of("netting set", each.id) + error.message
                raise InputError(message, *loc, "simulated", row, *error.loc) from None
        if party.hedges:
            self._add_hedges(party, spread, quotes, loc)

    def _add_set(self, given: SimulatedSet, spread: Factor, loc: Loc) -> list[PostedQuote]:
        if given.dva:
            cause = "regulatory CVA takes us to be free of default (MAR50.32); price it again without own"
            raise InputError(f"is not zero, but {cause}", "dva")
        posted = given.sensitivities
        if not (posted and posted.hedges and posted.rates and posted.volatilities) or None in (
            posted.fx,
            posted.references,
        ):
            raise InputError(
                'must be the whole of those from a price with "sensitivities": "bucketed"', "sensitivities"
            )
        try:
            self._add_market(posted)
            self._add_references(posted.references or [], (*loc, "sensitivities", "references"))
            figures = [_cs01(each, "hedges", row) for row, each in enumerate(posted.hedges)]
            shares = self._credit_shares(self._years([each.maturity for each in posted.hedges], "hedges"))
        except InputError as error:
            raise InputError(error.message, "sensitivities", *error.loc) from None
        for tenor, (cva, doubt) in zip(tables.CREDIT_TENOR_MONTHS, (shares @ figures).tolist(), strict=True):
            self.factors.add(spread._replace(tenor=tenor), cva, error=doubt)
        if len(posted.hedges) == 1:
            message = "has one quote, so the spread's risk is not split by tenor; price it on a curve of quotes"
            self.warnings.add("one quote", (*loc, "sensitivities", "hedges"), message)
        return posted.hedges

    def _years(self, dates: Sequence[date], field: str) -> Floats:
        if (first := min(dates)) <= self.today:
            raise InputError(
                f"has a pillar on {first}, so it was not priced on the valuation_date, {self.today}", field
            )
        return np.array([(day - self.today).days for day in dates]) / DAYS_PER_YEAR

    @cached_property
    def _credit_tenor_years(self) -> Floats:
        """Those of the standard contracts, so that a 5Y quote is all 5Y."""
        dates = [standard_maturity(self.today, months) for months in tables.CREDIT_TENOR_MONTHS.values()]
        return np.array(years_after(self.today, dates))

    def _credit_shares(self, years: Floats) -> Floats:
        return tenor_shares(years, self._credit_tenor_years)

    def _add_market(self, posted: PostedSensitivities) -> None:
        assert posted.rates
        reporting, add = self.factors.currency, self.factors.add
        if (own := posted.rates[0].currency or reporting) != reporting:
            raise InputError(f"shows that it was priced in {own}, not in {reporting}", "rates", 0, "currency")
        tenors = np.array(list(tables.RATE_TENOR_YEARS.values()), float)
        for code, rows in groupby(posted.rates, lambda each: each.currency or reporting):
            self.warnings.engine.monitor.check()
            pillars = list(rows)
            shares = tenor_shares(self._years([each.date for each in pillars], "rates"), tenors)
            figures = shares @ [(each.dv01, each.standard_error.dv01 or 0.0) for each in pillars] / BASIS_POINT
            for tenor, (cva, doubt) in zip(tables.RATE_TENOR_YEARS, figures.tolist(), strict=True):
                add(Factor("rate_delta", code, tenor), cva, error=doubt)
        for each in posted.volatilities or ():
            if each.factor == "rate":
                doubt = (each.standard_error.vega or 0.0) / PERCENT
                add(Factor("rate_vega", each.currency or reporting), each.vega / PERCENT, error=doubt)
        for row, fx in enumerate(posted.fx or ()):
            if fx.currency == reporting:
                raise InputError("is the reporting currency, which has no exchange rate", "fx", row, "currency")
            for measure in ("delta", "vega"):
                doubt = (getattr(fx.standard_error, measure) or 0.0) / PERCENT
                add(Factor(f"fx_{measure}", fx.currency), getattr(fx, measure) / PERCENT, error=doubt)

    @cached_property
    def _reference_buckets(self) -> dict[str, int]:
        return {each.name: each.bucket for each in self.request.references}

    @cached_property
    def _buckets_with_vega(self) -> set[object]:
        return {each.bucket for each in self.request.sensitivities if each.risk == "reference_vega"}

    def _add_references(self, quotes: list[PostedQuote], loc: Loc) -> None:
        for row, each in enumerate(quotes):
            if not each.name:
                cause = "is null, so it has no bucket: name the CDS's credit_curve, and list that name in references"
                raise InputError(cause, "references", row, "name")
            if (bucket := self._reference_buckets.get(each.name)) is None:
                raise InputError(f"{each.name!r} needs a bucket: add it to references", "references", row, "name")
            cva, doubt = _cs01(each, "references", row)
            self.factors.add(Factor("reference_delta", str(bucket)), cva, error=doubt)
            if bucket not in self._buckets_with_vega and (not row or each.name != quotes[row - 1].name):
                message = f"has no vega for {each.name!r}, so none was counted; give bucket {bucket} a reference_vega"
                self.warnings.add("reference vega", loc, f"{message} in sensitivities")

    def _add_hedges(self, party: Counterparty, spread: Factor, quotes: list[PostedQuote], loc: Loc) -> None:
        """A quote's `cs01` over its `notional` is what a unit of its own contract gains, and no other quote moves that.

        A hedge between two quotes' maturities is taken as those two contracts, in linear shares of its notional.
        """
        gains = {x.maturity: x.cs01 / x.notional / BASIS_POINT for x in quotes if x.cs01 and x.notional}
        dates = sorted(gains)
        years, notionals = np.array([0.0, *years_after(self.today, dates)]), np.zeros(len(dates) + 1)
        advice = "give it as a hedge in sensitivities"
        for row, hedge in enumerate(party.hedges or ()):
            at = *loc, "hedges", row
            if hedge.relation != "direct" or hedge.weight is not None or hedge.rating or hedge.sector:
                raise InputError(f"must be direct, with no rating, sector or weight of its own; or {advice}", *at)
            if hedge.maturity > years[-1]:
                cause = f"is past {years[-1]:.4f} years, the last quote that the CVA depends on"
                raise InputError(f"{cause}; {advice}", *at, "maturity")
            after = int(years.searchsorted(hedge.maturity))
            share = (hedge.maturity - years[after - 1]) / (years[after] - years[after - 1])
            notionals[after - 1 : after + 1] += hedge.notional * np.array([1 - share, share])
        figures = self._credit_shares(years[1:]) @ (notionals[1:] * [gains[day] for day in dates])
        for tenor, figure in zip(tables.CREDIT_TENOR_MONTHS, figures.tolist(), strict=True):
            self.factors.add(spread._replace(tenor=tenor), hedge=figure)
        message = "were taken to pay the coupons of the curve's own quotes; for other coupons, give their sensitivities"
        self.warnings.add("par hedges", (*loc, "hedges"), message)


def _cs01(quote: PostedQuote, *loc: str | int) -> tuple[float, float]:
    """With its standard error, for a shift of 1."""
    if quote.cs01 is None:
        raise InputError("is null, as no curve fitted after its bump, so the capital cannot be had", *loc, "cs01")
    return quote.cs01 / BASIS_POINT, (quote.standard_error.cs01 or 0.0) / BASIS_POINT


def _bucket_and_grade(party: Counterparty, loc: Loc) -> tuple[str, bool]:
    buckets = {str(party.bucket)} if party.bucket else set()
    buckets |= {tables.SECTOR_BUCKETS[party.sector]} if party.sector else set()
    grades = {party.investment_grade, party.rating.is_investment_grade if party.rating else None} - {None}
    for found, field, other in ((buckets, "bucket", "sector"), (grades, "investment_grade", "rating")):
        if len(found) != 1:
            cause = f"disagrees with the {other}" if found else f"is required under sa_cva, unless there is a {other}"
            raise InputError(cause, *loc, field)
    if (bucket := buckets.pop()) not in tables.SECTOR_BUCKETS.values():
        raise InputError('must be "1a" (sovereigns), "1b" (local government) or 2 to 7', *loc, "bucket")
    return bucket, bool(grades.pop())
