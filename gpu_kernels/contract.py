"""What each kernel is given and returns, on every backend.

A launch checks no bounds, so each job checks its own shapes and indices when it is made.
"""

from dataclasses import dataclass, field
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from gpu_kernels.arrays import Floats, Rows, require, within
from gpu_kernels.blocks import Blocks
from gpu_kernels.book_job import BookValues, BookValuesJob
from gpu_kernels.effects_job import NameEffectsJob
from gpu_kernels.exposure_job import ExposureWork
from gpu_kernels.intensity_job import IntensityPathsJob
from gpu_kernels.program_job import Counts, PathProgramJob
from gpu_kernels.simulation_jobs import Latents, PortfolioLossJob, Singles, StructuredLossJob
from gpu_kernels.sources import layout

SEGMENT = layout("curve_bootstrap", "Segment")
CONTRACT = layout("curve_bootstrap", "Contract")


@dataclass(frozen=True)
class LossRecursionJob:
    """At node n, each name of group g defaults on its own with chance Phi(thresholds[0, g, date_n] slope_n + offset_n).

    It then loses its first amount; or, if there is a second state and it is under that lower threshold too, its second.
    Amounts and strikes are in buckets. An amount that is not whole is split between two buckets, keeping its mean.
    """

    thresholds: Floats  # [states, groups, dates]
    amounts: Floats  # [states, groups]
    counts: NDArray[np.int32]
    strikes: Floats  # ascending; with none, only the moments are worked out
    node_dates: NDArray[np.int32]
    slopes: Floats  # positive
    offsets: Floats
    negligible_mass: float = 1e-20  # a bucket with no more, at either end of the distribution, may be emptied
    # For the marginal losses alone:
    moved: Floats = field(default_factory=lambda: np.zeros(0))  # [moves, states, groups, dates]: other thresholds
    jumps: Floats = field(default_factory=lambda: np.zeros(0))  # [groups]: with two states, a sure default's amount

    def __post_init__(self) -> None:
        states, groups, dates = self.thresholds.shape
        require(states in (1, 2) and self.amounts.shape == (states, groups), "an amount per state and group")
        require(self.counts.shape == (groups,) and self.counts.min() > 0, "a count per group")
        require(self.node_dates.shape == self.slopes.shape == self.offsets.shape, "a date, slope and offset per node")
        require(self.node_dates.size > 0 and within(self.node_dates, dates), "nodes name a date")
        require(within(self.amounts, 2**24) and within(self.strikes, 2**24), "amounts and strikes are in buckets")
        require((self.strikes[1:] >= self.strikes[:-1]).all(), "strikes ascend")

    @property
    def buckets(self) -> int:
        return int(np.ceil(self.strikes.max(initial=0)))

    @property
    def marginal_rows(self) -> tuple[int, int, int]:
        """Groups; moves, and a sure default; the mean, and strikes."""
        states, groups = self.amounts.shape
        require(not len(self.moved) or self.moved.shape[1:] == self.thresholds.shape, "a move has every threshold")
        require(states == 1 or (self.jumps.shape == (groups,) and within(self.jumps, 2**24)), "a jump per group")
        require(self.buckets > 0 or not self.strikes.size, "some strike is positive")
        return groups, len(self.moved) + 1, 1 + len(self.strikes)


@dataclass(frozen=True)
class CurveBootstrapJob:
    """Curves that are quoted on the same contracts. Contract q fixes hazard q, given the hazards before it.

    A hazard lies in [0, max_hazard]. Where none there fits, it is a bound and the residual shows the miss.
    """

    segments: Rows
    contracts: Rows
    coupons: Floats  # [quotes, curves]
    upfronts: Floats  # [quotes, curves]
    loss_given_default: Floats  # [curves]
    max_hazard: float
    tolerance: float

    def __post_init__(self) -> None:
        shape = (len(self.contracts), len(self.loss_given_default))
        require(self.coupons.shape == self.upfronts.shape == shape, "a coupon and an upfront per quote and curve")
        for quote, contract in enumerate(self.contracts):
            first, opened, end = contract["first_segment"], contract["first_open_segment"], contract["end_segment"]
            require(0 <= first <= opened <= end <= len(self.segments), "contracts name their segments")
            require(within(self.segments["piece"][first:opened], quote), "closed segments use earlier hazards")


class Kernels(Protocol):
    """A backend."""

    def portfolio_loss(self, job: PortfolioLossJob, blocks: Blocks) -> NDArray[np.uint64]:
        """[blocks, dates, strikes]: the sum over scenarios of min(ledger, strike)."""

    def structured_loss(self, job: StructuredLossJob, blocks: Blocks, paths: Singles | None) -> NDArray[np.uint64]:
        """The same. `paths` is [dates, scenarios], and never falls."""

    def latent_values(self, job: Latents, blocks: Blocks) -> Singles:
        """[names, scenarios]"""

    def name_effects(self, job: NameEffectsJob, blocks: Blocks, path: Singles | None) -> Floats:
        """[blocks, groups, slices, 2]: the sums over scenarios of both effects. `path` is [1, scenarios]."""

    def intensity_paths(self, job: IntensityPathsJob, blocks: Blocks) -> Singles:
        """[dates, scenarios]: the process's integral from now."""

    def path_program(self, job: PathProgramJob, blocks: Blocks) -> tuple[Floats, Counts]:
        """Cells [blocks, cells], and counts [rows, bins + 1]."""

    def marginal_losses(self, job: LossRecursionJob) -> Floats:
        """[groups, moves + 1, 1 + strikes, nodes]: what moving one name changes in the mean and the capped means."""

    def loss_recursion(self, job: LossRecursionJob) -> Floats:
        """[2 + strikes, nodes]: the loss's mean, its variance, then E[min(loss, strike)]."""

    def book_values(self, job: BookValuesJob) -> BookValues:
        """Each curve calibrated in each scenario, and what is held on it valued."""

    def curve_bootstrap(self, job: CurveBootstrapJob) -> tuple[Floats, Floats]:
        """Hazards and residuals, each [quotes, curves]."""

    def exposure_paths(self, job: ExposureWork, blocks: Blocks) -> tuple[Floats, NDArray[np.uint64]]:
        """Sums [blocks, rows, 4], and counts [1 or 3, dates, bins + 1]: of a job, or of a stage of one."""
