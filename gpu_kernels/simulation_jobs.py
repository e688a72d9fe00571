"""The jobs of the two kernels that simulate defaults."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from gpu_kernels.arrays import Floats, Rows, require, within
from gpu_kernels.sources import layout

Singles = NDArray[np.float32]
Words32 = NDArray[np.uint32]

LOADING = layout("structured_loss", "Loading")
LATENT = layout("structured_loss", "Latent")
MEMBER = layout("structured_loss", "Member")
CHILD = layout("structured_loss", "Child")

MAX_LEDGER_TOTAL = 2**30 - 1
SCALE_REACH = 6.5  # no stratified normal lies further out
TABLE_REACH, TABLE_STEPS = 6.75, 4096  # nor any other draw further than this
TABLE_NORMALS = np.linspace(-TABLE_REACH, TABLE_REACH, TABLE_STEPS + 1)


def _nothing() -> Singles:
    return np.zeros(0, np.float32)


def tabulate(values: Floats) -> Singles:
    """[2, points]: a function's values at TABLE_NORMALS, and its slopes per step."""
    return np.array([values, np.gradient(values)], np.float32)


@dataclass(frozen=True)
class Common:
    """A scenario's latent values are m (shift + scale e), for each name's own draw e.

    The shift is `factor_loading` x a normal X and the scale is `own_loading`, or both are `tables` of X.
    The multiplier m is 1, or exp of the Chebyshev series `log_scale` at Y / SCALE_REACH for a second normal Y.
    """

    factor_loading: float = 1.0
    own_loading: float = 1.0
    log_scale: Singles = field(default_factory=_nothing)
    tables: Singles = field(default_factory=_nothing)

    def __post_init__(self) -> None:
        require(self.tables.shape in ((0,), (2, 2, TABLE_STEPS + 1)), "a table of the shift and one of the scale")

    @property
    def dimensions(self) -> int:
        return 2 if self.log_scale.size else 1


def _require_strikes(thresholds: Singles, strikes: Words32, strike_ledgers: NDArray[np.int32], ledgers: int) -> None:
    require(thresholds.size > 0 and strikes.size > 0, "at least one name, date and strike")
    require(np.all(thresholds[:, 1:] >= thresholds[:, :-1]), "thresholds never fall")
    require(strike_ledgers.shape == strikes.shape, "a ledger for each strike")
    require(within(strike_ledgers, ledgers), "strikes name a ledger")


@dataclass(frozen=True)
class PortfolioLossJob:
    """Row r adds to each ledger from the date d on which its name's latent value is under thresholds[r, d].

    The rows are the names, and then the names again for each deeper state of recovery. A deeper row's thresholds are no
    higher, and its amounts are changes, modulo 2^32, so it can take back some of what the row before it added.
    """

    thresholds: Singles  # [rows, dates]
    amounts: Words32  # [ledgers, rows]
    strikes: Words32
    strike_ledgers: NDArray[np.int32]
    common: Common
    states: int = 1

    @property
    def names(self) -> int:
        return len(self.thresholds) // self.states

    def __post_init__(self) -> None:
        ledgers, rows = self.amounts.shape
        require(ledgers in (1, 2) and len(self.thresholds) == rows, "one or two ledgers over the thresholds' names")
        require(self.states > 0 and rows % self.states == 0, "a row for each name in each state")
        by_state = self.amounts.reshape(ledgers, self.states, self.names).cumsum(axis=1, dtype=np.uint32)
        most = by_state.max(axis=1).sum(axis=1, dtype=np.uint64).max()
        require(most <= MAX_LEDGER_TOTAL, "a ledger's total is under 2^30")
        levels = self.thresholds.reshape(self.states, self.names, self.thresholds.shape[1])
        require(np.all(levels[1:] <= levels[:-1]), "a deeper state's thresholds are no higher")
        _require_strikes(self.thresholds, self.strikes, self.strike_ledgers, ledgers)


@dataclass(frozen=True)
class Latents:
    """Each name's latent value: its loadings on the common shift and on more normals, plus its scaled own draw.

    The own draw is a normal, `own_table` of one, or an exponential. The rows are set out in latents.cuh.
    """

    common: Common
    names: Rows
    loadings: Rows
    own_table: Singles = field(default_factory=_nothing)
    own_exponential: bool = False

    def __post_init__(self) -> None:
        firsts, ends = self.names["first_loading"], self.names["end_loading"]
        require(np.array_equal(np.r_[firsts, len(self.loadings)], np.r_[0, ends]), "names take the loadings in turn")
        require(np.all(firsts <= ends) and within(self.loadings["factor"], 2**16), "loadings name their factors")
        require(self.own_table.shape in ((0,), (2, TABLE_STEPS + 1)), "a whole table of the own draw")

    @property
    def factors(self) -> int:
        return int(self.loadings["factor"].max(initial=0)) + 1


@dataclass(frozen=True)
class StructuredLossJob:
    """A member counts from the date that its name's latent value is under its thresholds, raised by any path."""

    latents: Latents
    thresholds: Singles  # [rows, dates]
    members: Rows
    children: Rows
    strikes: Words32
    strike_ledgers: NDArray[np.int32]

    def __post_init__(self) -> None:
        members, children = self.members, self.children
        require(within(members["name"], len(self.latents.names)), "members name a latent value")
        require(within(members["row"], len(self.thresholds)), "members name a row of thresholds")
        require(within(np.r_[children["first_member"], children["end_member"]], len(members) + 1), "children's members")
        require(within(children["ledger"], 2), "children name a ledger")
        widths = np.bincount(children["ledger"], children["width"], 2)
        require(widths.max() <= MAX_LEDGER_TOTAL, "a ledger's total is under 2^30")
        _require_strikes(self.thresholds, self.strikes, self.strike_ledgers, 2)
