"""Small jobs that take every kernel through its branches, and a backend's distance from NumPy on them."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from cpu_fallback.twins import NumpyKernels
from gpu_kernels import contract
from gpu_kernels.arrays import Floats
from gpu_kernels.blocks import Blocks
from gpu_kernels.contract import Kernels
from gpu_kernels.simulation_jobs import (
    CHILD,
    LATENT,
    LOADING,
    MEMBER,
    TABLE_NORMALS,
    Common,
    Latents,
    PortfolioLossJob,
    Singles,
    StructuredLossJob,
    tabulate,
)
from gpu_kernels.sources import table

from ..errors import NumericalError
from .book_sample import book_results
from .effects_sample import effects_results, intensity_results
from .exposure_sample import exposure_job, ranked_job
from .program_sample import program_job

_BLOCKS = Blocks(seed=0x0123456789ABCDEF, size=256, first=3, count=2, stratified=True)
_PLAIN = replace(_BLOCKS, count=1, stratified=False)


def portfolio_job(names: int = 37, dates: int = 27) -> PortfolioLossJob:
    """Two ledgers and a common scale."""
    return PortfolioLossJob(
        thresholds=np.add.outer(np.linspace(-3, -1, names), np.linspace(0, 1.5, dates)).astype(np.float32),
        amounts=(1000 + np.arange(2 * names).reshape(2, names)).astype(np.uint32),
        strikes=np.array([40 * names, 300 * names, 2**30, 200 * names], np.uint32),
        strike_ledgers=np.array([0, 0, 0, 1], np.int32),
        common=Common(0.6, 0.8, np.array([0.3, -1.5, 0.25, 0.05], np.float32)),
    )


def _tabulated() -> Common:
    return Common(tables=np.array([tabulate(np.sinh(TABLE_NORMALS / 2)), tabulate(1 + np.tanh(TABLE_NORMALS) / 3)]))


def structured_job(names: int = 11, dates: int = 6) -> StructuredLossJob:
    """Six factors, a skewed own draw, and three overlapping children, of which the last takes amounts back."""
    own, plain = np.arange(names), portfolio_job(names, dates)
    latents = Latents(
        replace(_tabulated(), log_scale=plain.common.log_scale),
        table(LATENT, first_loading=2 * own, end_loading=2 * own + 2, own_loading=np.linspace(0.5, 0.9, names)),
        table(LOADING, factor=np.ravel([0 * own, 1 + own % 5], "F"), weight=np.linspace(0.2, 0.6, 2 * names)),
        tabulate(TABLE_NORMALS - TABLE_NORMALS**2 / 20),
    )
    amounts = np.r_[1000 + own, np.full(names, 2**32 - 400)]
    members = table(MEMBER, name=np.tile(own, 2), row=np.arange(2 * names), amount=amounts, path_loading=0.5)
    children = table(
        CHILD,
        first_member=[0, names // 3, 0],
        end_member=[names - names // 3, names, 2 * names],
        low=[500, 0, 100],
        width=[3000, 2500, 2**20],
        ledger=[0, 0, 1],
    )
    thresholds = np.vstack([plain.thresholds, plain.thresholds - 0.5])
    return StructuredLossJob(latents, thresholds, members, children, plain.strikes, plain.strike_ledgers)


def rising_paths(dates: int, blocks: Blocks) -> Singles:
    return np.outer(np.arange(dates) / dates, 1 + np.sin(np.arange(blocks.scenarios))).astype(np.float32)


def recursion_job(nodes: int = 45, states: int = 1) -> contract.LossRecursionJob:
    """Eight single names of one bucket each, which have a path of their own; then groups of other sizes."""
    singles = np.add.outer(np.linspace(-2, -1, 8), [0, 0.5])
    thresholds = np.vstack([singles, [[-np.inf, -2.5], [-2.0, -1.0], [-1.0, np.inf], [0.0, 0.5], [-0.5, 0.0]]])
    by_state = np.array([thresholds, np.minimum(thresholds, 1) - 0.7])[:states]
    return contract.LossRecursionJob(
        thresholds=by_state,
        amounts=np.hstack([np.ones((2, 8)), [[1.0, 2.25, 0.5, 3.0, 1.0], [2.5, 0.0, 4.0, 1.75, 1.0]]])[:states],
        counts=np.array([1] * 8 + [21, 7, 3, 2, 1], np.int32),
        strikes=np.array([0.5, 6.0, 17.3]),
        node_dates=(np.arange(nodes) % 2).astype(np.int32),
        slopes=np.linspace(0.5, 2, nodes),
        offsets=np.linspace(-10, 8, nodes),
        moved=np.array([by_state + 0.1, by_state - 1]),
        jumps=np.linspace(0, 3, len(thresholds)),
    )


def wide_recursion_job(nodes: int = 45) -> contract.LossRecursionJob:
    """Amounts of several buckets, whole and split. The first nodes have no likely default, and later ones have some."""
    job = recursion_job(nodes)
    thresholds = np.add.outer(np.linspace(0, -3, len(job.counts)), [0, 0.5])[None]
    return replace(
        job, thresholds=thresholds, amounts=7 * job.amounts, strikes=5 * job.strikes, offsets=job.offsets / 3
    )


def bootstrap_job(curves: int = 19) -> contract.CurveBootstrapJob:
    """A one-year and a two-year contract. The first curves' second quotes need a negative hazard."""
    quarter = np.r_[0:4, 0:8]
    discount = np.exp(-0.0075 * quarter)
    segments = table(
        contract.SEGMENT,
        years=0.25,
        discount=discount,
        forward_growth=0.0075,
        forward_decay=np.exp(-0.0075),
        protects=1,
        accrued=0.001,
        accrual=0.25,
        coupon=0.25 * discount,
        piece=quarter // 4,
    )
    contracts = table(
        contract.CONTRACT,
        rebate=0.001,
        settlement_discount=0.999,
        first_segment=[0, 4],
        first_open_segment=[0, 8],
        end_segment=[4, 12],
    )
    first = np.geomspace(1e-3, 0.9, curves)
    coupons = np.array([first, first * np.linspace(0.2, 1.05, curves)])
    return contract.CurveBootstrapJob(segments, contracts, coupons, coupons * 0.01, np.full(curves, 0.6), 1e3, 1e-12)


