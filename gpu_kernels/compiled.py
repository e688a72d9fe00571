"""The kernels on a device: pad each job, size its launch and trim its results."""

from dataclasses import dataclass
from math import ceil
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpu_kernels.blocks import Blocks, strata
from gpu_kernels.contract import CurveBootstrapJob, ExposurePathsJob, Floats, LossRecursionJob, PortfolioLossJob
from gpu_kernels.launch import MAX_LANES, THREADS, Device, Zeros, launch


def _fill_lanes(array: NDArray[Any]) -> NDArray[Any]:
    """Repeat the last item up to a whole number of vectors."""
    size = array.shape[-1]
    return array.take(np.arange(size + -size % MAX_LANES), axis=-1, mode="clip")


def _block_arguments(blocks: Blocks, dimensions: int) -> dict[str, Any]:
    return {
        "seed": blocks.seed,
        "strata": strata(blocks.size, dimensions),
        "strata_mask": blocks.strata_mask,
        "first_block": blocks.first,
        "blocks": blocks.count,
        "block_size": blocks.size,
    }


@dataclass(frozen=True)
class CompiledKernels:
    device: Device

    def portfolio_loss(self, job: PortfolioLossJob, blocks: Blocks) -> NDArray[np.uint64]:
        real_names, real_dates = job.thresholds.shape
        names, dates, ledgers = real_names + -real_names % 4, real_dates + -real_dates % 4, len(job.amounts)
        # Added names never default. Added dates repeat the last, which the kernel screens on.
        thresholds = np.full((names, dates), -np.inf, job.thresholds.dtype)
        thresholds[:real_names] = job.thresholds.take(np.arange(dates), axis=1, mode="clip")
        amounts = np.zeros((ledgers, names), job.amounts.dtype)
        amounts[:, :real_names] = job.amounts
        (sums,) = launch(
            self.device,
            "portfolio_loss",
            blocks.count * ceil(blocks.size / THREADS),
            variant=f"_{ledgers}",
            thresholds=thresholds,
            amounts=amounts,
            strikes=job.strikes,
            strike_ledgers=job.strike_ledgers,
            log_scale=job.log_scale,
            sums=Zeros((blocks.count, dates, len(job.strikes))),
            factor_loading=job.factor_loading,
            own_loading=job.own_loading,
            names=names,
            dates=dates,
            strike_count=len(job.strikes),
            log_scale_terms=len(job.log_scale),
            **_block_arguments(blocks, job.common_factors),
        )
        return sums[:, :real_dates]

    def loss_recursion(self, job: LossRecursionJob) -> Floats:
        node_dates = _fill_lanes(job.node_dates)
        nodes = len(node_dates)
        stride = self.device.concurrent_lanes(nodes)
        (results,) = launch(
            self.device,
            "loss_recursion",
            ceil(nodes / THREADS),
            thresholds=job.thresholds,
            amounts=job.amounts,
            counts=job.counts,
            strikes=job.strikes,
            node_dates=node_dates,
            slopes=_fill_lanes(job.slopes),
            offsets=_fill_lanes(job.offsets),
            scratch=Zeros((max(job.buckets, 1), stride), returned=False),
            results=Zeros((2 + len(job.strikes), nodes)),
            groups=len(job.amounts),
            dates=job.thresholds.shape[1],
            strike_count=len(job.strikes),
            buckets=job.buckets,
            nodes=nodes,
            scratch_stride=stride,
        )
        return results[:, : len(job.node_dates)]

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

    def exposure_paths(self, job: ExposurePathsJob, blocks: Blocks) -> tuple[Floats, NDArray[np.uint64]]:
        dates = len(job.grid)
        stride = self.device.concurrent_lanes(blocks.count * THREADS)
        sums, counts = launch(
            self.device,
            "exposure_paths",
            blocks.count,
            grid=job.grid,
            nodes=job.nodes,
            fixings=job.fixings,
            coefficients=job.coefficients,
            windows=job.windows,
            scratch=Zeros((job.slots, stride), returned=False),
            sums=Zeros((blocks.count, dates, 3)),
            counts=Zeros((dates, job.bins + 1)),
            dates=dates,
            bins=job.bins,
            scratch_stride=stride,
            **_block_arguments(blocks, 1),
        )
        return sums, counts
