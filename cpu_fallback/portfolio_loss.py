"""The twin of portfolio_loss.cu."""

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtr

from cpu_fallback.capped_sums import capped_sums
from cpu_fallback.draws import latin_words, quantiles, scenario_numbers, whole_hypercubes
from cpu_fallback.factors import draw_common, normals
from gpu_kernels.arrays import Ints
from gpu_kernels.blocks import Blocks
from gpu_kernels.simulation_jobs import PortfolioLossJob, Singles, Words32

_CHUNK_CELLS = 2**18  # small enough for the cache, and long enough that threads seldom wait for the GIL


def portfolio_loss(job: PortfolioLossJob, blocks: Blocks) -> NDArray[np.uint64]:
    rows, dates = job.thresholds.shape
    sums = np.zeros((blocks.count, dates, len(job.strikes)), np.uint64)
    chunk = whole_hypercubes(_CHUNK_CELLS // max(rows, dates))
    for row, total in enumerate(sums):
        block = blocks.part(blocks.first + row, 1)
        scenarios = scenario_numbers(block)
        shift, scale, _ = draw_common(job.common, block)
        for start in range(0, block.size, chunk):
            part = slice(start, start + chunk)
            defaults = _defaults(job, block, scenarios[part], shift[part], scale[part])
            ledgers = _defaulted_amounts(job, len(scenarios[part]), *defaults)
            total += capped_sums(ledgers, job.strikes, job.strike_ledgers)
    return sums


def _defaults(
    job: PortfolioLossJob, block: Blocks, scenarios: Words32, shift: Singles, scale: Singles
) -> tuple[Ints, Ints, Singles]:
    """The row, scenario and latent value of each default by the last date."""
    last = job.thresholds[:, -1]
    name, scenario, latent = _first_defaults(last[: job.names], block, scenarios, shift, scale)
    found = [(name, scenario, latent)]
    for first_row in range(job.names, len(last), job.names):
        deep = np.flatnonzero(latent < last.take(first_row + name))
        found.append((first_row + name.take(deep), scenario.take(deep), latent.take(deep)))
    row, scenario, latent = map(np.concatenate, zip(*found, strict=True))
    return row, scenario, latent


def _first_defaults(
    last: Singles, block: Blocks, scenarios: Words32, shift: Singles, scale: Singles
) -> tuple[Ints, Ints, Singles]:
    """The name, scenario and latent value wherever that is under the name's `last` threshold."""
    names = len(last)
    if block.stratified:
        # A word that would spare the riskiest name needs no quantile. The margins are far beyond float rounding.
        room = np.float64(last.max()) - shift + 1e-5 * np.abs(shift)
        highest = np.minimum(ndtr(room / np.maximum(scale, 1e-30) + 1e-3) * 2**32 + 4, 2**32 - 1).astype(np.uint32)
        words = latin_words(block.seed, scenarios, names)
        name, scenario = np.divmod(cells := np.flatnonzero(words <= highest), len(scenarios))
        latents = quantiles(words.take(cells)).astype(np.float32) * scale.take(scenario) + shift.take(scenario)
        kept = np.flatnonzero(latents < last.take(name))
        return name.take(kept), scenario.take(kept), latents.take(kept)
    latents = normals(block.seed, scenarios, names) * scale + shift
    name, scenario = np.divmod(cells := np.flatnonzero(latents < last[:, None]), len(scenarios))
    return name, scenario, latents.take(cells)


def _defaulted_amounts(
    job: PortfolioLossJob, scenarios: int, row: Ints, scenario: Ints, latent: Singles
) -> list[Words32]:
    """For each ledger, [dates, scenarios]: the amount that has defaulted by that date."""
    dates = job.thresholds.shape[1]
    cell = _default_dates(job.thresholds, row, latent) * scenarios + scenario
    by_period = (np.bincount(cell, amounts.view(np.int32).take(row), dates * scenarios) for amounts in job.amounts)
    signed = (amount.astype(np.int32).reshape(dates, scenarios).cumsum(axis=0, dtype=np.int32) for amount in by_period)
    return [each.view(np.uint32) for each in signed]


def _default_dates(thresholds: NDArray[np.float32], name: Ints, latent: NDArray[np.float32]) -> Ints:
    """The first date whose threshold is above the latent value, by bisection. The last date's is."""
    span = thresholds.shape[1]
    row = name * span
    found = row.copy()
    while span > 1:
        half = span // 2
        found += half * (thresholds.take(found + (half - 1)) <= latent)
        span -= half
    return found - row
