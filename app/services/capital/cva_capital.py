"""Capital for CVA risk."""

from dataclasses import dataclass

import numpy as np

from gpu_kernels.arrays import Floats

from ...capital import cva_charge as rules
from ...capital.cva_charge import ASSETS_PER_CAPITAL, Charge, discounted_years
from ...capital.sa_ccr import ALPHA
from ...compute.engine import Engine
from ...errors import InputError, Loc
from ...market.rating_scale import ACCEPTED
from ...schemas.capital.cva_capital import (
    CapitalAnswer,
    CapitalRequest,
    Contribution,
    Counterparty,
    IndexHedge,
    SingleNameHedge,
    Weighted,
)
from ...schemas.capital.terms import is_grade
from ..costs import Cost
from ..figures import nullable
from ..names import warn_of_ids
from ..operation import Operation
from ..warnings import Warnings
from .sa_cva import standardised_capital


@dataclass(frozen=True)
class _Weights:
    basic: bool

    def of(self, given: Weighted, loc: Loc) -> float:
        if given.weight is not None:
            return given.weight
        if given.rating is None:
            raise InputError("is required, unless there is a weight", *loc, "rating")
        if not self.basic:
            if is_grade(given.rating):
                raise InputError(f"is no more than a grade, and this approach needs one of {ACCEPTED}", *loc, "rating")
            return rules.STANDARDISED_WEIGHTS[given.rating.category]
        if given.sector is None:
            raise InputError("is required under BA-CVA, unless there is a weight", *loc, "sector")
        return rules.BASIC_WEIGHTS[given.sector][not given.rating.is_investment_grade]

    def of_hedge(self, hedge: SingleNameHedge, hedged: Counterparty, its_weight: float, loc: Loc) -> float:
        if hedge.relation != "direct" and not self.basic:
            raise InputError("must be direct: the 2011 charge allows no proxy hedge", *loc, "relation")
        if hedge.weight is None and not (hedge.rating or hedge.sector):
            return its_weight
        inherited = {"rating": hedge.rating or hedged.rating, "sector": hedge.sector or hedged.sector}
        weight = self.of(hedge.model_copy(update=inherited), loc)
        if hedge.relation == "direct" and weight != its_weight:
            raise InputError(
                f"is direct, but its risk weight is not the counterparty's, {its_weight:g}", *loc, "relation"
            )
        return weight

    def of_index(self, index: IndexHedge, loc: Loc) -> float:
        weights = [self.of(each, (*loc, "constituents", i)) for i, each in enumerate(index.constituents or [])]
        return (sum(weights) / len(weights) if weights else self.of(index, loc)) * (
            rules.INDEX_SCALAR if self.basic else 1
        )


def cva_capital(request: CapitalRequest, engine: Engine) -> CapitalAnswer:
    warnings, parties, table = (
        Warnings(engine),
        request.counterparties,
        _Weights(request.approach != "standardised_2011"),
    )
    checked = engine.monitor.checked
    _check_ids(request, warnings)
    if request.approach == "sa_cva":
        return standardised_capital(request, warnings)
    weights = np.array([table.of(each, ("counterparties", row)) for row, each in enumerate(checked(parties))])
    risks = weights * _exposures(request) / (ALPHA if table.basic else 1)

    hedges = [
        (
            row,
            table.of_hedge(h, party, weights[row], ("counterparties", row, "hedges", i)) * h.notional,
            h.maturity,
            rules.HEDGE_CORRELATIONS[h.relation],
        )
        for row, party in enumerate(checked(parties))
        for i, h in enumerate(party.hedges or [])
    ]
    rows, amounts, years, correlations = np.reshape(hedges, (-1, 4)).T
    amounts = amounts * discounted_years(years)
    offsets, mismatches = (
        np.bincount(rows.astype(int), each, len(parties)).astype(float)
        for each in (correlations * amounts, (1 - correlations**2) * amounts**2)
    )
    index_weights = np.array(
        [table.of_index(each, ("index_hedges", row)) for row, each in enumerate(request.index_hedges)]
    )
    indices = index_weights * [each.notional * discounted_years(each.maturity) for each in request.index_hedges]

    scale = rules.DISCOUNT_SCALAR if table.basic else rules.STANDARDISED_SCALE
    unhedged = Charge.of(risks, 0 * risks, 0 * indices).times(scale)
    charge = Charge.of(risks - offsets, mismatches, indices).times(scale)
    if request.approach == "ba_cva_full":
        charge = unhedged.times(rules.UNHEDGED_SHARE).plus(charge.times(1 - rules.UNHEDGED_SHARE))
    elif request.approach == "ba_cva_reduced":
        charge = unhedged
        if hedges or request.index_hedges:
            warnings.add("hedges", ("approach",), "gives no credit for hedges; ba_cva_full does")
    by_party = zip(checked(parties), *nullable([weights, charge.by_counterparty, scale * risks]), strict=True)
    by_index = zip(request.index_hedges, *nullable([index_weights, charge.by_index]), strict=True)
    return CapitalAnswer(
        capital=charge.total,
        unhedged_capital=unhedged.total,
        risk_weighted_assets=ASSETS_PER_CAPITAL * charge.total,
        counterparties=[Contribution(each.id, weight, share, alone) for each, weight, share, alone in by_party],
        index_hedges=[Contribution(each.id, weight, share, None) for each, weight, share in by_index],
        meta=warnings.meta(),
    )


