"""Run a netting set's paths, and keep their means by batch."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from gpu_kernels.arrays import Floats, Ints, Rows
from gpu_kernels.blocks import Blocks
from gpu_kernels.exposure_job import COLUMNS, ExposurePathsJob

from ..compute.engine import Engine
from ..compute.progress import Estimate
from ..compute.simulation import MIN_BLOCKS, Batches
from ..market.curves import Curve
from .netting import Intensity, NettingSet, RankCopula
from .path_job import PathJob, build_path_job
from .path_tasks import block_sums
from .paths import Timeline
from .quantile import Histogram, windows_between
from .rate_market import RateMarket
from .wrong_way import rank_tables

BLOCK_SIZE = 1024
_PILOT_BLOCKS = 4
MOST_RECOUNTS = 3
_RANKED_DATES = 64  # between two checks for a stop
UNITS = 2.0**24  # across the values of a date
NIL_CHANCE = 1e-9  # a mean given so rare an event would be rounding error


@dataclass(frozen=True)
class Exposure:
    """Each is [batches, dates], for the timeline's dates, and discounted."""

    positive: Floats
    negative: Floats
    discount: Floats
    positive_given_default: Floats  # given the counterparty's default in the period
    positive_given_survival: Floats  # given its survival to the date
    negative_given_survival: Floats
    survival: Floats | None = None  # simulated
    shares: Floats | None = None  # [batches, trades, 2]: of CVA and DVA
    pfe: Floats | None = None  # [2, dates]: with its standard error, undiscounted
    margin: Floats | None = None  # the initial margin that we post
    margin_given_survival: Floats | None = None

    def on(self, dates: Ints) -> "Exposure":
        """With only these of its dates, and no shares."""
        by_date = {name: each for name, each in vars(self).items() if name != "shares" and each is not None}
        return Exposure(**{name: each[:, dates] for name, each in by_date.items()})

    def changed(self, change: Callable[[Floats], Floats]) -> "Exposure":
        """In each figure that is by batch and date. It has no others."""
        by_date = {name: each for name, each in vars(self).items() if name not in ("shares", "pfe")}
        return Exposure(**{name: change(each) for name, each in by_date.items() if each is not None})


