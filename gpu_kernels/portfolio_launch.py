"""Lay out a pool's rows as portfolio_loss.cu takes them, and launch it."""

from math import ceil
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpu_kernels.arrays import Ints
from gpu_kernels.blocks import Blocks
from gpu_kernels.launch import THREADS, Device, Zeros, launch
from gpu_kernels.simulation_jobs import PortfolioLossJob

_ROW_GROUP = 16  # as in portfolio_loss.cu
_PADDING = -1


def _by_risk(job: PortfolioLossJob) -> Ints:
    """Neighbouring lanes wait for the riskiest of them, so like rows go together. Their order changes no sum."""
    order = np.argsort(-job.thresholds[:, -1], kind="stable")
    return np.append(order, np.full(-len(order) % _ROW_GROUP, _PADDING))


def _by_state(job: PortfolioLossJob) -> Ints:
    rows = np.arange(len(job.thresholds)).reshape(job.states, job.names)
    return np.hstack([rows, np.full((job.states, -job.names % 4), _PADDING)]).ravel()


def portfolio_loss(device: Device, job: PortfolioLossJob, blocks: Blocks, common: dict[str, Any]) -> NDArray[np.uint64]:
    """`common` are the arguments that describe the blocks and the common factors."""
    real_dates = job.thresholds.shape[1]
    rows, dates = _by_risk(job) if blocks.stratified else _by_state(job), real_dates + -real_dates % 4
    # Added rows never default. Added dates repeat the last, which the kernel screens on.
    thresholds = job.thresholds.take(np.arange(dates), axis=1, mode="clip")[rows]
    thresholds[rows == _PADDING] = -np.inf
    (sums,) = launch(
        device,
        "portfolio_loss",
        blocks.count * ceil(blocks.size / THREADS),
        variant=f"{'' if blocks.stratified else '_plain'}_{len(job.amounts)}",
        thresholds=thresholds.reshape(-1, _ROW_GROUP, dates).swapaxes(1, 2) if blocks.stratified else thresholds,
        amounts=job.amounts[:, rows],
        row_names=(rows % job.names).astype(np.uint32),
        strikes=job.strikes,
        strike_ledgers=job.strike_ledgers,
        sums=Zeros((blocks.count, dates, len(job.strikes))),
        names=job.names + -job.names % 4,
        rows=len(rows),
        dates=dates,
        strike_count=len(job.strikes),
        **common,
    )
    return sums[:, :real_dates]
