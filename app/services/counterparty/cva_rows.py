"""One netting set's figures, from its runs."""

from dataclasses import dataclass, replace
from datetime import timedelta
from functools import cached_property
from typing import Any

import numpy as np

from gpu_kernels.arrays import Floats, Ints
from gpu_kernels.blocks import Blocks

from ...compute.progress import Estimate, with_errors
from ...compute.simulation import Batches
from ...errors import Loc
from ...market.dates import DAYS_PER_YEAR
from ...schemas.counterparty.cva import CvaRequest
from ...schemas.counterparty.cva_prices import (
    Adjustments,
    ExposureFigures,
    GridError,
    Incremental,
    PricedNettingSet,
    ProfileRow,
    SetFigures,
    Shares,
    TradeShare,
)
from ...xva import measures
from ...xva.book import Book
from ...xva.exposure import Exposure, Simulation
from ...xva.netting import NettingSet
from ...xva.paths import Timeline
from ...xva.quadrature import Quadrature
from ...xva.rate_market import RateMarket
from ..figures import nullable
from ..warnings import Warnings
from .cva_checks import SetChecks
from .cva_grids import Figures, GridErrors, GridGaps, SetGrid, simulation_on
from .netting_sets import ResolvedSets


@dataclass(frozen=True)
class SetPricer:
    request: CvaRequest
    row: int
    resolved: ResolvedSets
    grid: SetGrid
    blocks: Blocks
    funding: measures.Funding
    warnings: Warnings
    earlier: list[PricedNettingSet]

    @property
    def group(self) -> NettingSet:
        return self.resolved.sets[self.row]

    @property
    def loc(self) -> Loc:
        return "netting_sets", self.row

    @property
    def grid_days(self) -> Ints:
        return self.grid.row_days

    @cached_property
    def batches(self) -> Batches:
        return Batches(self.blocks)

    @cached_property
    def simulation(self) -> Simulation | None:
        """None if no date has any exposure."""
        return simulation_on(self.warnings.engine, self.blocks, self.grid.line) if self.grid.line else None

    @property
    def rule(self) -> Quadrature:
        """Of the dates that the adjustments are summed over."""
        return self._rule_of(self.grid.line)

    def _rule_of(self, line: Timeline | None) -> Quadrature:
        return line.quadrature if line else Quadrature(self.grid_days[:1])

    def run(self, group: NettingSet, rate_market: RateMarket, **options: Any) -> Exposure:
        return self._run_on(self.grid.line, group, rate_market, **options)

    def _run_on(self, line: Timeline | None, group: NettingSet, rate_market: RateMarket, **options: Any) -> Exposure:
        if line:
            return simulation_on(self.warnings.engine, self.blocks, line).exposure(group, rate_market, **options)
        nothing = np.zeros((len(self.batches.sizes), 1))
        shares = np.zeros((len(nothing), len(group.trades), 2))
        return Exposure(nothing, nothing, nothing * np.nan, nothing, nothing, nothing, None, shares, np.zeros((2, 1)))

    @cached_property
    def base(self) -> Exposure:
        level = None if self.grid.row_dates is None else self.request.pfe_level
        options = {"pfe_level": level, "allocated": self.request.allocation, "interim": self._interim}
        return self.run(self.group, self.resolved.rate_market, **options)

    @cached_property
    def rows(self) -> Exposure:
        """On the profile's dates."""
        if (dates := self.grid.row_dates) is None:
            return self._run_on(
                self.grid.row_line, self.group, self.resolved.rate_market, pfe_level=self.request.pfe_level
            )
        return self.base.on(dates) if self.rule.daily else self.base

    def _interim(self, cva: Floats) -> Estimate:
        figures = [*((each.cva, each.standard_error.cva) for each in self.earlier), (cva[0], cva[1])]
        begun = zip(self.request.netting_sets, figures, strict=False)
        return {"netting_sets": [{"id": given.id} | with_errors(cva=its) for given, its in begun]}

    def answer(self, stressed: RateMarket | None) -> PricedNettingSet:
        group, rate_market = self.group, self.resolved.rate_market
        runs = [self.base, *(self.run(each, rate_market) for each in self.grid.groups[1:])]
        amounts = [measures.adjustments(each, group.parties, self.funding, self.rule) for each in runs]
        gaps = GridErrors(self.grid, self.blocks, self.funding, self.loc, self.warnings).of(runs, amounts)
        self.warnings.engine.monitor.check()
        annuity, rows = self._annuities([group.book])[0], self.rows
        figures = _with_spreads(_estimates(amounts[0], self.batches), annuity)
        grid_errors = _estimates(gaps.by_group[0], gaps.batches) if gaps else {}
        ee, effective_ee, first_year = self._expected(rows, rate_market)
        life_years, all_years = group.book.last_day() / DAYS_PER_YEAR, self.grid_days / DAYS_PER_YEAR
        figures["epe"] = self.batches.estimate(measures.time_average(ee, all_years, life_years))
        figures["effective_epe"], figures["stressed_effective_epe"] = first_year, np.full(2, np.nan)
        figures["effective_maturity"] = measures.effective_maturity(
            ee, effective_ee, all_years, rate_market.discount, life_years, self.batches
        )
        if stressed:
            other = self._expected(self._run_on(self.grid.row_line, group, stressed), stressed)[2]
            figures["stressed_effective_epe"] = other if other[0] > first_year[0] else first_year
        assert rows.pfe is not None
        figures["peak_pfe"] = rows.pfe[:, rows.pfe[0].argmax()]
        SetChecks(group, rate_market, rows, self.grid_days, self.batches, self.loc, self.warnings).run(
            figures, grid_errors, self.request.valuation_date, sums_rows=not self.rule.daily
        )
        self.warnings.engine.monitor.check()
        means, errors = split_estimates(figures)
        return PricedNettingSet(
            id=self.request.netting_sets[self.row].id,
            value=group.value_today(rate_market),
            standard_error=SetFigures(**errors),
            grid_error=_grid_error(grid_errors, annuity) if gaps else None,
            incremental=self._incremental(amounts, gaps) if len(runs) > 1 else None,
            trades=self._shares(amounts[0]) if self.request.allocation else None,
            sensitivities=None,
            profile=self._profile(ee, effective_ee, rows.pfe),
            **means,
        )

    def _annuities(self, books: list[Book]) -> Floats:
        return measures.annuities(books, self.group.parties, self.resolved.rate_market.discount)

    def _on_grid(self, by_date: Floats, later: float = 0.0) -> Floats:
        return np.pad(by_date, ((0, 0), (0, len(self.grid_days) - by_date.shape[1])), constant_values=later)

    def _expected(self, exposure: Exposure, rate_market: RateMarket) -> tuple[Floats, Floats, Floats]:
        """EE and effective EE by batch, and the estimate of effective EPE."""
        group, years = self.group, self.grid_days / DAYS_PER_YEAR
        ee = self._on_grid(exposure.positive / rate_market.discount.factor(years[: exposure.positive.shape[1]]))
        effective = measures.effective(ee, group.exposure_today(rate_market), self.batches)
        horizon_years = min(group.book.last_day() / DAYS_PER_YEAR, 1.0)
        return ee, effective, self.batches.estimate(measures.time_average(effective, years, horizon_years))

    def _profile(self, ee: Floats, effective_ee: Floats, pfe: Floats) -> list[ProfileRow]:
        self.warnings.engine.monitor.check()
        base, estimate = self.rows, self.batches.estimate
        factors = self.resolved.rate_market.discount.factor(self._rule_of(self.grid.row_line).years)
        survival = base.positive * np.nan if base.survival is None else base.survival
        has_margin = self.request.netting_sets[self.row].initial_margin is not None
        margin = base.positive * (0 if has_margin else np.nan) if base.margin is None else base.margin
        columns = [
            estimate(ee),
            self._on_grid(estimate(base.negative) / factors),
            *(self._on_grid(each) for each in (estimate(base.positive), estimate(base.negative), pfe)),
            estimate(effective_ee),
            self._on_grid(estimate(base.positive_given_default)),
            *(self._on_grid(estimate(each), np.nan) for each in (base.discount, survival)),
            self._on_grid(estimate(margin), 0.0 if has_margin else np.nan),
        ]
        means, errors = nullable(np.transpose(columns, (1, 2, 0)))
        fields, today = ExposureFigures.model_fields, self.request.valuation_date
        return [
            ProfileRow(
                date=today + timedelta(day),
                standard_error=ExposureFigures(**dict(zip(fields, its, strict=True))),
                **dict(zip(fields, figures, strict=True)),
            )
            for day, figures, its in zip(self.grid_days.tolist(), means, errors, strict=True)
        ]

    def _incremental(self, amounts: list[Figures], gaps: GridGaps | None) -> Incremental:
        whole = self.grid.groups[-1]
        added = replace(whole, trades=whole.trades[len(self.group.trades) :])
        annuity = self._annuities([added.book])[0]
        means, errors = split_estimates(_with_spreads(_estimates(_changes(*amounts), self.batches), annuity))
        return Incremental(
            value=added.value_today(self.resolved.rate_market),
            standard_error=Adjustments(**errors),
            grid_error=_grid_error(_estimates(_changes(*gaps.by_group), gaps.batches), annuity) if gaps else None,
            **means,
        )

    def _shares(self, totals: Figures) -> list[TradeShare]:
        assert self.base.shares is not None
        sizes, values = self._annuities(self.group.trades), nullable(self.group.values_today(self.resolved.rate_market))
        shares = [
            measures.allocation(self.base.shares[..., i], totals[name], sizes) for i, name in enumerate(("cva", "dva"))
        ]
        means, errors = nullable(self.batches.estimate(np.stack(shares, axis=2)))
        given = self.request.netting_sets[self.row].trades
        return [
            TradeShare(cva=cva, dva=dva, id=trade.id, value=value, standard_error=Shares(cva=its[0], dva=its[1]))
            for trade, value, (cva, dva), its in zip(given, values, means, errors, strict=True)
        ]


def _estimates(by_batch: Figures, batches: Batches) -> Figures:
    return {name: batches.estimate(each) for name, each in by_batch.items()}


def _changes(before: Figures, after: Figures) -> Figures:
    return {name: after[name] - before[name] for name in after}


def _with_spreads(estimates: Figures, annuity: float) -> Figures:
    per_bp = annuity / 1e4 if annuity > 1e-100 else np.nan
    return estimates | {f"{name}_bp": estimates[name] / per_bp for name in ("cva", "dva", "net_cva", "fva")}


def _grid_error(estimates: Figures, annuity: float) -> GridError:
    means, errors = split_estimates(_with_spreads(estimates, annuity))
    return GridError(standard_error=Adjustments(**errors), **means)


def split_estimates(figures: dict[str, Floats]) -> tuple[dict[str, Any], dict[str, Any]]:
    means, errors = nullable(np.transpose(list(figures.values())))
    return dict(zip(figures, means, strict=True)), dict(zip(figures, errors, strict=True))