def _one_ledger(kernels: Kernels) -> Floats:
    job = portfolio_job()
    plain = replace(job, amounts=job.amounts[:1], strike_ledgers=job.strike_ledgers * 0, common=_tabulated())
    return np.vstack([kernels.portfolio_loss(plain, each) for each in (_BLOCKS, _PLAIN)]).astype(float)


def two_state_job(names: int = 37, dates: int = 27) -> PortfolioLossJob:
    """A deep default loses more, and takes back some of the second ledger's amount."""
    job = portfolio_job(names, dates)
    deeper = np.array([[300], [2**32 - 400]], np.uint32).repeat(names, axis=1)
    thresholds = np.vstack([job.thresholds, job.thresholds - np.float32(0.5)])
    return replace(job, thresholds=thresholds, amounts=np.hstack([job.amounts, deeper]), states=2)


def _structured(kernels: Kernels) -> Floats:
    paths = None, rising_paths(6, _BLOCKS)
    return np.array([kernels.structured_loss(structured_job(), _BLOCKS, each) for each in paths], float)


@dataclass(frozen=True)
class Check:
    name: str
    run: Callable[[Kernels], Floats]
    tolerance: float  # of the largest result

    def distance(self, kernels: Kernels) -> float:
        """NaN if any result is."""
        expected = self.run(NumpyKernels())
        return float(np.abs(self.run(kernels) - expected).max() / np.abs(expected).max())


# Draws are float32, so one rounding may move a default across a date or a path across a bin's edge.
CHECKS = (
    Check("portfolio loss, one ledger", _one_ledger, 5e-4),
    Check("portfolio loss, two ledgers", lambda k: k.portfolio_loss(two_state_job(), _BLOCKS).astype(float), 5e-4),
    Check("structured loss", _structured, 2e-3),
    Check("portfolio loss, plain", lambda k: k.portfolio_loss(two_state_job(), _PLAIN).astype(float), 5e-4),
    Check(
        "latent values, plain",
        lambda k: np.arcsinh(k.latent_values(structured_job().latents, _PLAIN), dtype=float),
        1e-4,
    ),
    Check("latent values", lambda k: np.arcsinh(k.latent_values(structured_job().latents, _BLOCKS), dtype=float), 1e-4),
    Check("name effects", lambda k: effects_results(k, _BLOCKS), 1e-2),
    Check("intensity paths", lambda k: intensity_results(k, _BLOCKS), 1.5e-2),
    Check("path program", lambda k: np.arcsinh(k.path_program(program_job(), _BLOCKS)[0]), 1e-4),
    Check("path program counts", lambda k: k.path_program(program_job(), _BLOCKS)[1].astype(float), 1.5e-2),
    Check("loss recursion", lambda k: k.loss_recursion(recursion_job()), 1e-12),
    Check("loss recursion, two states", lambda k: k.loss_recursion(recursion_job(states=2)), 1e-12),
    Check("marginal losses", lambda k: k.marginal_losses(recursion_job()), 1e-12),
    Check("marginal losses, two states", lambda k: k.marginal_losses(recursion_job(states=2)), 1e-12),
    Check("marginal losses, wide amounts", lambda k: k.marginal_losses(wide_recursion_job()), 1e-12),
    Check("curve bootstrap", lambda k: np.array(k.curve_bootstrap(bootstrap_job())), 1e-12),
    Check("book values", book_results, 1e-12),
    Check("exposure sums", lambda k: k.exposure_paths(exposure_job(), _BLOCKS)[0][..., [0, 1, 3]], 1e-5),
    Check("exposure by rank", lambda k: k.exposure_paths(ranked_job(), _BLOCKS)[0][..., [0, 1, 3]], 1e-5),
    Check("exposure counts", lambda k: k.exposure_paths(ranked_job(), _BLOCKS)[1].astype(float), 1.5e-2),
)


def require_parity(kernels: Kernels) -> None:
    for check in CHECKS:
        distance = check.distance(kernels)
        if not distance <= check.tolerance:
            raise NumericalError(f"{check.name} is {distance:.1e} from NumPy's, past {check.tolerance:.0e}")
