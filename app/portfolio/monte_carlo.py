"""Tranches' legs and expected losses by simulation, with standard errors from independent blocks."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from app.compute.engine import Engine
from app.compute.simulation import MIN_BLOCKS, Moments, Sampling, split
from app.portfolio.copula import Copula
from app.portfolio.estimates import Errors, Estimates
from app.portfolio.legs import TrancheLegs
from app.portfolio.pool import Ledger, common_unit
from gpu_kernels.contract import MAX_LEDGER_TOTAL, Floats, Ints, PortfolioLossJob

BLOCK_SIZE = 4096
FEW_BLOCKS = 20  # a tranche that loses in fewer blocks than this has a doubtful error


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

    tally = _Tally(legs, _largest_losses(ledgers[0], cumulative_hazards, counts), blocks.size)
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


class _Tally:
    def __init__(self, legs: TrancheLegs, largest_losses: Floats, block_size: int) -> None:
        self._legs, self._largest_losses, self._block_size = legs, largest_losses, block_size
        self._values, self._losses = Moments(), Moments()
        self._blocks_hit = np.zeros(len(largest_losses), int)

    @property
    def blocks(self) -> int:
        return self._values.count

    def add(self, fractions: list[Floats]) -> None:
        """For each ledger, [blocks, tranches, dates]."""
        protection, annuity = self._legs.value(fractions)
        self._values.add(np.stack([protection, annuity, protection + annuity], axis=1))
        self._losses.add(fractions[0])
        self._blocks_hit += (fractions[0][..., -1] > 0).sum(axis=0)

    def estimates(self) -> Estimates:
        scenarios = self.blocks * self._block_size
        protection, annuity, both = self._values.standard_error**2
        covariance = (both - protection - annuity) / 2
        # A figure can show no scatter and still be uncertain: a loss too rare to be seen, or at correlation 1 a
        # stratum that fell the same way in every block. Its error is then what one different scenario could change.
        one_scenario = self._largest_losses / scenarios
        missed = _no_scatter(self._losses) * one_scenario
        missed_protection = _no_scatter(self._values)[0] * self._legs.losses.protection_leg(one_scenario)
        missed_annuity = _no_scatter(self._values)[1] * self._legs.losses.premium_forgone(one_scenario)
        errors = Errors(
            scenarios=scenarios,
            protection_variance=protection + missed_protection**2,
            annuity_variance=annuity + missed_annuity**2,
            covariance=covariance - missed_protection * missed_annuity,
            losses=self._losses.standard_error + missed,
            rarely_hit=(self._blocks_hit < FEW_BLOCKS) & (self._largest_losses[:, -1] > 0),
        )
        return Estimates(self._values.mean[0], self._values.mean[1], self._losses.mean, errors)


def _no_scatter(moments: Moments) -> Floats:
    """1 where the blocks differ by rounding alone, else 0."""
    return (moments.standard_error <= 1e-14 * np.abs(moments.mean)).astype(float)


def _largest_losses(losses: Ledger, cumulative_hazards: Floats, counts: Ints) -> Floats:
    """[tranches, dates]: the share of each tranche that goes if every name that can default does."""
    total = np.einsum("g,gd->d", losses.amounts * counts, cumulative_hazards > 0)
    share = np.clip((total - losses.lows[:, None]) / (losses.highs - losses.lows)[:, None], 0, 1)
    return np.where(share > 1e-9, share, 0.0)


def _job(
    copula: Copula, cumulative_hazards: Floats, counts: Ints, ledgers: list[Ledger]
) -> tuple[PortfolioLossJob, list[_Slices]]:
    rows: list[Floats] = []
    columns: dict[tuple[int, float], int] = {}
    slices = []
    for ledger in ledgers:
        amounts = np.repeat(ledger.amounts, counts)
        integers, unit = _as_integers(amounts, np.r_[ledger.lows, ledger.highs])
        # With one recovery rate, write-downs are a multiple of losses and need no total of their own.
        if rows and np.allclose(
            ledger.amounts / ledgers[0].amounts, ledger.amounts[0] / ledgers[0].amounts[0], 1e-13, 0
        ):
            unit = amounts.sum() / rows[0].sum()
        else:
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