def _check_ids(request: CapitalRequest, warnings: Warnings) -> None:
    parties, hedges = request.counterparties, request.index_hedges
    if request.approach != "sa_cva":  # where rows with one id are one name
        ids, outcome = [each.id for each in parties], "they were taken as two counterparties, which lowers the capital"
        warn_of_ids(warnings, ids, lambda row: ("counterparties", row, "id"), "counterparties", outcome)
    outcome = "both hedges were counted"
    warn_of_ids(warnings, [each.id for each in hedges], lambda row: ("index_hedges", row, "id"), "hedges", outcome)
    sets = [
        (each.id, ("counterparties", row, field, index, "id"))
        for row, party in enumerate(parties)
        for field, its in (("netting_sets", party.netting_sets), ("simulated", party.simulated))
        for index, each in enumerate(its or ())
        if each.id
    ]
    warn_of_ids(
        warnings, [label for label, _ in sets], lambda row: sets[row][1], "netting sets", "both sets were counted"
    )


def _exposures(request: CapitalRequest) -> Floats:
    """For each counterparty, the sum over its netting sets of EAD x maturity, discounted where that applies."""
    sets = list[tuple[int, float, float, bool]]()
    for row, party in enumerate(request.counterparties):
        if party.ead is not None and party.maturity:
            sets.append((row, party.ead, party.maturity, request.discount_ead))
        for each in party.netting_sets or ():
            sets.append((row, each.ead, each.maturity, request.discount_ead))
        for one in party.simulated or ():
            sets.append(
                (row, ALPHA * max(one.effective_epe, one.stressed_effective_epe or 0), one.effective_maturity, False)
            )
    rows, amounts, years, discounted = np.transpose(sets)
    return np.bincount(rows.astype(int), amounts * np.where(discounted, discounted_years(years), years)).astype(float)


def capital_cost(request: CapitalRequest) -> Cost:
    rows = len(request.counterparties) + len(request.index_hedges)
    if request.approach != "sa_cva":
        return Cost(1e-3 + 3e-5 * rows, 1, figures=8 * rows)
    sets = sum(len(each.simulated or ()) for each in request.counterparties)
    factors = len(request.sensitivities) + 5 * rows
    seconds = 2e-3 + 2e-5 * factors + 2e-4 * sets + 3e-6 * request.posted_rows
    return Cost(seconds, 1 + 1e-3 * factors, figures=10 * factors)


CVA_CAPITAL = Operation(
    route="capital/cva",
    run=cva_capital,
    cost=capital_cost,
    name="capital",
    tag="Capital",
    summary="Capital for CVA risk",
    description="SA-CVA from sensitivities, BA-CVA, or the 2011 standardised charge, each with its hedges.",
    example={
        "approach": "ba_cva_full",
        "counterparties": [
            {"id": "BANK", "rating": "A2", "sector": "financial", "ead": 900_000, "maturity": 4}
            | {"hedges": [{"notional": 300_000, "maturity": 5}]},
            {"id": "SHOP", "rating": "BB+", "sector": "consumer_transport", "ead": 400_000, "maturity": 7},
        ],
        "index_hedges": [{"weight": 0.035, "notional": 500_000, "maturity": 5}],
    },
)
