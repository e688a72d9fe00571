"""What the exposure kernel is given. Its rows are set out in exposure_paths.cu."""

from dataclasses import dataclass, field
from enum import IntEnum
from functools import cached_property

import numpy as np

from gpu_kernels.arrays import Floats, Ints, Rows, require, within
from gpu_kernels.blocks import Blocks
from gpu_kernels.sources import layout

PATH_NODE, LINK, SQUARE_ROOT_STEP, FIXING_TERM, PIECE, OBSERVATION, GRID_DATE, WINDOW = (
    layout("exposure_paths", struct)
    for struct in ("PathNode", "Link", "SquareRootStep", "FixingTerm", "Piece", "Observation", "GridDate", "Window")
)
COLUMNS, RANK_TABLES, MOST_UNITS = 4, 5, 4e9
CARRIED_SCALARS = 7
MOMENT_NUMBERS = 3  # that follow the polynomial of a piece with moments
UNREACHED = 1e300  # a threshold or a gate that no path passes


class Dependence(IntEnum):
    NONE = 0
    BY_RANK = 1
    BY_INTENSITY = 2


@dataclass(frozen=True)
class SlotPlan:
    """A path's memory, in order: nodes, square-root states, constant normals, moments, values, shares, balances."""

    nodes: int
    square_root_rate: bool
    constants: int
    parts: int
    balances: int
    moments: int = 0

    @property
    def state_slot(self) -> int:
        return self.nodes * self.square_root_rate

    @property
    def constant_slot(self) -> int:
        return self.state_slot + self.nodes

    @property
    def moment_slot(self) -> int:
        return self.constant_slot + self.constants

    @property
    def value_slot(self) -> int:
        return self.moment_slot + self.moments

    @property
    def share_slot(self) -> int:
        return self.value_slot + self.parts

    @property
    def first_balance_slot(self) -> int:
        return self.share_slot + 2 * self.parts

    @property
    def size(self) -> int:
        return self.first_balance_slot + self.balances * self.parts

    @property
    def carried_size(self) -> int:
        return CARRIED_SCALARS + self.size


@dataclass(frozen=True)
class Margin:
    counterparty_threshold: float = UNREACHED
    own_threshold: float = UNREACHED
    minimum_transfer: float = 0.0
    independent_amount: float = 0.0


@dataclass(frozen=True)
class Process:
    """A square-root process: a step for each link, or none if it is not simulated."""

    initial: float = 0.0
    steps: Rows = field(default_factory=lambda: np.zeros(0, SQUARE_ROOT_STEP))


