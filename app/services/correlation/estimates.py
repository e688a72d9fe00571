"""What tranches and baskets share in running a method: interim figures, warnings and `meta`."""

from collections.abc import Callable
from typing import Any

import numpy as np

from gpu_kernels.arrays import Floats

from ...compute.engine import Engine
from ...compute.progress import Estimate
from ...dependence.base import Model
from ...portfolio.base_correlation import impossible_paths
from ...portfolio.deal import BaseCorrelations
from ...portfolio.estimates import Estimates
from ...portfolio.legs import TrancheLegs
from ...portfolio.monte_carlo import Sampler, simulate
from ...schemas.base import Meta
from ...schemas.correlation.methods import TrancheMonteCarlo
from ...schemas.correlation.tranches import TrancheFigures
from ..warnings import Warnings
from .models import Pricer


def simulated(
    method: TrancheMonteCarlo,
    sampler: Sampler,
    legs: TrancheLegs,
    largest: list[Floats],
    rows: Callable[[Estimates, Warnings], list[dict[str, Any]]],
    field: str,
    engine: Engine,
) -> tuple[Estimates, list[Floats]]:
    """With the mean share that each ledger takes."""

    def interim(so_far: Estimates) -> Estimate:
        shown = *TrancheFigures.model_fields, "standard_error"
        figures = [{name: row[name] for name in shown} for row in rows(so_far, Warnings(engine))]
        return {"baskets" if field == "ranks" else field: figures}

    target = None if method.target_error_bp is None else method.target_error_bp / 1e4
    found = simulate(engine, sampler, legs, largest, method.plan(), target, interim)
    return found, [found.losses, *([] if found.write_downs is None else [found.write_downs])]


def warn_of_estimates(estimates: Estimates, model: Model, method: Pricer, field: str, warnings: Warnings) -> None:
    if isinstance(method, TrancheMonteCarlo) and method.target_error_bp is not None:
        loc = ("method", "target_error_bp")
        if not estimates.meets(warnings.from_bp(method.target_error_bp, loc, 0.001)):
            warnings.add("target", loc, f"was not reached within the cap of {method.scenarios:,} scenarios")
    for row in np.flatnonzero(estimates.errors.rarely_hit if estimates.errors else []).tolist():
        message = "few scenarios or none reached it, so its standard errors are rough; run more, or use semi_analytic"
        warnings.add("rare", (field, row), message)
    for row in impossible_paths(estimates.losses) if isinstance(model, BaseCorrelations) else ():
        warnings.add("path", (field, row), "implies arbitrage: its expected loss falls, or leaves 0 to 1, on some date")


def meta_of(estimates: Estimates, method: Pricer, warnings: Warnings) -> Meta:
    if estimates.errors and isinstance(method, TrancheMonteCarlo):
        return warnings.meta(estimates.errors.scenarios, method.seed)
    return warnings.meta()
