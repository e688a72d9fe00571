"""Rate a CDO's notes by the binomial expansion."""

from math import floor

import numpy as np
from scipy.special import gammaln, xlog1py, xlogy

from ...compute.engine import Engine
from ...ratings.waterfall import Collateral, Note, note_losses, pay_notes
from ...schemas.ratings.binomial import BinomialAnswer, BinomialRequest, RatedNote
from ..costs import Cost
from ..operation import Operation
from ..warnings import Warnings
from .rated_pools import tables_of


def expand_binomial(request: BinomialRequest, engine: Engine) -> BinomialAnswer:
    warnings, tables, per_year = Warnings(engine), tables_of(request), request.payments_per_year
    horizon = request.horizon_years or request.maturity
    tables.require_horizon(horizon, ("horizon_years" if request.horizon_years else "maturity",))
    if (assets := floor(request.diversity_score)) != request.diversity_score:
        warnings.add("diversity", ("diversity_score",), f"was rounded down to {assets}, a whole number of assets")
    reinvested = request.collateral_coupon if request.reinvestment_rate is None else request.reinvestment_rate
    warnings.check_rate(request.collateral_coupon, ("collateral_coupon",))
    collateral = Collateral(
        request.collateral_coupon / per_year, reinvested / per_year, request.recovery, np.array(request.default_timing)
    )
    terms = [
        Note(each.size, each.coupon / per_year, each.deferrable, each.over_collateralisation, each.interest_cover)
        for each in request.notes
    ]

    counts, chance = np.arange(assets + 1), request.default_probability
    ways = gammaln(assets + 1) - gammaln(counts + 1) - gammaln(assets - counts + 1)
    chances = np.exp(ways + xlogy(counts, chance) + xlog1py(assets - counts, -chance))
    paid, rated = pay_notes(collateral, terms, counts / assets, engine.monitor.check), []
    for row, (note, losses) in enumerate(zip(request.notes, note_losses(paid, terms), strict=True)):
        warnings.check_rate(note.coupon, ("notes", row, "coupon"))
        rating = tables.rating_of(expected := float((chances * losses).sum()), horizon)
        rated.append(
            RatedNote(
                name=note.name,
                expected_loss=expected,
                rating=str(rating) if rating else None,
                losses=losses.tolist(),
                cash_flows=None if request.cash_flows_at is None else paid[:, row, request.cash_flows_at].tolist(),
            )
        )
    return BinomialAnswer(probabilities=chances.tolist(), notes=rated, meta=warnings.meta())


def binomial_cost(request: BinomialRequest) -> Cost:
    """Each note's tests look at every note above it, in each period and for each number of defaults."""
    notes, periods, outcomes = len(request.notes), len(request.default_timing), request.diversity_score + 1
    tests = sum(row + 1 for row, each in enumerate(request.notes) if each.over_collateralisation or each.interest_cover)
    seconds = periods * (notes + tests) * (1e-5 + 3e-8 * outcomes)
    return Cost(1e-3 + seconds, 1 + 8e-6 * notes * periods * outcomes, figures=(notes + 1) * outcomes)


EXPAND_BINOMIAL = Operation(
    route="ratings/binomial",
    run=expand_binomial,
    cost=binomial_cost,
    name="binomial",
    tag="Ratings",
    summary="Rate notes by the binomial expansion",
    description="Each note's loss for each number of defaults, through a cash waterfall; its expected loss and rating.",
    example={
        "diversity_score": 30,
        "default_probability": 0.18,
        "recovery": 0.4,
        "maturity": 5,
        "payments_per_year": 1,
        "collateral_coupon": 0.07,
        "default_timing": [0.4, 0.3, 0.1, 0.1, 0.1],
        "notes": [
            {"name": "A", "size": 0.75, "coupon": 0.045, "over_collateralisation": 1.2, "interest_cover": 1.3},
            {"name": "B", "size": 0.12, "coupon": 0.07, "deferrable": True},
            {"name": "Equity", "size": 0.13, "coupon": 0.15},
        ],
    },
)
