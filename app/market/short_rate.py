"""Mean-reverting processes for a short rate or an intensity: their closed forms, and exact steps."""

from collections.abc import Callable
from dataclasses import dataclass
from math import exp, expm1, sqrt, tanh
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from gpu_kernels.arrays import Floats

from .curves import Curve


def block_generator(seed: int, block: int) -> np.random.Generator:
    """For paths that are drawn on the host. The counter's last word keeps it apart from the kernels' draws."""
    return np.random.Generator(np.random.Philox(key=seed, counter=[0, 0, block, 1]))


@dataclass(frozen=True)
class MeanReverting(Curve):
    """As a curve, the mean of exp(-the process's integral)."""

    initial: float
    mean_reversion: float
    long_run: float
    volatility: float

    def knots(self, horizon_years: float) -> Floats:
        return np.arange(7 / 365, horizon_years, 7 / 365)

    def step(self, levels: Floats, years: float, random: np.random.Generator) -> tuple[Floats, Floats]:
        """The levels after `years`, drawn from their exact law, and the integrals over the step."""
        raise NotImplementedError

    def _area(self, before: Floats, after: Floats, years: float) -> Floats:
        """The integral's mean given both ends: exact for Vasicek, and unbiased for CIR."""
        speed, long_run = self.mean_reversion, self.long_run
        return long_run * years + (before + after - 2 * long_run) * np.tanh(speed * years / 2) / speed


@dataclass(frozen=True)
class Vasicek(MeanReverting):
    def integral(self, years: ArrayLike) -> Floats:
        times, speed = np.asarray(years, float), self.mean_reversion
        span = -np.expm1(-speed * times) / speed
        variance = self.volatility**2 * (times - span - speed * span**2 / 2) / speed**2
        return self.long_run * times + (self.initial - self.long_run) * span - variance / 2

    def step(self, levels: Floats, years: float, random: np.random.Generator) -> tuple[Floats, Floats]:
        speed, (shock, bridge) = self.mean_reversion, self.volatility * random.standard_normal((2, len(levels)))
        after = self.long_run + (levels - self.long_run) * exp(-speed * years)
        after += shock * sqrt(-expm1(-2 * speed * years) / (2 * speed))
        spread = sqrt(max(years - 2 * tanh(speed * years / 2) / speed, 0)) / speed
        return after, self._area(levels, after, years) + bridge * spread


@dataclass(frozen=True)
class SquareRoot(MeanReverting):
    """Cox, Ingersoll and Ross's process, with Duffie and Garleanu's exponential jumps if `jump_rate` is not zero."""

    jump_rate: float = 0.0
    jump_mean: float = 0.0

    def integral(self, years: ArrayLike) -> Floats:
        return self.exponent(1.0, np.asarray(years, float))

    def exponent(self, weight: Any, years: Any) -> Any:
        """-ln E[exp(-weight x the integral)], for any complex weight whose real part is not negative."""
        speed = self.mean_reversion
        root = np.sqrt(speed**2 + 2 * self.volatility**2 * weight)
        grown = -np.expm1(-root * years)
        excess = 2 * self.volatility**2 * weight / (root + speed)  # root - speed, without cancelling

        def integrated(added: Any) -> Any:
            """Of (1 - exp(-root t)) / (root + speed + added + (excess - added) exp(-root t))."""
            x = (added - excess) * grown / (2 * root)
            small = np.abs(x) < 1e-3
            ratio = np.where(small, 1 - x / 2 + x**2 / 3 - x**3 / 4, np.log(1 + x) / np.where(small, 1, x))
            return (years - grown * ratio / root) / (root + speed + added)

        total = self.initial * grown / (2 * root - excess * grown) + speed * self.long_run * integrated(0.0)
        if self.jump_rate:
            total = total + self.jump_rate * self.jump_mean * integrated(2 * weight * self.jump_mean)
        return 2 * weight * total

    def step(self, levels: Floats, years: float, random: np.random.Generator) -> tuple[Floats, Floats]:
        """A non-central chi-square, as a gamma whose shape is Poisson. Jumps are drawn by `IntegralPaths` alone."""
        assert not self.jump_rate
        speed, variance = self.mean_reversion, self.volatility**2
        decay = exp(-speed * years)
        if self.volatility < 1e-6:
            after = self.long_run + (levels - self.long_run) * decay
        else:
            scale, shape = variance * -expm1(-speed * years) / (2 * speed), 2 * speed * self.long_run / variance
            after = scale * random.standard_gamma(shape + random.poisson(np.minimum(levels * decay / scale, 1e18)))
        return after, self._area(levels, after, years)


def walk(
    process: MeanReverting,
    years: Floats,
    longest_step: float,
    paths: int,
    random: np.random.Generator,
    check: Callable[[], None] = lambda: None,
) -> Floats:
    """[2, times, paths]: the level, and its integral from now. `check` may raise, to stop the work."""
    found, levels, integrals = np.empty((2, len(years), paths)), np.full(paths, process.initial), np.zeros(paths)
    for time, span in enumerate(np.diff(years, prepend=0.0).tolist()):
        steps = int(np.ceil(span / longest_step - 1e-9)) or 1
        for _ in range(steps):
            check()
            levels, area = process.step(levels, span / steps, random)
            integrals += area
        found[:, time] = levels, integrals
    return found
