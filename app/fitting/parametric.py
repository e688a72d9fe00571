"""The parameters that minimise the root mean square of some errors: from a grid, and then locally."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from itertools import product
from typing import Literal

import numpy as np
from scipy.optimize import least_squares

from gpu_kernels.arrays import Floats

from ..compute.progress import Estimate, ProgressMonitor

Values = dict[str, float]
MAX_STEPS = 60
_LAST_STEPS, _LAST_ROUNDS = 6, 10
_EXACT = 1e-8  # an error this small, as a running spread, cannot usefully be bettered
_SCALES: dict[str, tuple[Callable[[float], float], Callable[[float], float]]] = {
    "linear": (float, float),
    "log": (np.log, np.exp),
    "root": (np.sqrt, np.square),
    "inverse": (lambda x: -1 / x, lambda x: -1 / x),
}


@dataclass(frozen=True)
class Parameter:
    low: float
    high: float
    grid: tuple[float, ...]
    scale: Literal["linear", "log", "root", "inverse"] = "linear"

    def place(self, value: float) -> float:
        """From 0 at `low` to 1 at `high`, on the scale along which prices move most evenly."""
        forward = _SCALES[self.scale][0]
        return (forward(value) - forward(self.low)) / (forward(self.high) - forward(self.low))

    def value(self, place: float) -> float:
        forward, back = _SCALES[self.scale]
        inside = float(back(forward(self.low) + place * (forward(self.high) - forward(self.low))))
        return self.low if place <= 1e-9 else self.high if place >= 1 - 1e-9 else inside


@dataclass(frozen=True)
class Fit:
    values: Values
    on_bounds: list[str]
    converged: bool


def root_mean_square(errors: Floats) -> float:
    return float(np.sqrt(np.mean(errors**2)))


def best_fit(
    errors: Callable[[Values], Floats], free: Mapping[str, Parameter], starts: int, monitor: ProgressMonitor
) -> Fit:
    """Searches from the best few points of the grid."""

    def values(places: Floats) -> Values:
        return {name: each.value(place) for (name, each), place in zip(free.items(), places.tolist(), strict=True)}

    closest: Estimate = {"rmse_bp": np.inf}

    def errors_bp(places: Floats) -> Floats:
        found = 1e4 * errors(tried := values(places))
        if (rmse_bp := root_mean_square(found)) < closest["rmse_bp"]:
            closest.update(rmse_bp=rmse_bp, parameters=tried)
        monitor.advance(1, "evaluations", closest.copy)
        return found

    if not free:
        return Fit({}, [], True)
    grid = np.array(list(product(*([each.place(value) for value in each.grid] for each in free.values()))))
    runs = []
    for start in np.argsort([np.square(errors_bp(places)).sum() for places in grid], kind="stable")[:starts]:
        # Offset by 1, so that the solver's relative steps are never tiny.
        search = {"diff_step": 2e-5, "xtol": 1e-6, "ftol": 1e-4, "gtol": 1e-7, "max_nfev": MAX_STEPS}
        runs.append(
            least_squares(lambda x: errors_bp(x - 1), np.clip(grid[start], 0.01, 0.99) + 1, bounds=(1, 2), **search)
        )
        if np.abs(runs[-1].fun).max() < 1e4 * _EXACT:
            break
    best = min(runs, key=lambda run: run.cost)
    # That method stays strictly inside the bounds. A few steps of the dogleg, which does not, settle on them.
    search |= {"ftol": 1e-7, "max_nfev": _LAST_STEPS}
    for _ in range(_LAST_ROUNDS):
        before = best.cost
        best = least_squares(lambda x: errors_bp(x - 1), best.x, bounds=(1, 2), method="dogbox", **search)
        if settled := best.status > 0 or before - best.cost <= 1e-3 * before + 1e-8:
            break
    on_bounds = [name for name, place in zip(free, best.x - 1, strict=True) if min(place, 1 - place) < 1e-4]
    return Fit(values(best.x - 1), on_bounds, bool(settled))
