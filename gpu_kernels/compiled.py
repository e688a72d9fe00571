"""The kernels on a device: pad each job, size its launch and trim its results."""

from dataclasses import dataclass
from math import ceil
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpu_kernels import exposure_launch, portfolio_launch, program_launch
from gpu_kernels.arrays import Floats, require
from gpu_kernels.blocks import MIN_BLOCK_SIZE, Blocks
from gpu_kernels.book_job import BookValues, BookValuesJob
from gpu_kernels.contract import CurveBootstrapJob, LossRecursionJob
from gpu_kernels.effects_job import NameEffectsJob, launch_effects
from gpu_kernels.exposure_job import ExposureWork
from gpu_kernels.intensity_job import IntensityPathsJob, launch_intensity_paths
from gpu_kernels.launch import MAX_LANES, THREADS, Device, Zeros, launch
from gpu_kernels.program_job import Counts, PathProgramJob
from gpu_kernels.simulation_jobs import CHILD, MEMBER, Common, Latents, PortfolioLossJob, Singles, StructuredLossJob


def _fill_lanes(array: NDArray[Any]) -> NDArray[Any]:
    """Repeat the last item up to a whole number of vectors."""
    size = array.shape[-1]
    return array.take(np.arange(size + -size % MAX_LANES), axis=-1, mode="clip") if size % MAX_LANES else array


def _block_arguments(blocks: Blocks, dimensions: int) -> dict[str, Any]:
    return {
        "seed": blocks.seed,
        "strata": blocks.strata(dimensions),
        "strata_mask": blocks.strata_mask,
        "first_block": blocks.first,
        "blocks": blocks.count,
        "block_size": blocks.size,
    }


def _common_arguments(common: Common, blocks: Blocks) -> dict[str, Any]:
    return _block_arguments(blocks, common.dimensions) | {
        "log_scale": common.log_scale,
        "log_scale_terms": len(common.log_scale),
        "factor_tables": common.tables,
        "tabulated": int(common.tables.size > 0),
        "factor_loading": common.factor_loading,
        "own_loading": common.own_loading,
    }


def _latent_arguments(job: Latents, blocks: Blocks, stride: int, *, returned: bool) -> dict[str, Any]:
    return _common_arguments(job.common, blocks) | {
        "loadings": job.loadings,
        "latents": job.names,
        "own_table": job.own_table,
        "own_tabulated": int(job.own_table.size > 0),
        "own_exponential": int(job.own_exponential),
        "names": len(job.names),
        "factors": job.factors,
        "scratch": Zeros((len(job.names) + job.factors, stride), returned),
        "scratch_stride": stride,
    }


