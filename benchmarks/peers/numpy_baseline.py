"""The yardstick for W1: default-time simulation as a careful NumPy user would write it.

It works in chunks that fit the cache, and turns into a default time only a draw that is under its five-year barrier.
"""

import numpy as np
from scipy import stats

from app.cli.workloads import CORRELATION, POOL_HAZARDS, RATE, RECOVERY, STRIKES
from gpu_kernels.arrays import Floats

CHUNK, QUARTERS = 2000, 20
_ENDS = np.arange(1, QUARTERS + 1) / 4
_AT_END, _AT_MIDDLE = np.exp(-RATE * _ENDS), np.exp(-RATE * (_ENDS - 1 / 8))


def baseline_spreads_bp(scenarios: int, dof: float | None) -> tuple[Floats, Floats]:
    """The four par spreads and their standard errors."""
    generator, latent_law = np.random.default_rng(1), stats.t(dof) if dof else stats.norm
    names, barriers = len(POOL_HAZARDS), latent_law.ppf(1 - np.exp(-5 * POOL_HAZARDS))
    protection, annuity = np.empty((2, len(STRIKES), scenarios // CHUNK, CHUNK))
    for chunk in range(scenarios // CHUNK):
        latent = generator.standard_normal((CHUNK, names)) * (1 - CORRELATION) ** 0.5
        latent += generator.standard_normal((CHUNK, 1)) * CORRELATION**0.5
        if dof:
            latent *= np.sqrt(dof / generator.chisquare(dof, (CHUNK, 1)))
        rows, columns = np.nonzero(latent < barriers)
        years = -np.log1p(-latent_law.cdf(latent[rows, columns])) / POOL_HAZARDS[columns]
        cells = rows * QUARTERS + (4 * years).astype(int).clip(max=QUARTERS - 1)
        defaults = np.bincount(cells, minlength=CHUNK * QUARTERS).reshape(CHUNK, QUARTERS).cumsum(axis=1)
        pool_loss = defaults * ((1 - RECOVERY) / names)
        for i, (low, high) in enumerate(STRIKES):
            gone = (pool_loss.clip(low, high) - low) / (high - low)
            newly = np.diff(gone, prepend=0.0)
            protection[i, chunk] = newly @ _AT_MIDDLE
            annuity[i, chunk] = (1 - gone) @ _AT_END / 4 + protection[i, chunk] / 8
    spreads = protection.mean(axis=(1, 2)) / annuity.mean(axis=(1, 2))
    scatter = (protection - spreads[:, None, None] * annuity).std(axis=(1, 2))
    return 1e4 * spreads, 1e4 * scatter / annuity.mean(axis=(1, 2)) / np.sqrt(annuity[0].size)
