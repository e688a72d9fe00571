"""Quantiles from counts in bins, which merge exactly and take no more memory as paths grow.

A short pilot run over each date's whole range finds a narrow window round the quantile. The main run bins only that.
"""

import numpy as np
from numpy.typing import NDArray

from gpu_kernels.arrays import Floats, Rows
from gpu_kernels.exposure_job import WINDOW
from gpu_kernels.sources import table

from ..errors import NumericalError

BINS = 512
_PILOT_DEVIATIONS = 8
_FINE_SHARE = 1e-4  # of the quantile
_JUST_POSITIVE = 1e-200


def windows_between(lows: Floats, highs: Floats, probes: Floats | float = 0.0) -> Rows:
    """One that starts at zero leaves zero itself out."""
    lows = np.where(lows == 0, _JUST_POSITIVE, lows)
    return table(WINDOW, low=lows, bins_per_unit=BINS / (highs - lows), probe=probes)


class Histogram:
    def __init__(self, windows: Rows, counts: NDArray[np.uint64], paths: int) -> None:
        self._windows, self._paths = windows, paths
        # The share of paths below each edge. Those under the window were not counted.
        self.below = (paths - counts[:, ::-1].cumsum(axis=1)[:, ::-1].astype(float)) / paths

    def _position(self, levels: Floats | float) -> Floats:
        """In bins from the window's foot, linear within a bin, and held to the window."""
        level = np.broadcast_to(levels, len(self.below))
        dates = np.arange(len(level))
        bin_ = np.clip((self.below < level[:, None]).sum(axis=1) - 1, 0, BINS - 1)
        foot, head = self.below[dates, bin_], self.below[dates, bin_ + 1]
        return bin_ + np.clip((level - foot) / np.maximum(head - foot, 1e-300), 0, 1)

    def _value(self, position: Floats) -> Floats:
        return self._windows["low"] + position / self._windows["bins_per_unit"]

    def narrowed(self, level: float) -> Rows:
        """Windows that hold the true quantile beyond reasonable doubt, probed at this run's estimate."""
        doubt = _PILOT_DEVIATIONS * np.sqrt(level * (1 - level) / self._paths) + 20 / self._paths
        return self._within(level, doubt)

    def widened(self, level: float) -> Rows | None:
        """Windows for counting the same paths again, if the quantile is outside one."""
        lows, highs = self._windows["low"], self._value(np.full(len(self.below), float(BINS)))
        under, over = (self.below[:, 0] >= level) & (lows > _JUST_POSITIVE), self.below[:, -1] < level
        if not (under | over).any():
            return None
        return windows_between(np.where(under, 0, lows), np.where(over, 8 * highs, highs), self._windows["probe"])

    def sharpened(self, level: float) -> Rows | None:
        """Windows for counting the same paths again, if the quantile is in a crowded bin that is wide beside it."""
        doubt = min(4 * np.sqrt(level * (1 - level) / self._paths), level / 2, (1 - level) / 2)
        narrower, widths = self._within(level, doubt), self._crowded_widths(level)
        blurred = widths > _FINE_SHARE * self._value(self._position(level))
        blurred &= narrower["bins_per_unit"] > 4 * self._windows["bins_per_unit"]
        return np.where(blurred, narrower, self._windows).astype(WINDOW) if blurred.any() else None

    def _crowded_widths(self, level: float) -> Floats:
        """Of the quantile's bin, where so many paths are in it that they may all have one value."""
        dates, bins = np.arange(len(self.below)), np.minimum(self._position(level).astype(int), BINS - 1)
        mass = self.below[dates, bins + 1] - self.below[dates, bins]
        return ((mass > 0.005 + 20 / self._paths) & (self.below[:, 0] < level)) / self._windows["bins_per_unit"]

    def _within(self, level: float, doubt: float) -> Rows:
        lows, highs = np.floor(self._position(level - doubt)), np.ceil(self._position(level + doubt))
        probes = self._value(self._position(level))
        return windows_between(np.maximum(self._value(lows - 1), 0), self._value(highs + 1), probes)

    def around_all(self) -> Rows:
        """Windows twice as wide as the values that were counted, for a longer run's to fall in."""
        lows, highs = np.floor(self._position(0.5 / self._paths)), np.ceil(self._position(1 - 0.5 / self._paths))
        room = np.maximum(highs - lows, 2) / 2
        return windows_between(self._value(lows - room), self._value(highs + room))

    def positive_quantile(self, level: float, above_probe: Floats, its_error: Floats) -> Floats:
        """[2, dates]: the quantile of the positive part of what was counted, and its standard error.

        The distribution function is linear within a bin. The error is that of a sample quantile,
        se(share above) / density; see Glasserman (2004), "Monte Carlo Methods in Financial Engineering". A crowded bin
        adds its width / sqrt(12), in quadrature. `above_probe` is the share of paths above each window's probe.
        """
        under = self.below[:, 0] >= level
        if np.any((under & (self._windows["low"] > _JUST_POSITIVE)) | (self.below[:, -1] < level)):
            raise NumericalError("a PFE fell outside the window that the pilot run found for it; try another seed")
        error = np.hypot(self._error(level, above_probe, its_error), self._crowded_widths(level) / np.sqrt(12))
        return np.array([self._value(self._position(level)) * ~under, error])

    def _error(self, level: float, above_probe: Floats, its_error: Floats) -> Floats:
        """The error in the share of paths above the quantile, over the density there.

        The blocks' scatter is known at the probe nearby, and is scaled from there as a binomial's would be.
        """
        binomial = np.sqrt(level * (1 - level) / self._paths)
        at_probe = np.sqrt(np.maximum(above_probe * (1 - above_probe), 0) / self._paths)
        error = binomial * np.where(its_error > 0, its_error / np.maximum(at_probe, 1e-300), 1.0)
        low, high = max(level - 3 * binomial, 0.5 / self._paths), min(level + 3 * binomial, 1 - 0.5 / self._paths)
        return error * (self._value(self._position(high)) - self._value(self._position(low))) / (high - low)
