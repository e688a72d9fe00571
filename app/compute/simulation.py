"""Cut a run into independent blocks, and merge their means into estimates with standard errors."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from gpu_kernels.arrays import Floats
from gpu_kernels.blocks import MIN_BLOCK_SIZE, Blocks

MIN_BLOCKS = 32  # fewer would leave the standard error itself too uncertain
MAX_BATCHES = 256
MIN_SCENARIOS = MIN_BLOCKS * MIN_BLOCK_SIZE


@dataclass(frozen=True)
class Sampling:
    scenarios: int
    seed: int
    stratified: bool

    def blocks(self, largest: int, *, as_cap: bool = False) -> Blocks:
        """Whole blocks that cover the scenarios, or that fit within them if they are a cap."""
        size = largest
        while size > MIN_BLOCK_SIZE and size * MIN_BLOCKS > self.scenarios:
            size //= 2
        count = self.scenarios // size if as_cap else -(-self.scenarios // size)
        return Blocks(self.seed, size, 0, max(count, MIN_BLOCKS), self.stratified)


def split(blocks: Blocks, most: int) -> Iterator[Blocks]:
    end = blocks.first + blocks.count
    for first in range(blocks.first, end, most):
        yield blocks.part(first, min(most, end - first))


class Moments:
    """The running mean and spread of independent samples.

    Two sets of m and n samples, whose means differ by d, have a sum of squared deviations
    S = S_m + S_n + d^2 m n / (m + n). The standard error of N samples is sqrt(S / (N (N - 1))). See Chan, Golub and
    LeVeque (1979), "Updating Formulae and a Pairwise Algorithm for Computing Sample Variances".
    """

    def __init__(self) -> None:
        self.count = 0
        self.mean: Floats = np.zeros(())
        self._squares: Floats = np.zeros(())

    def add(self, samples: Floats) -> None:
        """One sample per item of the first axis."""
        added, total = len(samples), self.count + len(samples)
        mean = samples.mean(axis=0)
        gap = mean - self.mean
        self._squares = self._squares + ((samples - mean) ** 2).sum(axis=0) + gap**2 * (self.count * added / total)
        self.mean = self.mean + gap * (added / total)
        self.count = total

    @property
    def standard_error(self) -> Floats:
        return np.sqrt(self._squares / (self.count * (self.count - 1)))


class Batches:
    """Blocks dealt round a few independent batches. Any figure that is worked out batch by batch then has an error.

    With w each batch's share of the scenarios, and x its figure, the method of batch means gives

        mean = sum of w x,    standard error = sqrt(sum of w (x - mean)^2 / (batches - 1)).

    See Glasserman (2004), "Monte Carlo Methods in Financial Engineering".
    """

    def __init__(self, blocks: Blocks, most: int = MAX_BATCHES) -> None:
        count = min(blocks.count, most)
        self.sizes = blocks.size * (blocks.count // count + (np.arange(count) < blocks.count % count))
        self._shares = self.sizes / blocks.scenarios

    def add(self, totals: Floats, blocks: Blocks, sums: Floats) -> None:
        for block, row in enumerate(sums, blocks.first):
            totals[block % len(self.sizes)] += row

    def mean(self, by_batch: Floats) -> Floats:
        return by_batch[0] + np.einsum("b,b...->...", self._shares, by_batch - by_batch[0])

    def error(self, by_batch: Floats) -> Floats:
        squares = np.einsum("b,b...->...", self._shares, (by_batch - self.mean(by_batch)) ** 2)
        return np.sqrt(squares / (len(self.sizes) - 1))

    def estimate(self, by_batch: Floats) -> Floats:
        """The mean, then its standard error."""
        return np.array([self.mean(by_batch), self.error(by_batch)])
