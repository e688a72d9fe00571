"""Contracts and curves laid out for the kernel: their schedules are built once, and serve every scenario."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from gpu_kernels.arrays import Floats, Ints, Rows
from gpu_kernels.book_job import (
    BOOK_CONTRACT,
    HOLDING,
    MARKET_QUOTE,
    PAR_SPREAD,
    QUOTED_SPREAD,
    STRETCH,
    UPFRONT,
    BookValues,
    BookValuesJob,
    CurveBook,
)
from gpu_kernels.contract import Kernels
from gpu_kernels.sources import table

from ..cds.bootstrap import MAX_HAZARD, TOLERANCE, Quotes, missed_quote
from ..cds.conversion import quoted_spreads
from ..cds.families import Family
from ..cds.market import Market, Terms, When
from ..cds.risk import MAX_RECOVERY, implied_quotes
from ..cds.schedule import Schedule
from ..compute.engine import Engine
from ..errors import RowFailure
from .moves import Moves, nearest_tenor

BAD_RECOVERY = -1  # among the kernel's misses
_STRETCH_NS, _TRIALS = 5, 6  # of one lane on one native thread; and the trials that a quote's solve takes


@dataclass(frozen=True)
class Layout:
    book: CurveBook
    years: Floats  # of each row of the discounts

    def holding(self, holdings: Rows, curve_of: Ints, rows: int) -> "Layout":
        """With these holdings, of which those that differ only in their amounts become one."""
        contracts = self.book.contracts
        places = np.argsort(np.argsort(contracts["first_own"] - contracts["first"], kind="stable"))
        keys, first, alike = np.unique(
            (curve_of * len(contracts) + places[holdings["contract"]]) * rows + holdings["row"], True, True
        )
        netted = holdings[first]
        for amount in ("on_default", "on_recovery", "premium"):
            netted[amount] = np.bincount(alike, holdings[amount], len(keys))
        firsts = curve_of[first].searchsorted(np.arange(self.book.curves + 1)).astype(np.int32)
        return replace(self, book=replace(self.book, holdings=netted, first_holdings=firsts, rows=rows))

    @property
    def work_ns(self) -> float:
        """Of one scenario."""
        book = self.book
        sizes, own, opened = (book.contracts["end"] - book.contracts[at] for at in ("first", "first_own", "first_open"))
        valued = np.diff(book.holding_curves * len(sizes) + book.holdings["contract"], prepend=-1) != 0
        steps = own[book.holdings["contract"][valued]].sum() + len(book.holdings) + book.curves * (sizes - own).max()
        for pillar, quotes in enumerate(book.quotes):
            flat = _TRIALS * quotes["conversions"].sum()
            steps += flat * sizes[pillar] + book.curves * (1 + _TRIALS) * opened[pillar]
        return _STRETCH_NS * float(steps)

    def run(self, kernels: Kernels, moves: Moves, levels: Floats, recoveries: Floats, *, hazards: bool) -> BookValues:
        integrals = moves.discount_integrals(self.years)
        return kernels.book_values(
            BookValuesJob(self.book, integrals, levels, recoveries, MAX_HAZARD, TOLERANCE, hazards)
        )


class Contracts:
    """Gathers contracts on curves that share these pillars, and numbers them."""

    def __init__(self, market: Market, pillars_years: tuple[float, ...]) -> None:
        self._market, self._pillars_years = market, pillars_years
        self._stretches: list[Rows] = []
        self._times: list[Floats] = []  # each stretch's start, end and payment
        self._accrued_years: list[float] = []
        self._numbers: dict[Terms, int] = {}

    def cds(self, terms: Terms) -> int:
        if (number := self._numbers.get(terms)) is None:
            cut, schedule = self._market.cut(terms, self._pillars_years), self._market.schedule(terms)
            assert isinstance(schedule, Schedule)
            earns = cut.edges_years[1:] == schedule.observed_years[cut.periods]
            columns = {each: cut.segments[each] for each in ("protects", "accrued", "accrual", "piece")}
            columns["premium"], paid = earns * schedule.accruals[cut.periods], schedule.payment_years[cut.periods]
            number = self._numbers[terms] = self._add(cut.edges_years, paid, cut.accrued_years, columns)
        return number

    def flows(self, years: Floats, amounts: Floats) -> int:
        """Amounts that are paid if the name survives to their times. Their value is the contract's annuity."""
        knots = np.array(self._pillars_years[:-1])
        edges = np.unique(np.r_[0, years, knots[knots < years[-1]]])
        premium = np.bincount(edges.searchsorted(years) - 1, amounts, len(edges) - 1)
        columns: dict[str, ArrayLike] = {"premium": premium, "piece": knots.searchsorted(edges[1:])}
        return self._add(edges, edges[1:], 0.0, columns | dict.fromkeys(("protects", "accrued", "accrual"), 0))

    def _add(self, edges: Floats, paid: Floats, accrued_years: float, columns: Mapping[str, ArrayLike]) -> int:
        self._stretches.append(table(STRETCH, years=np.diff(edges), start=0, end=0, paid=0, **columns))
        self._times.append(np.array([edges[:-1], edges[1:], paid]))
        self._accrued_years.append(accrued_years)
        return len(self._stretches) - 1

    def layout(self, curves: int, quotes: Rows | None = None) -> Layout:
        """With no holdings yet. The quotes' contracts must have been the first."""
        stretches, times = np.concatenate(self._stretches, dtype=STRETCH), np.hstack(self._times)
        years, places = np.unique(np.append(times, settlement_years(self._market)), return_inverse=True)
        stretches["start"], stretches["end"], stretches["paid"] = places[:-1].reshape(3, -1)
        bounds = np.cumsum([0, *map(len, self._stretches)])
        quoted = 0 if quotes is None else len(quotes)
        closed = [each["piece"].searchsorted(i) if i < quoted else 0 for i, each in enumerate(self._stretches)]
        book = CurveBook(
            stretches=stretches,
            contracts=table(
                BOOK_CONTRACT,
                accrued_years=self._accrued_years,
                first=bounds[:-1],
                first_own=bounds[:-1] + self._shared(np.split(stretches, bounds[1:-1])),
                first_open=bounds[:-1] + closed,
                end=bounds[1:],
            ),
            quotes=np.zeros(0, MARKET_QUOTE) if quotes is None else quotes,
            holdings=np.zeros(0, HOLDING),
            first_holdings=np.zeros(curves + 1, np.int32),
            rows=0,
            pillars=len(self._pillars_years),
            times=len(years),
            settlement=int(places[-1]),
        )
        return Layout(book, years)

    def _shared(self, contracts: list[Rows]) -> list[int]:
        """How many of each one's first stretches are those of the longest standard contract."""
        standard = (contracts[number] for terms, number in self._numbers.items() if terms.accrual_start is None)
        longest = max(standard, key=len, default=contracts[0])
        return [int(np.append(each[: len(longest)] == longest[: len(each)], False).argmin()) for each in contracts]


