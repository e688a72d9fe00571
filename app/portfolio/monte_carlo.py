"""Tranches' legs and expected losses by simulation, with standard errors from independent blocks."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from app.compute.engine import Engine
from app.compute.simulation import MIN_BLOCKS, Sampling, split
from app.portfolio.copula import Copula
from app.portfolio.estimates import Estimates
from app.portfolio.legs import TrancheLegs
from app.portfolio.pool import Ledger, common_unit
from app.portfolio.tally import Tally, largest_shares
from gpu_kernels.contract import MAX_LEDGER_TOTAL, Floats, Ints, PortfolioLossJob

BLOCK_SIZE = 4096


@dataclass(frozen=True)
class _Slices:
    """Each tranche's slice of a ledger, as columns of the kernel's sums."""

    lows: Ints
    highs: Ints
    widths: Floats  # in the ledger's integer units


def simulate_tranches(
    engine: Engine,
    copula: Copula,
    cumulative_hazards: Floats,
    counts: Ints,
    ledgers: list[Ledger],
    legs: TrancheLegs,
    sampling: Sampling,
    target_error: float | None,
) -> Estimates:
    """With a target, in the par spread as a decimal, the scenarios are a cap."""
    job, slices = _job(copula, cumulative_hazards, counts, ledgers)
    blocks = sampling.blocks(BLOCK_SIZE, as_cap=target_error is not None)
    names, dates = job.thresholds.shape
    work = blocks.size * (names + 2 * len(job.strikes) + 10) * (1 + dates / 20)
    per_task = engine.items_per_task(work, bytes_each=32 * dates * (len(job.strikes) + len(ledgers[0].lows)))

    tally = Tally(legs, [largest_shares(ledger, cumulative_hazards, counts) for ledger in ledgers], blocks.size)
    for end in _checkpoints(blocks.count) if target_error is not None else [blocks.count]:
        tasks = split(blocks.part(tally.blocks, end - tally.blocks), per_task)
        for sums in engine.map(partial(engine.kernels.portfolio_loss, job), tasks):
            by_strike = sums.astype(float).transpose(0, 2, 1) / blocks.size
            tally.add([(by_strike[:, s.highs] - by_strike[:, s.lows]) / s.widths[:, None] for s in slices])
        estimates = tally.estimates()
        if target_error is not None and estimates.meets(target_error):
            break
    return estimates


def _checkpoints(cap: int) -> Iterator[int]:
    """Block counts at which to look at the error. They are fixed, so every backend stops at the same one."""
    count = MIN_BLOCKS
    while count < cap:
        yield count
        count += 8 * max(1, count // 48)
    yield cap


def _job(
    copula: Copula, cumulative_hazards: Floats, counts: Ints, ledgers: list[Ledger]
) -> tuple[PortfolioLossJob, list[_Slices]]:
    rows: list[Floats] = []
    columns: dict[tuple[int, float], int] = {}
    slices = []
    for ledger in ledgers:
        amounts = np.repeat(ledger.amounts, counts)
        # With one recovery rate, write-downs are a multiple of losses and need no total of their own.
        if rows and np.allclose(
            ledger.amounts / ledgers[0].amounts, ledger.amounts[0] / ledgers[0].amounts[0], 1e-13, 0
        ):
            unit = amounts.sum() / rows[0].sum()
        else:
            integers, unit = _as_integers(amounts, np.r_[ledger.lows, ledger.highs])
            rows.append(integers)
        lows, highs = np.round(ledger.lows / unit), np.round(ledger.highs / unit)
        low_columns, high_columns = (
            np.array([columns.setdefault((len(rows) - 1, min(edge, rows[-1].sum())), len(columns)) for edge in edges])
            for edges in (lows, highs)
        )
        slices.append(_Slices(low_columns, high_columns, highs - lows))
    job = PortfolioLossJob(
        thresholds=np.repeat(copula.thresholds(cumulative_hazards).astype(np.float32), counts, axis=0),
        amounts=np.array(rows).astype(np.uint32),
        strikes=np.array([strike for _, strike in columns]).astype(np.uint32),
        strike_ledgers=np.array([row for row, _ in columns], np.int32),
        factor_loading=copula.factor_loading,
        own_loading=copula.own_loading,
        log_scale=copula.log_scale_series(),
    )
    return job, slices


def _as_integers(amounts: Floats, strikes: Floats) -> tuple[Floats, float]:
    """Amounts as whole units of about 1e-9 of their total: exactly, and the strikes too, where they share a unit."""
    finest = amounts.sum() / (MAX_LEDGER_TOTAL - 1)
    shared = common_unit(np.r_[amounts, strikes], 16 * finest) or common_unit(amounts, 16 * finest)
    if shared:
        unit = shared / np.floor(shared / finest)
        return np.round(amounts / unit), unit
    # Rounding the running total, not each amount, stops like names' errors adding up.
    return np.diff(np.round(amounts.cumsum() / finest), prepend=0.0), finest
