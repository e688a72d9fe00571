"""What each kernel is given and returns, on every backend.

A launch checks no bounds, so each job checks its own shapes and indices when it is made.
"""

from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from gpu_kernels.blocks import Blocks
from gpu_kernels.sources import layout

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Rows = NDArray[np.void]

SEGMENT = layout("curve_bootstrap", "Segment")
CONTRACT = layout("curve_bootstrap", "Contract")
PATH_NODE = layout("exposure_paths", "PathNode")
FIXING_TERM = layout("exposure_paths", "FixingTerm")
GRID_DATE = layout("exposure_paths", "GridDate")
WINDOW = layout("exposure_paths", "Window")

MAX_LEDGER_TOTAL = 2**30 - 1
SCALE_REACH = 6.5  # no stratified normal lies further out


def _require(holds: bool | np.bool_, what: str) -> None:
    if not holds:
        raise ValueError(f"kernel contract: {what}")


def _within(indices: NDArray[np.generic], size: int) -> bool:
    return indices.size == 0 or bool(indices.min() >= 0 and indices.max() < size)


@dataclass(frozen=True)
class PortfolioLossJob:
    """Name i has defaulted by date d when m (factor_loading X + own_loading e_i) < thresholds[i, d].

    X and e are standard normals. The multiplier m is 1, or exp of the Chebyshev series `log_scale` at
    Y / SCALE_REACH for a second common normal Y. A default adds the name's amount to each ledger.
    """

    thresholds: NDArray[np.float32]  # [names, dates], never falling along dates
    amounts: NDArray[np.uint32]  # [ledgers, names]
    strikes: NDArray[np.uint32]
    strike_ledgers: NDArray[np.int32]
    factor_loading: float
    own_loading: float
    log_scale: NDArray[np.float32]

    def __post_init__(self) -> None:
        ledgers, names = self.amounts.shape
        _require(ledgers in (1, 2) and len(self.thresholds) == names, "one or two ledgers over the thresholds' names")
        _require(self.thresholds.size > 0 and self.strikes.size > 0, "at least one name, date and strike")
        _require(np.all(self.thresholds[:, 1:] >= self.thresholds[:, :-1]), "thresholds never fall")
        _require(self.amounts.sum(axis=1, dtype=np.uint64).max() <= MAX_LEDGER_TOTAL, "a ledger's total is under 2^30")
        _require(self.strike_ledgers.shape == self.strikes.shape, "a ledger for each strike")
        _require(_within(self.strike_ledgers, ledgers), "strikes name a ledger")

    @property
    def common_factors(self) -> int:
        return 2 if self.log_scale.size else 1


@dataclass(frozen=True)
class LossRecursionJob:
    """At node n, each name of group g defaults on its own with chance Phi(thresholds[g, date_n] slope_n + offset_n).

    Amounts and strikes are in buckets. An amount that is not whole is split between two buckets, keeping its mean.
    """

    thresholds: Floats  # [groups, dates]
    amounts: Floats
    counts: NDArray[np.int32]
    strikes: Floats  # ascending; with none, only the moments are worked out
    node_dates: NDArray[np.int32]
    slopes: Floats  # positive
    offsets: Floats

    def __post_init__(self) -> None:
        groups, dates = self.thresholds.shape
        _require(self.amounts.shape == self.counts.shape == (groups,), "an amount and a count per group")
        _require(self.node_dates.shape == self.slopes.shape == self.offsets.shape, "a date, slope and offset per node")
        _require(self.node_dates.size > 0 and _within(self.node_dates, dates), "nodes name a date")
        _require(_within(self.amounts, 2**24) and _within(self.strikes, 2**24), "amounts and strikes are in buckets")
        _require(np.all(np.diff(self.strikes) >= 0), "strikes ascend")

    @property
    def buckets(self) -> int:
        return int(np.ceil(self.strikes.max(initial=0)))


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
        _require(self.coupons.shape == self.upfronts.shape == shape, "a coupon and an upfront per quote and curve")
        for quote, contract in enumerate(self.contracts):
            first, opened, end = contract["first_segment"], contract["first_open_segment"], contract["end_segment"]
            _require(0 <= first <= opened <= end <= len(self.segments), "contracts name their segments")
            _require(_within(self.segments["piece"][first:opened], quote), "closed segments use earlier hazards")


@dataclass(frozen=True)
class ExposurePathsJob:
    """Paths of one state, and a polynomial value on each grid date. The rows are set out in exposure_paths.cu."""

    grid: Rows
    nodes: Rows
    fixings: Rows
    coefficients: Floats
    windows: Rows
    bins: int

    def __post_init__(self) -> None:
        grid, fixings = self.grid, self.fixings
        _require(len(grid) == len(self.windows) > 0 and self.bins > 0, "a window per date")
        _require(np.all(grid["first_node"] < grid["end_node"]), "a node on each date")
        for slots in (self.nodes["slot"], self.nodes["left_slot"], self.nodes["right_slot"], fixings["slot"]):
            _require(_within(slots, self.slots), "slots exist")
        _require(np.all(grid["terms"] > 0) and np.all(fixings["terms"] > 0), "polynomials have terms")
        for first, count, rows in (
            (grid["first_node"], grid["end_node"] - grid["first_node"], self.nodes),
            (grid["first_fixing"], grid["end_fixing"] - grid["first_fixing"], fixings),
            (grid["first_coefficient"], grid["terms"], self.coefficients),
            (fixings["first_coefficient"], fixings["powers"] * fixings["terms"], self.coefficients),
        ):
            _require(_within(np.r_[first, first + count], len(rows) + 1), "ranges lie inside their tables")

    @property
    def slots(self) -> int:
        return int(self.nodes["slot"].max()) + 1


class Kernels(Protocol):
    """A backend."""

    def portfolio_loss(self, job: PortfolioLossJob, blocks: Blocks) -> NDArray[np.uint64]:
        """[blocks, dates, strikes]: the sum over scenarios of min(ledger, strike)."""

    def loss_recursion(self, job: LossRecursionJob) -> Floats:
        """[2 + strikes, nodes]: the loss's mean, its variance, then E[min(loss, strike)]."""

    def curve_bootstrap(self, job: CurveBootstrapJob) -> tuple[Floats, Floats]:
        """Hazards and residuals, each [quotes, curves]."""

    def exposure_paths(self, job: ExposurePathsJob, blocks: Blocks) -> tuple[Floats, NDArray[np.uint64]]:
        """Sums [blocks, dates, 3] (discounted gain and loss, paths over the probe), and counts [dates, bins + 1]."""
