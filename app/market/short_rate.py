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
    """dr = kappa (theta - r) dt + sigma dW. With B = (1 - exp(-kappa t)) / kappa, a bond's price P has

        -ln P(t) = theta t + (r(0) - theta) B - sigma^2 (t - B - kappa B^2 / 2) / (2 kappa^2).

    See Vasicek (1977), "An Equilibrium Characterization of the Term Structure".
    """

    def integral(self, years: ArrayLike) -> Floats:
        times, speed = np.asarray(years, float), self.mean_reversion
        span = -np.expm1(-speed * times) / speed
        variance = self.volatility**2 * (times - span - speed * span**2 / 2) / speed**2
        return self.long_run * times + (self.initial - self.long_run) * span - variance / 2

    def step(self, levels: Floats, years: float, random: np.random.Generator) -> tuple[Floats, Floats]:
        """Both are exact. Given the ends, the integral is normal about `_area`.

        Its variance over h years is sigma^2 (h - 2 tanh(kappa h / 2) / kappa) / kappa^2.
        """
        speed, (shock, bridge) = self.mean_reversion, self.volatility * random.standard_normal((2, len(levels)))
        after = self.long_run + (levels - self.long_run) * exp(-speed * years)
        after += shock * sqrt(-expm1(-2 * speed * years) / (2 * speed))
        spread = sqrt(max(years - 2 * tanh(speed * years / 2) / speed, 0)) / speed
        return after, self._area(levels, after, years) + bridge * spread


@dataclass(frozen=True)
class SquareRoot(MeanReverting):
    """dx = kappa (theta - x) dt + sigma sqrt(x) dW, plus exponential jumps at `jump_rate` a year.

    See Cox, Ingersoll and Ross (1985), "A Theory of the Term Structure of Interest Rates"; and for the jumps, Duffie
    and Garleanu (2001), "Risk and Valuation of Collateralized Debt Obligations".
    """

    jump_rate: float = 0.0
    jump_mean: float = 0.0

    def integral(self, years: ArrayLike) -> Floats:
        return self.exponent(1.0, np.asarray(years, float))

    def exponent(self, weight: Any, years: Any) -> Any:
        """-ln E[exp(-w * the integral)], for any complex weight w whose real part is not negative.

        With g = sqrt(kappa^2 + 2 sigma^2 w) and mu the jumps' mean, it is

            x(0) B(t) + the integral up to t of (kappa theta B + jump_rate * mu B / (1 + mu B)),
            B(t) = 2 w (1 - exp(-g t)) / (g + kappa + (g - kappa) exp(-g t)).
        """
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
        """The level after h years is c * Gamma(2 kappa theta / sigma^2 + Poisson(level * exp(-kappa h) / c)).

        That is its exact, non-central chi-square law, with c = sigma^2 (1 - exp(-kappa h)) / (2 kappa). Jumps are drawn
        by `IntegralPaths` alone.
        """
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
