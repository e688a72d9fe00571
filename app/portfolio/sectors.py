"""E[min(total, strike)] where each sector has a factor of its own. Given the common one, sectors are independent."""

from math import ceil, sqrt

import numpy as np
from scipy.fft import irfft, next_fast_len, rfft

from gpu_kernels.arrays import Floats

from ..compute.engine import Engine
from ..dependence.base import Names, Nodes, needs_simulation
from ..dependence.elliptical import Sectored
from ..dependence.quadrature import normal_grid, own_resolution, scale_nodes, too_much_work
from .semi_analytic import Recursion, bucket_size

MAX_CELLS = 2e9  # dates x nodes x sectors x buckets
_LARGEST_WITHIN, _SMALLEST_GAP = 0.99, 1e-4


def capped_totals(
    engine: Engine, copula: Sectored, names: Names, amounts: Floats, strikes: Floats, bucket_span: float = np.inf
) -> Floats:
    """[1 + strikes, dates]: the mean, then the mean capped at each strike.

    Each sector's distribution comes from the recursion, and is averaged over the sector's own factor. At each value of
    the common factors the sectors' distributions are convolved by FFT, up to the top strike.
    """
    states, groups = amounts.shape
    counts, sectors = names.counts[:groups], copula.sectors[names.places[:groups]]
    within, between = copula.within[np.unique(sectors)], copula.between
    if within.max() > _LARGEST_WITHIN or ((within > between) & (within < between + _SMALLEST_GAP)).any():
        cause = f"a sector's correlation is over {_LARGEST_WITHIN}, or within {_SMALLEST_GAP} of that between sectors"
        raise needs_simulation(cause)
    lattice, resolution = bucket_size(amounts, counts, bucket_span), own_resolution(within.max(), counts.sum())
    buckets, thresholds = ceil(strikes.max() / lattice[0]), copula.thresholds(names.hazards)
    common, weights = normal_grid(1 / sqrt(3 + between / resolution**2)) if between else (np.zeros(1), np.ones(1))
    scales, scale_weights = scale_nodes(copula.dof, between, counts.sum())
    if thresholds.shape[1] * len(scales) * max(len(common), 100) * len(within) * buckets > MAX_CELLS:
        raise too_much_work("semi_analytic", f"over {MAX_CELLS:.0e} steps to add up its sectors")

    parts = []
    for sector, correlation in zip(np.unique(sectors), within.tolist(), strict=True):
        members = np.flatnonzero(sectors == sector)
        rows = (groups * np.arange(states)[:, None] + members).ravel()
        parts.append(
            (members, rows, sqrt(1 - correlation), *_sector_grid(correlation, between, counts[members].sum(), common))
        )

    caps, length = strikes / lattice[0], next_fast_len(2 * buckets, real=True)
    shortfalls, totals = (
        np.maximum(caps[:, None] - np.arange(buckets), 0),
        np.zeros((1 + len(strikes), thresholds.shape[1])),
    )
    batch = max(1, 2**20 // (len(common) * length))
    for first in range(0, thresholds.shape[1] * len(scales), batch):
        dates, scale = np.divmod(np.arange(first, min(first + batch, thresholds.shape[1] * len(scales))), len(scales))
        mean, masses = np.zeros((len(dates), len(common))), np.eye(1, buckets)
        for members, rows, own, shifts, mixing in parts:
            nodes = Nodes(
                thresholds[rows],
                dates.astype(np.int32).repeat(len(shifts)),
                (scales[scale] / own).repeat(len(shifts)),
                np.tile(-shifts / own, len(dates)),
                np.ones(len(dates) * len(shifts)),
            )
            given = _distribution(Recursion(engine, nodes, amounts[:, members], counts[members], lattice), buckets)
            mixed = mixing @ given.T.reshape(len(dates), len(shifts), 1 + buckets)
            mean += mixed[..., 0]
            masses = irfft(rfft(masses, length) * rfft(mixed[..., 1:], length), length)[..., :buckets]
        capped = caps[:, None] - np.einsum("sk,ck->sc", shortfalls, np.einsum("cxk,x->ck", masses, weights))
        np.add.at(totals.T, dates, (np.vstack([(mean * weights).sum(axis=1), capped]) * scale_weights[scale]).T)
    return totals * lattice[0]


def _sector_grid(within: float, between: float, names: float, common: Floats) -> tuple[Floats, Floats]:
    """Values of the sector's whole shift, and their weights given each value of the common factor."""
    if within == between:
        return sqrt(between) * common, np.eye(len(common))
    spread = sqrt(within - between)
    step = 1 / sqrt(2 / spread**2 + 1 / own_resolution(within, names) ** 2)
    shifts = np.arange(sqrt(between) * common[0] - 7.5 * spread, sqrt(between) * common[-1] + 7.5 * spread, step)
    weights = np.exp(-np.minimum(((shifts - sqrt(between) * common[:, None]) / spread) ** 2, 200) / 2)
    return shifts, weights / weights.sum(axis=1, keepdims=True)


def _distribution(recursion: Recursion, buckets: int) -> Floats:
    """[1 + buckets, nodes]: the mean, then the chance of each loss, from the second differences of its capped means."""
    rows = np.hstack(
        [rows for rows, _ in recursion.at_nodes(np.arange(1.0, buckets + 1), recursion.all_nodes, buckets)]
    )
    return np.vstack([rows[0], -np.diff(np.diff(rows[2:], axis=0, prepend=0.0), axis=0, prepend=1.0)])
