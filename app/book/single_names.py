"""CDS and bonds, which the kernel values whole."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from gpu_kernels.arrays import Floats, Ints, Rows
from gpu_kernels.book_job import HOLDING
from gpu_kernels.launch import MAX_LANES
from gpu_kernels.sources import table

from ..cds.families import Curves
from ..cds.forward import rows_by_key
from ..cds.market import Market, Terms
from ..compute.engine import Engine
from ..issuer.bonds import Bond
from .moves import Moves
from .revaluation import Fault, Pricer, Revalued
from .sheets import Layout, QuotedCurves, quoted_contracts, settlement_years, some_of

_CURVES_PER_PRICER = 256  # with a few hundred scenarios, enough lanes to fill a GPU


@dataclass(frozen=True)
class NameTrades:
    """By trade. A CDS has a coupon, and a bond its flows."""

    rows: Ints  # in the book
    sources: Ints
    names: Ints
    terms: list[Terms]
    amounts: Floats  # negative where protection or the bond was sold
    coupons: Floats
    bonds: dict[int, tuple[Bond, float]]  # by place here; each with its market value over its value on the curve


@dataclass(frozen=True, kw_only=True)
class SingleNamePricer(Pricer):
    """A CDS is worth amount * ((1 - R) protection - coupon * annuity), and a bond face * (R protection + its flows).

    On its name's default a CDS settles 1 - R less the accrued premium, at cash settlement, and a bond is worth R.
    """

    curves: QuotedCurves
    unheld: Layout
    holdings: Rows  # each one's row is its trade's place here
    on_default: Floats  # [3, trades]: paid at settlement, paid then per unit of recovery, and worth now per unit of it
    settlement_years: float
    rows: Ints

    @property
    def row_of(self) -> Ints:
        return self.rows

    @cached_property
    def _curve_of(self) -> Ints:
        """By row."""
        found = np.empty(self.rows.max() + 1, np.int64)
        found[self.rows] = self.name_of
        return found

    @cached_property
    def _layout(self) -> Layout:
        holdings = self.holdings.copy()
        holdings["row"] = self.rows[holdings["row"]]
        return self.unheld.holding(holdings, self._curve_of[holdings["row"]], len(self._curve_of))

    @cached_property
    def work_ns(self) -> float:
        return self._layout.work_ns

    def scenarios_per_task(self, engine: Engine) -> int:
        cells = len(self._curve_of) + self.curves.quotes.size + len(self.unheld.years)
        return max(engine.items_per_launch(self.work_ns, 48 * cells, 10 * cells), MAX_LANES // 2)

    def netted(self, cells: Ints) -> "SingleNamePricer":
        assert self.name_of is not None
        return replace(self, rows=np.unique(cells[self.trades] * len(self.names) + self.name_of, False, True)[1])

    def revalue(self, engine: Engine, moves: Moves) -> Revalued:
        (values, misses, _), recoveries = self.curves.revalue(self._layout, engine.kernels, moves, hazards=False)
        found = Revalued(values)
        if moves.defaults.any():
            settled = moves.default_recoveries(self.curves.names, recoveries)
            misses[~np.isnan(settled) & (misses > 0)] = 0  # its curve no longer matters
            fixed, sloping, at_once = (np.bincount(self.rows, each)[:, None] for each in self.on_default)
            rates = settled[self._curve_of]
            paid = (fixed + sloping * rates) * moves.discount_factors(self.settlement_years) + at_once * rates
            found = Revalued(np.where(np.isnan(rates), values, paid), np.nan_to_num(paid))
        if misses.any():
            rows_of = rows_by_key(self._curve_of)
            for curve, scenario in np.argwhere(misses).tolist():
                found.fail(Fault(scenario, rows_of[curve], self.curves.failure(int(misses[curve, scenario])), curve))
        return found


def single_name_pricers(
    trades: NameTrades, curves: Curves, currency: int, market: Market, engine: Engine
) -> list[SingleNamePricer]:
    """One for each few hundred curves of a family."""
    members = curves.members[trades.sources]
    batches = curves.family_of[trades.sources] * (members.max(initial=0) + 1) + members // _CURVES_PER_PRICER
    return [_pricer(trades, at, curves, currency, market, engine) for at in rows_by_key(batches)]


def _pricer(
    trades: NameTrades, at: Ints, curves: Curves, currency: int, market: Market, engine: Engine
) -> SingleNamePricer:
    members, first, curve_of = np.unique(curves.members[trades.sources[at]], True, True)
    family, amounts = some_of(curves.families[curves.family_of[trades.sources[at[0]]]], members), trades.amounts[at]
    contracts, terms = quoted_contracts(family, market), [trades.terms[each] for each in at.tolist()]
    schedules = {each: market.schedule(each) for each in set(terms)}
    running = {key: (each.protected_from_years == 0, each.accrued_years) for key, each in schedules.items()}
    protected, accrued_years = np.transpose([running[each] for each in terms])
    premiums = -amounts * trades.coupons[at]
    holdings = table(
        HOLDING,
        on_default=amounts,
        on_recovery=-amounts,
        premium=premiums,
        contract=[contracts.cds(each) for each in terms],
        row=np.arange(len(at)),
    )
    on_default = np.array([amounts * protected + premiums * accrued_years, -amounts * protected, 0 * amounts])
    flows = []
    for row in engine.monitor.checked(np.flatnonzero(np.isin(at, list(trades.bonds))).tolist()):
        (bond, ratio), face = trades.bonds[at[row]], amounts[row]
        holdings[row], on_default[:, row] = (0, face * ratio, 0, holdings[row]["contract"], row), (0, 0, face)
        flows.append((0, 0, face * ratio, contracts.flows(bond.years, bond.amounts), row))
    quoted = QuotedCurves.of(family, np.arange(len(members)), market, engine)
    return SingleNamePricer(
        currency=currency,
        trades=trades.rows[at],
        names=trades.names[at[first]],
        name_of=curve_of,
        curves=quoted,
        unheld=contracts.layout(len(members), quoted.quotes),
        holdings=np.concatenate([holdings, np.array(flows, HOLDING)], dtype=HOLDING),
        on_default=on_default,
        settlement_years=settlement_years(market),
        rows=np.arange(len(at)),
    )
