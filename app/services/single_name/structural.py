"""Default probabilities from firms' balance sheets."""

import numpy as np

from ...compute.engine import Engine
from ...errors import RowFailure
from ...issuer.structural import TOLERANCE, Merton, first_passage, implied_firm
from ...schemas.base import RowError
from ...schemas.single_name.structural import (
    BlackCoxAnswer,
    BlackCoxFigures,
    BlackCoxRequest,
    Horizon,
    MertonAnswer,
    MertonFigures,
    MertonRequest,
)
from ..costs import Cost
from ..figures import nullable
from ..operation import Operation
from ..warnings import Warnings

_UNSOLVED = RowFailure("not_converged", f"no assets and volatility were found that give this equity's to {TOLERANCE:g}")


def merton_firms(request: MertonRequest, engine: Engine) -> MertonAnswer:
    warnings = Warnings(engine)
    for row, each in enumerate(request.firms):
        warnings.check_rate(each.rate, ("firms", row, "rate"))
    fields = "assets", "asset_volatility", "equity", "equity_volatility", "debt_face", "rate", "maturity"
    given = np.array([[getattr(each, field) for each in request.firms] for field in fields], float)
    assets, volatility, equity, equity_volatility, face, rate, years = given
    debt = face * np.exp(-rate * years)
    if (unknown := np.isnan(assets)).any():
        implied = implied_firm(equity[unknown], equity_volatility[unknown], debt[unknown], years[unknown])
        assets[unknown], volatility[unknown] = implied.assets, implied.volatility

    firm = Merton(assets, volatility, debt, years)
    columns = {
        "assets": assets,
        "asset_volatility": volatility,
        "equity": firm.equity,
        "equity_volatility": firm.equity_volatility,
        "debt": firm.debt,
        "spread_bp": 1e4 * firm.spread,
        "default_probability": firm.default_probability,
        "distance_to_default": firm.distance_to_default,
        "recovery": firm.recovery,
    }
    rows = [
        MertonFigures(id=each.id, error=RowError.of(_UNSOLVED))
        if figures[0] is None
        else MertonFigures(id=each.id, **dict(zip(columns, figures, strict=True)))
        for each, figures in zip(request.firms, nullable(np.transpose(list(columns.values()))), strict=True)
    ]
    return MertonAnswer(firms=rows, meta=warnings.meta())


def black_cox_firms(request: BlackCoxRequest, engine: Engine) -> BlackCoxAnswer:
    warnings, rows = Warnings(engine), []
    for row, firm in enumerate(request.firms):
        engine.monitor.check()
        for field in ("rate", "payout", "barrier_growth"):
            warnings.check_rate(getattr(firm, field) or 0.0, ("firms", row, field))
        growth = firm.rate if firm.barrier_growth is None else firm.barrier_growth
        barrier, times = firm.debt_face * np.exp(-growth * firm.maturity), firm.horizons or [firm.maturity]
        if firm.assets <= barrier:
            warnings.add("defaulted", ("firms", row, "assets"), f"are at or under the barrier of {barrier:g} already")
        drift = firm.rate - firm.payout - growth - firm.asset_volatility**2 / 2
        chances = first_passage(np.log(firm.assets / barrier), drift, firm.asset_volatility, np.array(times))
        horizons = [Horizon(time=t, default_probability=p) for t, p in zip(times, chances.tolist(), strict=True)]
        rows.append(BlackCoxFigures(id=firm.id, barrier=barrier, horizons=horizons))
    return BlackCoxAnswer(firms=rows, meta=warnings.meta())


def merton_cost(request: MertonRequest) -> Cost:
    return Cost(1e-3 + 2e-5 * len(request.firms), 1, figures=12 * len(request.firms))


def black_cox_cost(request: BlackCoxRequest) -> Cost:
    horizons = sum(len(firm.horizons or [1]) for firm in request.firms)
    return Cost(1e-3 + 1e-4 * len(request.firms) + 8e-6 * horizons, 1 + 3e-4 * horizons, 0, 3 * horizons, horizons)


MERTON_FIRMS = Operation(
    route="structural/merton",
    run=merton_firms,
    cost=merton_cost,
    name="merton",
    tag="Structural models",
    summary="Merton's model",
    description="Debt, spread and default probability, from assets or from equity.",
    example={"firms": [{"equity": 45, "equity_volatility": 0.4, "debt_face": 80, "maturity": 5, "rate": 0.03}]},
)


BLACK_COX_FIRMS = Operation(
    route="structural/black-cox",
    run=black_cox_firms,
    cost=black_cox_cost,
    name="black_cox",
    tag="Structural models",
    summary="Black and Cox's model",
    description="The probability that assets touch a barrier, by horizon.",
    example={
        "firms": [
            {
                "assets": 120,
                "asset_volatility": 0.2,
                "horizons": [1, 3, 5],
                "debt_face": 80,
                "maturity": 5,
                "rate": 0.03,
            }
        ]
    },
)
