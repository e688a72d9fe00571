"""Capital for CVA risk by the standardised approach."""

from collections import defaultdict

import numpy as np

from ...capital.cva_charge import ASSETS_PER_CAPITAL
from ...capital.sa_cva import RISK_CLASSES, ClassCharge, Factor, risk_weight
from ...schemas.capital.cva_capital import CapitalAnswer, CapitalRequest
from ...schemas.capital.sa_cva import BucketCapital, ClassCapital, WeightedFactor
from ..names import warn_of_near_matches
from ..warnings import Warnings
from .posted_sets import PostedSets
from .risk_factors import RiskFactors


def standardised_capital(request: CapitalRequest, warnings: Warnings) -> CapitalAnswer:
    """MAR50.42 to 50.45: the multiplier times the sum of each risk class's delta and vega charges."""
    found, monitor = _risk_factors(request, warnings), warnings.engine.monitor
    by_class, scale, error = defaultdict[str, list[Factor]](list), request.multiplier, 0.0
    for factor in monitor.checked(list(found.totals)):
        by_class[factor.risk_class].append(factor)

    classes, buckets, rows = [], list[BucketCapital](), list[WeightedFactor]()
    for name in filter(by_class.get, RISK_CLASSES):
        factors, weighted = by_class[name], []
        for each in monitor.checked(factors):
            total, weight = found.totals[each], risk_weight(each, found.currency)
            weighted.append((weight * total.cva, weight * total.hedge, weight * total.error))
            rows.append(WeightedFactor(each.risk, each.bucket, each.name, each.tenor, total.cva, total.hedge, weight))
        cva, hedges, errors = np.transpose(weighted)
        charge = ClassCharge.of(factors, cva, hedges, monitor.check)
        unhedged = ClassCharge.of(factors, cva, 0 * hedges, monitor.check) if hedges.any() else charge
        if min(charge.square, unhedged.square) < 0:
            cause = "MAR50's correlations give its buckets a negative sum under the root, which was taken as zero"
            warnings.add(f"negative {name}", (), f"{name}: {cause}")
        classes.append(
            ClassCapital(risk_class=name, capital=scale * charge.capital, unhedged_capital=scale * unhedged.capital)
        )
        buckets += [BucketCapital(name, *each) for each in charge.buckets]
        error += scale * float(errors.sum())
    capital = sum(each.capital for each in classes)
    return CapitalAnswer(
        capital=capital,
        unhedged_capital=sum(each.unhedged_capital for each in classes),
        risk_weighted_assets=ASSETS_PER_CAPITAL * capital,
        counterparties=[],
        index_hedges=[],
        simulation_error=error if request.counterparties else None,
        risk_classes=classes,
        buckets=buckets,
        factors=rows,
        meta=warnings.meta(),
    )


def _risk_factors(request: CapitalRequest, warnings: Warnings) -> RiskFactors:
    assert request.currency
    found, checked = RiskFactors(request.currency), warnings.engine.monitor.checked
    if request.valuation_date:
        posted = PostedSets(request, request.valuation_date, found, warnings)
        for row, party in enumerate(request.counterparties):
            posted.add(party, ("counterparties", row))
    for row, given in enumerate(checked(request.sensitivities)):
        found.add_row(given, ("sensitivities", row))
    spreads = list(found.names.values())
    warn_of_near_matches(warnings, list(found.names), lambda row: spreads[row][1], "names")
    groups = [None if each.group == each.name else each.group for each, _ in spreads]
    warn_of_near_matches(warnings, groups, lambda row: (*spreads[row][1][:-1], "group"), "groups")
    return found