@dataclass(frozen=True)
class Simulation:
    """Runs on one timeline share their draws, so their differences have small errors."""

    engine: Engine
    blocks: Blocks
    line: Timeline
    reports: bool = True  # whether its scenarios count towards the request's progress

    def exposure(
        self,
        group: NettingSet,
        rate_market: RateMarket,
        *,
        pfe_level: float | None = None,
        allocated: bool = False,
        interim: Callable[[Floats], Estimate] | None = None,
    ) -> Exposure:
        """`interim` words the CVA so far, from its mean and standard error."""
        self.engine.monitor.check()
        jumps, rule = group.has_correlated_cds, self.line.quadrature
        dates = len(rule.days)
        built = build_path_job(
            group, rate_market, self.line, self.engine.monitor.check, allocated=allocated, given_default=False
        )
        defaults, survivals = chances(group.parties.counterparty.survival, rule.default_periods)
        job = built.job
        if isinstance(group.wrong_way, RankCopula):
            job = self._ranked(built, group.parties.counterparty.survival, group.wrong_way.correlation)
        if allocated:
            weights = rule.loss_weights(group.parties)
            job.grid["cva_weight"], job.grid["dva_weight"] = (
                weights / (np.c_[defaults, survivals] if job.dependence else 1)
            ).T
        if pfe_level:
            job = replace(job, windows=self._narrowed(job, pfe_level))

        def so_far(means: Floats, batches: Batches) -> Estimate | None:
            positive = means[:, dates : 2 * dates, 0] / defaults if job.dependence else means[:, :dates, 0]
            return interim(batches.estimate(positive @ rule.loss_weights(group.parties)[:, 0])) if interim else None

        means, counts = self._run(job, self.blocks, None if jumps else so_far)

        positive, negative, above, discount = np.moveaxis(means[:, :dates], 2, 0)
        found = Exposure(positive, negative, discount, positive, positive, negative)
        if job.dependence:
            at_default, positive_given_survival, negative_given_survival, survival = np.moveaxis(
                means[:, dates : 2 * dates], 2, 0
            )
            found = Exposure(
                *(positive, negative, discount),
                np.where(defaults > NIL_CHANCE, at_default / defaults, positive),
                np.where(survivals > NIL_CHANCE, positive_given_survival / survivals, positive),
                np.where(survivals > NIL_CHANCE, negative_given_survival / survivals, negative),
                survival if isinstance(group.wrong_way, Intensity) else None,
            )
        shares = means[:, -len(group.trades) :, :2] if allocated else None
        if jumps:
            other = build_path_job(
                group, rate_market, self.line, self.engine.monitor.check, allocated=allocated, given_default=True
            ).job
            other.grid["cva_weight"] = job.grid["cva_weight"]
            means, _ = self._run(other, self.blocks, so_far)
            found = replace(found, positive_given_default=means[:, :dates, 0])
            if shares is not None:
                shares[..., 0] = means[:, -len(group.trades) :, 0]
        if not pfe_level:
            return replace(found, shares=shares)

        batches, histogram = Batches(self.blocks), Histogram(job.windows, counts[0], self.blocks.scenarios)
        if not (
            rate_market.model.volatility or group.book.protections
        ):  # then the exposure is known exactly, not to a bin
            pfe = np.array([batches.mean(positive) / batches.mean(discount), np.zeros(dates)])
        else:
            for _ in range(MOST_RECOUNTS):
                if (windows := histogram.sharpened(pfe_level)) is not None:
                    histogram = self._counted(replace(job, windows=windows), self.blocks)
            pfe = histogram.positive_quantile(pfe_level, *batches.estimate(above))
        return replace(found, shares=shares, pfe=pfe)

    def _pilot(self, job: ExposurePathsJob) -> Histogram:
        return self._counted(job, self.blocks.part(0, _PILOT_BLOCKS))

    def _counted(self, job: ExposurePathsJob, blocks: Blocks) -> Histogram:
        return Histogram(job.windows, self._run(job, blocks)[1][0], blocks.scenarios)

    def _narrowed(self, job: ExposurePathsJob, level: float) -> Rows:
        """Collateral and options can crowd the exposures into a sliver of their range, which takes a second look."""
        windows = self._pilot(job).narrowed(level)
        if np.any(windows["bins_per_unit"] > 50 * job.windows["bins_per_unit"]):
            windows = self._pilot(replace(job, windows=windows)).narrowed(level)
        return windows

    def _ranked(self, built: PathJob, survival: Curve, correlation: float) -> ExposurePathsJob:
        """A first run of all the paths counts their values, so that each knows its rank in the second."""
        lows, highs = built.value_bounds.T
        room = 1e-6 * np.maximum(-lows, highs) + 1e-90
        job = replace(built.job, windows=windows_between(lows - room, highs + room), counts_value=True, allocated=False)
        for _ in range(2):
            job = replace(job, windows=self._pilot(job).around_all())
        grid, held = built.job.grid.copy(), abs(job.margin.independent_amount) + abs(job.first_balances[0])
        grid["rank_low"], grid["rank_bins_per_unit"] = job.windows["low"], job.windows["bins_per_unit"]
        largest = np.maximum.accumulate(np.abs(grid["rank_low"]) + job.bins / grid["rank_bins_per_unit"])
        grid["units_per_amount"] = UNITS / (largest + held)
        _, counts = self._run(replace(job, grid=grid), self.blocks)
        tables = self.rank_tables(job.windows, counts, grid["units_per_amount"], survival, correlation)
        return replace(built.job, grid=grid, rank_tables=tables)

    def rank_tables(
        self, windows: Rows, counts: NDArray[np.uint64], units_per_amount: Floats, survival: Curve, correlation: float
    ) -> Floats:
        """`counts` is [3, dates, bins]: of the paths, and of the units of their discounted exposures on each side."""
        ranks = Histogram(windows, counts[0], self.blocks.scenarios).below
        totals = np.pad(counts[1:], ((0, 0), (0, 0), (1, 0))) / units_per_amount[:, None] / self.blocks.scenarios
        periods, tables = self.line.quadrature.default_periods, []
        for dates in (slice(start, start + _RANKED_DATES) for start in range(0, len(periods), _RANKED_DATES)):
            self.engine.monitor.check()
            tables.append(rank_tables(ranks[dates], totals[:, dates], survival, periods[dates], correlation))
        return np.concatenate(tables)

    def _run(
        self, job: ExposurePathsJob, blocks: Blocks, so_far: Callable[[Floats, Batches], Estimate | None] | None = None
    ) -> tuple[Floats, NDArray[np.uint64]]:
        """[batches, rows, 4], and the counts."""
        batches, done = Batches(blocks), 0
        totals = np.zeros((len(batches.sizes), job.rows, COLUMNS))
        counts = np.zeros(job.counts_shape, np.uint64)

        def estimate() -> Estimate | None:
            if not so_far or done < MIN_BLOCKS:
                return None
            begun = Batches(blocks.part(0, done))
            return so_far(totals[: len(begun.sizes)] / begun.sizes[:, None, None], begun)

        for sums in block_sums(self.engine, job, blocks, counts):
            batches.add(totals, blocks.part(blocks.first + done, len(sums)), sums)
            done += len(sums)
            counted = self.reports and blocks is self.blocks
            self.engine.monitor.advance(len(sums) * blocks.size * counted, "scenarios", estimate)
        return totals / batches.sizes[:, None, None], counts


def chances(survival: Curve, periods_years: Floats) -> tuple[Floats, Floats]:
    """Of default in each period, and of survival to its end; kept clear of zero, as means are divided by them."""
    before, after = survival.integral(periods_years).T
    defaults = np.exp(-before) * -np.expm1(before - after)
    return np.maximum(defaults, NIL_CHANCE), np.maximum(np.exp(-after), NIL_CHANCE)