def settlement_years(market: Market) -> float:
    return market.years(market.settlement_date or 0.0)


@dataclass(frozen=True)
class QuotedCurves:
    """Curves of one family, ready to be calibrated again. One that was given by its hazards has its par spreads."""

    quotes: Rows  # [pillars, curves]
    maturities: tuple[When, ...]
    tenors: Ints
    recoveries: Floats
    names: Ints  # among those of the moves

    @classmethod
    def of(cls, family: Family, names: Ints, market: Market, engine: Engine) -> "QuotedCurves":
        sheet = family.quotes or implied_quotes(family, market)
        in_upfront = np.broadcast_to(sheet.in_upfront, sheet.coupons.shape)
        flat = np.full(sheet.coupons.shape, np.nan) if sheet.quoted_spreads is None else sheet.quoted_spreads
        forms = np.where(in_upfront, UPFRONT, np.where(np.isnan(flat), PAR_SPREAD, QUOTED_SPREAD))
        spreads = np.where(forms == QUOTED_SPREAD, flat, sheet.coupons)
        for i in np.flatnonzero(in_upfront.any(axis=0)).tolist():
            rows = np.flatnonzero(in_upfront[:, i])
            one = Quotes(
                sheet.terms[i : i + 1],
                sheet.coupons[rows, i, None],
                sheet.upfronts[rows, i, None],
                sheet.recoveries[rows],
            )
            (spreads[rows, i],) = quoted_spreads([one], market, engine)
        columns = {"coupon": sheet.coupons, "upfront": sheet.upfronts, "spread": spreads, "conversions": forms}
        # A spread that does not exist becomes one that no hazard gives.
        quotes = table(MARKET_QUOTE, **{name: np.nan_to_num(each.T.ravel(), nan=-1) for name, each in columns.items()})
        maturities = tuple(each.maturity for each in sheet.terms)
        tenors = np.array([nearest_tenor(each, market.today) for each in maturities])
        return cls(quotes.reshape(len(maturities), -1), maturities, tenors, sheet.recoveries, names)

    def revalue(self, layout: Layout, kernels: Kernels, moves: Moves, *, hazards: bool) -> tuple[BookValues, Floats]:
        """With the recoveries, [curves, scenarios]."""
        wanted = self.recoveries[:, None] + moves.recovery_shifts[self.names]
        recoveries = np.clip(wanted, 0, MAX_RECOVERY)
        spreads = moves.spreads(self.quotes["spread"], self.names, self.tenors)
        found = layout.run(kernels, moves, spreads, recoveries, hazards=hazards)
        found.misses[np.abs(wanted - recoveries) > 1e-12] = BAD_RECOVERY
        return found, recoveries

    def failure(self, miss: int) -> RowFailure:
        if miss == BAD_RECOVERY:
            return RowFailure("out_of_range", f"its recovery would leave the range from 0 to {MAX_RECOVERY:g}")
        quote, cause = divmod(miss - 1, 3)
        return missed_quote(self.maturities[quote], (0.0, MAX_HAZARD, 1.0)[cause], quote > 0)


def quoted_contracts(family: Family, market: Market) -> Contracts:
    contracts = Contracts(market, tuple(market.years(each.maturity) for each in family.terms))
    for terms in family.terms:
        contracts.cds(terms)
    return contracts


def some_of(family: Family, members: Ints) -> Family:
    sheet = family.quotes and replace(
        family.quotes,
        coupons=family.quotes.coupons[members],
        upfronts=family.quotes.upfronts[members],
        recoveries=family.quotes.recoveries[members],
        in_upfront=np.broadcast_to(family.quotes.in_upfront, family.quotes.coupons.shape)[members],
        quoted_spreads=None if family.quotes.quoted_spreads is None else family.quotes.quoted_spreads[members],
    )
    return replace(family, hazards=family.hazards[members], recoveries=family.recoveries[members], quotes=sheet)
