"""A book's figures per unit of notional, as the columns of an answer."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import repeat
from typing import Any

import numpy as np

from gpu_kernels.arrays import Floats

from ...cds.book import Book, Values
from ...cds.cash_flows import period_values
from ...cds.market import Market
from ...cds.risk import Risk
from ...cds.schedule import Schedule
from ...cds.textbook import TextbookSchedule
from ...schemas.single_name.cds_prices import Bucket, CashFlow
from ...schemas.single_name.cds_trades import BumpSizes, CdsContract
from ..figures import nullable
from ..warnings import Warnings

Columns = dict[str, list[Any]]
_CONVEXITY = 0.01
_BUMPED = {
    "cs01": "its credit quotes",
    "bucketed_cs01": "one of its credit quotes",
    "rate_dv01": "the rates",
    "recovery_risk": "its recovery",
}


@dataclass(frozen=True)
class Holdings:
    notionals: Floats
    signs: Floats  # 1 for protection bought, and -1 for sold

    @classmethod
    def of(cls, trades: Sequence[CdsContract]) -> "Holdings":
        signs = np.array([1.0 if trade.side == "buy" else -1.0 for trade in trades])
        return cls(np.array([trade.notional for trade in trades]), signs)

    @property
    def amounts(self) -> Floats:
        return self.signs * self.notionals


def as_rows(row: Any, columns: Columns) -> Iterator[Any]:
    """A field with no column is None."""
    return map(row, *(columns.get(name, repeat(None)) for name in row.model_fields))


def screen(book: Book, values: Values, held: Holdings, market: Market, warnings: Warnings) -> Columns:
    count, settlement = len(book.coupons), market.settlement_discount
    starts, accrued_days = np.full((2, count), None)
    protected = np.zeros(count)
    for _, groups in book.families:
        for terms, trades, _ in groups:
            schedule = market.schedule(terms)
            protected[trades] = schedule.protected_from_years == 0
            starts[trades] = market.running_from(terms)
            accrued_days[trades] = schedule.accrued_days if isinstance(schedule, Schedule) else None
    for row in np.flatnonzero(book.priced & np.isnan(values.par_spread + values.quoted_spread)).tolist():
        warnings.add(
            "no spread", ("trades", row), "earns no premium, or no flat hazard gives its upfront; a spread is null"
        )

    principal = held.notionals * values.upfront
    accrued = held.notionals * book.coupons * values.accrued_years
    dirty_annuity = values.annuity + values.accrued_years * settlement
    figures = {
        "recovery": values.recovery,
        "par_spread_bp": 1e4 * values.par_spread,
        "quoted_spread_bp": 1e4 * values.quoted_spread,
        "upfront": values.upfront,
        "points_upfront": 100 * values.upfront,
        "price": 100 - 100 * values.upfront,
        "principal": principal,
        "accrued": accrued,
        "cash_amount": principal - accrued,
        "value": held.signs * (principal - accrued) * settlement,
        "clean_value": held.signs * principal * settlement,
        "protection_leg": values.protection,
        "premium_leg": book.coupons * dirty_annuity,
        "risky_annuity": values.annuity,
        "dirty_risky_annuity": dirty_annuity,
        "default_probability": values.default_probability,
        # A default before a forward contract starts cancels it.
        "jump_to_default": held.amounts * (protected * (1 - values.recovery) - values.upfront),
    }
    dates = {"accrual_start": starts.tolist(), "accrued_days": accrued_days.tolist()}
    dates["cash_settlement"] = [market.settlement_date] * count
    return dates | {name: nullable(column) for name, column in market.monitor.checked(figures.items())}


def risk(book: Book, changes: Risk, sizes: BumpSizes, held: Holdings, warnings: Warnings) -> Columns:
    figures = {
        "cs01": held.amounts * changes.spread / sizes.spread_bp,
        "rate_dv01": held.amounts * changes.rate / sizes.rate_bp,
        "recovery_risk": held.amounts * changes.recovery * 0.01 / sizes.recovery,
    }
    missing = {name: book.priced & np.isnan(column) for name, column in figures.items()}
    columns = {name: nullable(column) for name, column in figures.items()}
    if changes.buckets:
        rows: list[list[Bucket] | None] = [None] * len(book.coupons)
        columns["bucketed_cs01"], missing["bucketed_cs01"] = rows, np.zeros(len(rows), bool)
        for family, (_, trades, _), by_quote in changes.buckets:
            missing["bucketed_cs01"][trades] = np.isnan(by_quote).any(axis=1)
            parallel = changes.spread[trades]
            uneven = np.abs(by_quote.sum(axis=1) - parallel) > _CONVEXITY * np.abs(parallel) + 1e-12
            for trade in trades[uneven].tolist():
                message = (
                    f"its buckets miss cs01 by over {_CONVEXITY:.0%}, from convexity; use a smaller bumps.spread_bp"
                )
                warnings.add("convex", ("trades", trade), message)
            amounts = nullable(held.amounts[trades, None] * by_quote / sizes.spread_bp)
            for trade, its in warnings.engine.monitor.checked(zip(trades.tolist(), amounts, strict=True)):
                rows[trade] = list(map(Bucket, (terms.maturity for terms in family.terms), its))
    for name, failed in missing.items():
        for row in np.flatnonzero(failed).tolist():
            message = f"no curve fits after the bump to {_BUMPED[name]}, so {name} is null; try other bumps"
            warnings.add(name, ("trades", row), message)
    return columns


def cash_flows(book: Book, held: Holdings, market: Market) -> list[list[CashFlow] | None]:
    rows: list[list[CashFlow] | None] = [None] * len(book.coupons)
    for family, groups in book.families:
        for terms, trades, members in groups:
            schedule = market.schedule(terms)
            periods = _periods(schedule, market)
            found = period_values(market.cut(terms, family.pillars_years), family.hazards[members])
            premiums = (held.notionals[trades] * book.coupons[trades])[:, None]
            losses = (held.notionals[trades] * (1 - family.recoveries[members]))[:, None]
            figures = {
                "amount": premiums * schedule.accruals,
                "survival": found.survival,
                "default_probability": 1 - found.survival,
                "coupon_value": premiums * found.coupon,
                "accrual_on_default_value": premiums * found.accrual_on_default,
                "protection_value": losses * found.protection,
            }
            for trade, *own in zip(trades.tolist(), *map(nullable, figures.values()), strict=True):
                rows[trade] = list(as_rows(CashFlow, periods | dict(zip(figures, own, strict=True))))
    return rows


def _periods(schedule: Schedule | TextbookSchedule, market: Market) -> Columns:
    years = schedule.payment_years
    columns = {"time": years, "year_fraction": schedule.accruals, "discount_factor": market.discount.factor(years)}
    dated: list[Any] = [np.full(len(years), None)] * 4
    if isinstance(schedule, Schedule):
        today, starts, ends = np.datetime64(market.today), schedule.start_days, schedule.end_days
        dated = [today + starts, today + ends - 1, today + schedule.payment_days, ends - starts]
    columns.update(zip(("accrual_start", "accrual_end", "payment_date", "days"), dated, strict=True))
    return {name: column.tolist() for name, column in columns.items()}
