"""The models that are fitted by searching over a few parameters, and the range of each."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ...dependence.affine import largest_betas
from ...fitting.parametric import Parameter
from ...schemas.correlation.models import AffineIntensity
from ..market.pools import ResolvedPool
from .models import common_intensity

Fields = dict[str, Any]

_CORRELATION = Parameter(0, 0.999, (0.02, 0.1, 0.25, 0.45, 0.65, 0.85, 0.97))
_COARSE_CORRELATION = Parameter(0, 0.999, (0.05, 0.25, 0.5, 0.8))
_DOF = Parameter(2.1, 100, (3, 10, 100), "inverse")


@dataclass(frozen=True)
class Family:
    parameters: dict[str, Parameter]
    fields: Callable[[Fields], Fields] = dict  # the model's own, from the parameters' values
    starts: int = 2
    constants: Fields = field(default_factory=dict)  # not searched, but they can be held at another value


def family_of(kind: str, sectors: list[str] | None, resolved: ResolvedPool) -> Family:
    dof = {"dof": _DOF} if kind == "student" else {}
    if sectors:
        ranges = {"between": Parameter(0, 0.6, (0.05, 0.2, 0.4)), "extra_within": Parameter(0.001, 0.39, (0.03, 0.25))}
        return Family(ranges | dof, lambda values: _sectors(sectors, **values), starts=1)
    return {
        "gaussian": Family({"correlation": _CORRELATION}),
        "student": Family({"correlation": _CORRELATION} | dof, starts=1),
        "double_t": Family({"correlation": _COARSE_CORRELATION, "factor_dof": _DOF, "name_dof": _DOF}),
        "local_correlation": Family(
            {
                "correlation": Parameter(0, 0.999, (0.01, 0.1, 0.3, 0.6), "root"),
                "alpha": Parameter(0, 10, (0.02, 0.2, 1), "root"),
            }
        ),
        "ordinal_sum": Family(
            {
                "probability": Parameter(1e-5, 0.5, (0.0005, 0.003, 0.015, 0.06), "log"),
                "lower_correlation": Parameter(0, 0.999, (0.2, 0.8)),
                "upper_correlation": Parameter(0, 0.999, (0.03, 0.2, 0.5)),
            }
        ),
        "mixture": Family(
            {
                "weight": Parameter(0, 1, (0.3, 0.6, 0.9)),
                "first_correlation": Parameter(0, 0.999, (0.02, 0.2)),
                "second_correlation": Parameter(0, 0.999, (0.5, 0.9)),
            },
            lambda values: _mixture(**values),
        ),
        "affine_intensity": Family(
            {
                "common_share": Parameter(0.001, 1, (0.4, 0.9)),
                "volatility": Parameter(0.001, 0.3, (0.05,)),
                "jump_rate": Parameter(1e-4, 0.5, (0.002, 0.02), "log"),
                "jump_mean": Parameter(1e-3, 1, (0.05, 0.5), "log"),
            },
            lambda values: _affine(resolved, **values),
            starts=1,
            constants={"mean_reversion": 0.25},
        ),
    }[kind]


def _sectors(labels: list[str], between: float, extra_within: float, **more: float) -> Fields:
    return {"sectors": {"labels": labels, "between": between, "within": between + extra_within}, **more}


def _mixture(weight: float, first_correlation: float, second_correlation: float) -> Fields:
    parts = (weight, first_correlation), (1 - weight, second_correlation)
    return {"components": [{"weight": each, "model": {"type": "gaussian", "correlation": rho}} for each, rho in parts]}


def _affine(resolved: ResolvedPool, common_share: float, **process: float) -> Fields:
    """The process starts at the pool's mean hazard rate. Each beta is a share of the most that its name can carry."""
    pool, names = resolved.pool, resolved.pool.names(resolved.years)
    level = float(np.clip((pool.weights * pool.counts * names.hazards[:, -1]).sum() / resolved.years[-1], 1e-6, 1))
    fields = {"initial_level": level, "long_run_level": level, **process}
    betas = np.zeros(resolved.rows)
    betas[pool.places] = common_share * largest_betas(
        common_intensity(AffineIntensity.model_validate({"type": "affine_intensity", **fields})), names
    )
    return fields | ({"betas": betas.tolist()} if np.ptp(betas) else {"beta": float(betas[0])})
