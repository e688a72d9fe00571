"""Run a cross-asset netting set's path program, and keep its means by batch."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from gpu_kernels.arrays import Floats, Ints, Rows
from gpu_kernels.blocks import Blocks
from gpu_kernels.program_job import Kind, PathProgramJob

from ...compute.program import NONE, Program
from ...compute.program_runs import Totals, run_program, samples
from ...compute.progress import Estimate
from ...compute.simulation import MIN_BLOCKS, MIN_SCENARIOS, Batches
from ..exposure import MOST_RECOUNTS, NIL_CHANCE, UNITS, Exposure, Simulation, chances
from ..netting import NettingSet, RankCopula
from ..quantile import BINS, Histogram, windows_between
from ..rate_market import RateMarket
from .exposure_program import Dependence, ExposureProgram
from .netting import CrossAssetSet, cross_asset
from .states import StateTimeline
from .valuation import Valuation

NET_SIZE = 2**14  # the most paths in a block, which is one scrambled Sobol net
_PILOT_DEVIATIONS = 5
_MOST_WIDENINGS = 12
Estimator = Callable[[Floats, Batches], Estimate]


@dataclass(frozen=True)
class ProgramSimulation(Simulation):
    line: StateTimeline

    def exposure(
        self,
        group: NettingSet,
        rate_market: RateMarket,
        *,
        pfe_level: float | None = None,
        allocated: bool = False,
        interim: Callable[[Floats], Estimate] | None = None,
    ) -> Exposure:
        assert isinstance(group, CrossAssetSet)
        self.engine.monitor.check()
        market, rule = cross_asset(rate_market), self.line.quadrature
        valuation = Valuation(group, market.dynamics, self.line, stratified=self.blocks.stratified, allocated=allocated)
        built = ExposureProgram(group, self.line, valuation.on(group, market), allocated=allocated)
        bare, dependence = built.program.copy(), None
        if valuation.counterparty:
            dependence = built.by_intensity(valuation.counterparty)
        elif isinstance(group.wrong_way, RankCopula):
            dependence = self._by_rank(built, group, group.wrong_way.correlation)
        rows = built.sums(dependence)
        shares = built.sum_shares(dependence) if allocated else None
        if pfe_level:
            windows = self._windows(bare, built.positive, pfe_level)
            above = self._count(built.program, built.positive, windows)
        defaults, survivals = chances(group.parties.counterparty.survival, rule.default_periods)

        def so_far(means: Floats, batches: Batches) -> Estimate:
            assert interim
            positive = means[:, rows["positive_given_default"]] / defaults if dependence else means[:, rows["positive"]]
            return interim(batches.estimate(positive @ rule.loss_weights(group.parties)[:, 0]))

        totals = self.run(built.program, so_far if interim else None, counted=self.reports)
        found = {name: totals.means[:, its] for name, its in rows.items()}
        for name, chance in (
            ("positive_given_default", defaults),
            *((f"{each}_given_survival", survivals) for each in ("positive", "negative", "margin") if each in found),
        ):
            plain = found[name.partition("_")[0]]
            found[name] = np.where(chance > NIL_CHANCE, found[name] / chance, plain) if dependence else plain
        if not valuation.counterparty:
            found.pop("survival", None)
        if shares is not None:
            found["shares"] = totals.means[:, shares]
        if pfe_level:
            found["pfe"] = self._quantiles(bare, built.positive, pfe_level, windows, totals, above)
        return Exposure(**found)

    def job(self, program: Program) -> PathProgramJob:
        self.engine.monitor.check()
        return program.job(self.blocks.size.bit_length() - 1, BINS)

    def run(
        self,
        program: Program,
        so_far: Estimator | None = None,
        *,
        counted: bool = False,
        batches: Batches | None = None,
    ) -> Totals:
        """Its paths are `counted` towards the request's progress, or not."""

        def on_task(paths: int, done: int, sums: Floats) -> None:
            def estimate() -> Estimate | None:
                if not so_far or done < MIN_BLOCKS or summed[0] > done * self.blocks.size:
                    return None
                begun = Batches(self.blocks.part(0, done))
                return so_far(sums[: len(begun.sizes)] / begun.sizes[:, None], begun)

            summed[0] += paths
            self.engine.monitor.advance(paths * counted, "scenarios", estimate if so_far else None)

        summed = [0]
        return run_program(self.engine, self.job(program), self.blocks, on_task, batches)

    def _first_paths(self, program: Program, values: Ints) -> Floats:
        """[dates, paths]: the first paths' values, in order of size."""
        program, size = program.copy(), min(self.blocks.size, MIN_SCENARIOS)
        program.output(Kind.SAMPLE, self.line.quadrature.days, values)
        blocks = Blocks(self.blocks.seed, size, 0, MIN_SCENARIOS // size, self.blocks.stratified)
        return np.sort(samples(self.engine, self.job(program), blocks))

    def _windows(self, program: Program, exposures: Ints, level: float) -> Rows:
        """They all but surely hold the quantile. One that does not is widened later."""
        ordered, paths = self._first_paths(program, exposures), MIN_SCENARIOS
        doubt = _PILOT_DEVIATIONS * np.sqrt(level * (1 - level) * paths) + 3
        first, last = int(level * paths - doubt), int(level * paths + doubt)
        lows = ordered[:, first] * (1 - 1e-7) if first >= 0 else np.zeros(len(ordered))
        highs = ordered[:, last] * (1 + 1e-7) if last < paths else 2.5 * ordered[:, -1]
        least = 1e-3 * ordered[:, -1] + 1e-6 * ordered.max() + 1e-90
        return windows_between(lows, np.where(highs > 0, highs, least), ordered[:, int(level * paths)])

    def _count(self, program: Program, values: Ints, windows: Rows, units: Ints | int = NONE) -> Ints:
        """Gives the rows that sum the paths above each probe."""
        days, per_unit = self.line.quadrature.days, windows["bins_per_unit"]
        program.output(Kind.COUNT, days, values, per_unit, -windows["low"] * per_unit, factors=units)
        return program.output(Kind.SUM, days, program.add(Kind.STEP, days, values, 1.0, -windows["probe"]))

    def _quantiles(
        self, bare: Program, exposures: Ints, level: float, windows: Rows, totals: Totals, above: Ints
    ) -> Floats:
        recounts = 0
        for _ in range(_MOST_WIDENINGS + MOST_RECOUNTS):
            histogram = Histogram(windows, totals.counts, self.blocks.scenarios)
            if (better := histogram.widened(level)) is None and (recounts := recounts + 1) <= MOST_RECOUNTS:
                better = histogram.sharpened(level)
            if better is None:
                break
            windows, program = better, bare.copy()
            above, totals = self._count(program, exposures, windows), self.run(program)
        return histogram.positive_quantile(level, *Batches(self.blocks).estimate(totals.means[:, above]))

    def _by_rank(self, built: ExposureProgram, group: CrossAssetSet, correlation: float) -> Dependence:
        """A first run of all the paths counts their values, so that each knows its rank in the second."""
        values, days = self._first_paths(built.program, built.values), built.days
        lows, highs = values[:, 0], values[:, -1]
        room = (highs - lows) / 2 + 1e-6 * np.maximum(-lows, highs) + 1e-90
        windows, program = windows_between(lows - room, highs + room), built.program.copy()
        held = abs(terms.margin.independent_amount) + abs(terms.balance or 0) if (terms := group.collateral) else 0
        per_amount = UNITS / (
            np.maximum.accumulate(np.maximum(-lows, highs) + room) + held + abs(group.value_today(group.market))
        )
        self._count(program, built.values, windows)
        for each in built.discounted:
            self._count(program, built.values, windows, program.add(Kind.LINEAR, days, each, per_amount))
        counts = self.run(program, counted=self.reports).counts.reshape(3, len(days), -1)
        survival = group.parties.counterparty.survival
        tables = self.rank_tables(windows, counts, per_amount, survival, correlation)
        return built.by_rank(tables, windows["low"], windows["bins_per_unit"])