@dataclass(frozen=True)
class ExposurePathsJob:
    """With D a path's discount factor, and G and L the positive and negative parts of its exposure, the sums' rows are:

    for each date                 D G, D L, the paths above the probe, D
    again, under a `dependence`   D G p, D G s, D L s, s, for the chances p of default in the period and s of survival
    if `allocated`, for parts 1 on    their shares of CVA and DVA, 0, 0

    `rank_tables` give, by the value's bin, s at the period's start and end, then what to take off D G p, D G s, D L s.
    The counts are of paths by bin; and if `counts_value`, of D G and D L too, in whole units.
    """

    plan: SlotPlan
    grid: Rows
    nodes: Rows
    links: Rows
    observations: Rows
    pieces: Rows
    fixings: Rows
    coefficients: Floats
    first_balances: Floats
    windows: Rows
    bins: int
    margin: Margin = Margin()
    rate: Process = Process()
    intensity: Process = Process()
    intensity_correlation: float = 0.0
    rank_tables: Floats = field(default_factory=lambda: np.zeros(0))
    netted: bool = True
    allocated: bool = False
    counts_value: bool = False

    def __post_init__(self) -> None:
        plan, grid, seen, pieces, fixings = self.plan, self.grid, self.observations, self.pieces, self.fixings
        nodes, links = self.nodes, self.links
        require(len(grid) == len(self.windows) > 0 and self.bins > 0, "a window per date")
        require(np.all(grid["first_observation"] < grid["end_observation"]), "an observation on each date")
        starts, ends = np.append(grid["first_observation"], len(seen)), np.append(0, grid["end_observation"])
        require(np.array_equal(starts, ends), "the dates take the observations in turn")
        require(within(grid["slot"], plan.nodes), "dates' slots exist")
        require(len(links) == len(nodes) and len(self.intensity.steps) in (0, len(nodes)), "a link and step per node")
        require(len(self.rate.steps) == len(nodes) * plan.square_root_rate, "a step per node of a square-root rate")
        require(
            self.rank_tables.shape in ((0,), (len(grid), RANK_TABLES, self.bins + 2)), "tables for each date and bin"
        )
        require(not (self.rank_tables.size and len(self.intensity.steps)), "one kind of dependence")
        require(self.first_balances.shape == (plan.parts,) and within(pieces["part"], plan.parts), "parts exist")
        require(min(plan.nodes, plan.parts, plan.balances) > 0, "slots of each kind")
        require(plan.constants > 0 or not pieces["noise"].any(), "noise has its normal")
        for slots in (nodes["slot"], nodes["left_slot"], nodes["right_slot"], links["slot"], links["from_slot"]):
            require(within(slots, plan.nodes), "nodes' slots exist")
        for slots in (seen["slot"], fixings["slot"], pieces["gate_slot"]):
            require(within(slots, plan.moment_slot), "states' slots exist")
        calls = seen[seen["balance_slot"] >= 0]
        balances = np.r_[grid["balance_slot"], calls["balance_slot"], calls["last_balance_slot"]]
        require(within(balances, plan.size - plan.parts + 1), "balances' slots exist")
        require(np.all(pieces["terms"] > pieces["tabulated"]) and np.all(fixings["terms"] > 0), "series have terms")
        require(np.all(fixings["powers"] > 0) and np.all(fixings["terms"] <= fixings["stride"]), "blocks hold them")
        require(within(pieces["moments"], plan.moments + 1), "moments' slots exist")
        lengths = pieces["terms"] + MOMENT_NUMBERS * (pieces["moments"] > 0)
        for first, end, rows in (
            (grid["first_node"], grid["end_node"], nodes),
            (grid["first_link"], grid["end_link"], links),
            (seen["first_piece"], seen["end_piece"], pieces),
            (pieces["first_fixing"], pieces["end_fixing"], fixings),
            (pieces["first_coefficient"], pieces["first_coefficient"] + lengths, self.coefficients),
            (
                fixings["first_coefficient"],
                fixings["first_coefficient"] + fixings["powers"] * fixings["stride"],
                self.coefficients,
            ),
        ):
            require(within(np.r_[first, end], len(rows) + 1), "ranges lie inside their tables")
        pooled = pieces[np.flatnonzero(pieces["moments"])]
        counts = np.maximum(pooled["end_fixing"] - pooled["first_fixing"], 0)
        changes = fixings[np.arange(counts.sum()) + (pooled["first_fixing"] + counts - counts.cumsum()).repeat(counts)]
        weighed = (changes["powers"] == 2) & (changes["stride"] >= pooled["moments"].repeat(counts))
        require(weighed.all(), "a weight for each moment")

    @property
    def dependence(self) -> Dependence:
        if len(self.intensity.steps):
            return Dependence.BY_INTENSITY
        return Dependence.BY_RANK if self.rank_tables.size else Dependence.NONE

    @property
    def rows(self) -> int:
        return len(self.grid) * (2 if self.dependence else 1) + (self.plan.parts - 1) * self.allocated

    @property
    def counts_shape(self) -> tuple[int, int, int]:
        return 3 if self.counts_value else 1, len(self.grid), self.bins + 1


@dataclass(frozen=True)
class Stage:
    """The stretch of a job's paths from one observation up to another. Where paths are cut changes no figure.

    Its sums and counts are for its own dates. The kernel takes the paths' memory from `carried`, and leaves it there
    for the next stage, in a layout of its own. The blocks that it is given may be equal parts of those that are
    stratified, which hold `strata_size` paths.
    """

    job: ExposurePathsJob
    first_observation: int
    end_observation: int
    strata_size: int
    carried: Floats = field(default_factory=lambda: np.zeros(0))

    def __post_init__(self) -> None:
        require(0 <= self.first_observation < self.end_observation <= len(self.job.observations), "a stage has work")

    @property
    def starts(self) -> bool:
        return self.first_observation == 0

    @property
    def ends(self) -> bool:
        return self.end_observation == len(self.job.observations)

    @cached_property
    def dates(self) -> slice:
        """The last may be left unfinished, with nothing in its rows."""
        ends = self.job.grid["end_observation"]
        return slice(
            int(ends.searchsorted(self.first_observation, "right")), int(ends.searchsorted(self.end_observation)) + 1
        )

    @cached_property
    def rows(self) -> Ints:
        """The job's row for each of its own."""
        job, dates = self.job, np.arange(self.dates.start, self.dates.stop)
        by_date = [dates, len(job.grid) + dates] if job.dependence else [dates]
        return np.concatenate([*by_date, np.arange(len(by_date) * len(job.grid), job.rows)])

    @property
    def counts_shape(self) -> tuple[int, int, int]:
        kinds, _, bins = self.job.counts_shape
        return kinds, self.dates.stop - self.dates.start, bins


ExposureWork = ExposurePathsJob | Stage


def stage_of(work: ExposureWork, blocks: Blocks) -> Stage:
    """A job is one stage, of whole blocks."""
    stage = work if isinstance(work, Stage) else Stage(work, 0, len(work.observations), blocks.size)
    require(stage.strata_size >= blocks.size and stage.strata_size.bit_count() == 1, "blocks divide the strata")
    needed = 0 if stage.starts and stage.ends else blocks.scenarios * stage.job.plan.carried_size
    require(stage.carried.shape == (needed,), "memory for each path that is carried between stages")
    return stage