@dataclass(frozen=True)
class CompiledKernels:
    device: Device

    def portfolio_loss(self, job: PortfolioLossJob, blocks: Blocks) -> NDArray[np.uint64]:
        return portfolio_launch.portfolio_loss(self.device, job, blocks, _common_arguments(job.common, blocks))

    def structured_loss(self, job: StructuredLossJob, blocks: Blocks, paths: Singles | None) -> NDArray[np.uint64]:
        real_dates, tiles = job.thresholds.shape[1], blocks.count * ceil(blocks.size / THREADS)
        require(paths is None or paths.shape == (real_dates, blocks.scenarios), "a path value per date and scenario")
        padded = np.arange(real_dates + -real_dates % 4)
        # The host works on a whole tile of scenarios at once.
        stride = max(self.device.concurrent_lanes(tiles * THREADS), MIN_BLOCK_SIZE)
        (sums,) = launch(
            self.device,
            "structured_loss",
            tiles,
            members=job.members,
            children=job.children,
            child_count=len(job.children),
            thresholds=job.thresholds.take(padded, axis=1, mode="clip"),
            paths=np.zeros(0, np.float32) if paths is None else paths,
            path_dates=0 if paths is None else real_dates,
            strikes=job.strikes,
            strike_ledgers=job.strike_ledgers,
            strike_count=len(job.strikes),
            dates=len(padded),
            sums=Zeros((blocks.count, len(padded), len(job.strikes))),
            **_latent_arguments(job.latents, blocks, stride, returned=False),
        )
        return sums[:, :real_dates]

    def latent_values(self, job: Latents, blocks: Blocks) -> Singles:
        kinds = {"members": MEMBER, "children": CHILD, "thresholds": "f4", "paths": "f4", "strikes": "u4"}
        unused: dict[str, Any] = {name: np.zeros(0, kind) for name, kind in kinds.items()}
        unused |= {"strike_ledgers": np.zeros(0, np.int32), "sums": np.zeros(0, np.uint64)}
        unused |= dict.fromkeys(("child_count", "path_dates", "strike_count", "dates"), 0)
        given = _latent_arguments(job, blocks, blocks.scenarios, returned=True)
        tiles = ceil(blocks.scenarios / THREADS)
        (scratch,) = launch(self.device, "structured_loss", tiles, variant="_latents", **given, **unused)
        return scratch[: len(job.names)]

    def name_effects(self, job: NameEffectsJob, blocks: Blocks, path: Singles | None) -> Floats:
        return launch_effects(
            self.device,
            job,
            blocks,
            path,
            lambda stride: _latent_arguments(job.latents, blocks, stride, returned=False),
        )

    def intensity_paths(self, job: IntensityPathsJob, blocks: Blocks) -> Singles:
        return launch_intensity_paths(self.device, job, blocks)

    def path_program(self, job: PathProgramJob, blocks: Blocks) -> tuple[Floats, Counts]:
        return program_launch.path_program(self.device, job, blocks)

    def loss_recursion(self, job: LossRecursionJob) -> Floats:
        return self._recurse(job, "", (2 + len(job.strikes),), levels=0)

    def marginal_losses(self, job: LossRecursionJob) -> Floats:
        groups = len(job.counts)
        return self._recurse(job, "_marginal", job.marginal_rows, levels=max((groups - 1).bit_length(), 1))

    def _recurse(self, job: LossRecursionJob, variant: str, rows: tuple[int, ...], levels: int) -> Floats:
        node_dates = _fill_lanes(job.node_dates)
        nodes = len(node_dates)
        stride = self.device.concurrent_lanes(nodes)
        (results,) = launch(
            self.device,
            "loss_recursion",
            ceil(nodes / THREADS),
            variant=variant,
            thresholds=job.thresholds,
            amounts=job.amounts,
            jumps=job.jumps,
            moved=job.moved,
            moves=len(job.moved),
            negligible_mass=job.negligible_mass,
            counts=job.counts,
            strikes=job.strikes,
            node_dates=node_dates,
            slopes=_fill_lanes(job.slopes),
            offsets=_fill_lanes(job.offsets),
            scratch=Zeros((1 + levels, max(job.buckets, 1), stride), returned=False),
            results=Zeros((*rows, nodes)),
            states=len(job.amounts),
            levels=levels,
            groups=len(job.counts),
            dates=job.thresholds.shape[2],
            strike_count=len(job.strikes),
            buckets=job.buckets,
            nodes=nodes,
            scratch_stride=stride,
        )
        return results[..., : len(job.node_dates)]

    def book_values(self, job: BookValuesJob) -> BookValues:
        levels, discounts, book = _fill_lanes(job.levels), _fill_lanes(job.discount_integrals), job.book
        (pillars, curves, stride), scenarios, calibrates = levels.shape, job.scenarios, len(book.quotes) > 0
        values, misses, *hazards = launch(
            self.device,
            "book_values",
            ceil(curves * scenarios / THREADS),
            stretches=book.stretches,
            contracts=book.contracts,
            quotes=book.quotes,
            holdings=book.holdings,
            first_holdings=book.first_holdings,
            discounts=np.stack([np.exp(-discounts), np.exp(discounts), discounts], axis=1),
            levels=levels,
            recoveries=_fill_lanes(job.recoveries),
            values=Zeros((book.rows, stride)),
            misses=Zeros((curves, stride)),
            hazards=Zeros((pillars * calibrates, curves, stride), returned=job.returns_hazards),
            max_hazard=job.max_hazard,
            tolerance=job.tolerance,
            calibrates=int(calibrates),
            pillars=pillars,
            curves=curves,
            scenarios=scenarios,
            stride=stride,
            rate_columns=discounts.shape[1],
            settlement=book.settlement,
        )
        found = hazards[0][..., :scenarios] if hazards else None
        return BookValues(values[:, :scenarios], misses[:, :scenarios].astype(np.int64), found)

    def curve_bootstrap(self, job: CurveBootstrapJob) -> tuple[Floats, Floats]:
        coupons = _fill_lanes(job.coupons)
        quotes, curves = coupons.shape
        hazards, residuals = launch(
            self.device,
            "curve_bootstrap",
            ceil(curves / THREADS),
            segments=job.segments,
            contracts=job.contracts,
            coupons=coupons,
            upfronts=_fill_lanes(job.upfronts),
            loss_given_default=_fill_lanes(job.loss_given_default),
            hazards=Zeros((quotes, curves)),
            residuals=Zeros((quotes, curves)),
            max_hazard=job.max_hazard,
            tolerance=job.tolerance,
            quotes=quotes,
            curves=curves,
        )
        real = len(job.loss_given_default)
        return hazards[:, :real], residuals[:, :real]

    def exposure_paths(self, job: ExposureWork, blocks: Blocks) -> tuple[Floats, NDArray[np.uint64]]:
        return exposure_launch.exposure_paths(self.device, job, blocks)
