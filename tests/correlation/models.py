"""A model of each kind for the four rows of MIXED_POOL."""

from tests.support import copula

SECTORS = {"labels": ["a", "b", "a", "c"], "within": 0.4, "within_by_sector": {"b": 0.15}, "between": 0.15}
AFFINE = {
    "type": "affine_intensity",
    "initial_level": 0.002,
    "long_run_level": 0.002,
    "mean_reversion": 0.3,
    "volatility": 0.05,
    "jump_rate": 0.01,
    "jump_mean": 0.08,
    "betas": [0.6, 3, 5, 5],
}
LOCAL = {"type": "local_correlation", "correlation": 0.05, "alpha": 0.6}


def mixture(*pairs):
    return {"type": "mixture", "components": [{"weight": weight, "model": model} for weight, model in pairs]}


def base_curve(correlations, **more):
    points = [{"detachment": strike, "correlation": rho} for strike, rho in correlations.items()]
    return {"type": "base_correlation", "points": points, **more}


MODELS = {
    "loadings": {"type": "gaussian", "loadings": [0.3, 0.7, -0.2, 1]},
    "student loadings": {"type": "student", "dof": 4, "loadings": [0.3, 0.7, 0.5, 0.9]},
    "sectors": {"type": "gaussian", "sectors": SECTORS},
    "student sectors": {"type": "student", "dof": 6, "sectors": SECTORS},
    "double t": {"type": "double_t", "correlation": 0.3, "factor_dof": 3, "name_dof": 4},
    "fat factor": {"type": "double_t", "correlation": 0.6, "factor_dof": 2.5},
    "local": LOCAL,
    "ordinal sum": {"type": "ordinal_sum", "probability": 0.03},
    "implied": {"type": "implied", "multipliers": [0.01, 0.5, 2, 1000], "weights": [0.2, 0.5, 0.299, 0.001]},
    "affine": AFFINE,
    "mixture": mixture((0.7, copula(0.1)), (0.2, LOCAL), (0.1, mixture((1, copula(0.8, 5))))),
    "recovery": copula(0.4) | {"stochastic_recovery": {}},
    "recovery at 1": copula(1) | {"stochastic_recovery": {"low": 0.05, "high": 0.7}},
    "recovery by sector": {"type": "gaussian", "sectors": SECTORS, "stochastic_recovery": {"low": 0.1, "high": 0.8}},
}
