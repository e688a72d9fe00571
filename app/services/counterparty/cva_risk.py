"""A netting set's CVA sensitivities and hedges."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from datetime import date
from typing import Any, cast

import numpy as np

from gpu_kernels.arrays import Floats

from ...cds.risk import Bumped
from ...errors import InputError, Loc
from ...market.curves import Credit
from ...schemas.counterparty.cva_prices import (
    Cs01,
    Hedge,
    HedgeFigures,
    ReferenceSensitivity,
    Sensitivities,
    SensitivityFigures,
)
from ...xva.book import Reference
from ...xva.cross_asset.gradient import Gradient
from ...xva.cross_asset.netting import CrossAssetSet, cross_asset
from ...xva.cross_asset.simulation import ProgramSimulation
from ...xva.sensitivities import cva_of, cva_on_curve
from ..figures import nullable
from .cva_buckets import Buckets, Pillars
from .cva_rows import SetPricer, split_estimates
from .netting_sets import ResolvedSets

SPREAD_BUMP = RATE_BUMP = VOLATILITY_BUMP = 1e-4
RECOVERY_BUMP = 0.01
_NO_CURVE = "no curve fits after a bump to its quotes or recovery, so that sensitivity is null"


@dataclass(frozen=True)
class BumpedMarkets:
    curves: list[Bumped]  # by netting set
    rates: ResolvedSets | None  # None if only credit is wanted
    pillars: Pillars | None = None  # None unless they are bucketed
    references: Callable[[Loc], Bumped] | None = None  # likewise


def sensitivities(pricer: SetPricer, bumps: BumpedMarkets) -> Sensitivities:
    group, rate_market, bumped = pricer.group, pricer.resolved.rate_market, bumps.curves[pricer.row]
    base, missing = cva_of(group, pricer.base, pricer.rule), np.full(2, np.nan)

    def on_curve(credit: Credit | None) -> Floats:
        pricer.warnings.engine.monitor.check()
        if credit and not pricer.simulation:
            return np.zeros(2)
        if credit and pricer.simulation:
            with suppress(InputError):  # a hazard rate has fallen under the common shock
                return pricer.batches.estimate(
                    cva_on_curve(credit, group, rate_market, pricer.simulation, pricer.base) - base
                )
        pricer.warnings.add("bump", (*pricer.loc, "counterparty"), _NO_CURVE)
        return missing

    figures = {"cs01": on_curve(bumped.parallel), "recovery_risk": on_curve(bumped.recovery)}
    figures |= {"rate_dv01": missing, "vega": missing}
    bucketed = dict[str, Any]()
    if bumps.rates and bumps.pillars:
        simulation, shifted = pricer.simulation, cross_asset(bumps.rates.rate_market)
        assert isinstance(group, CrossAssetSet)
        assert simulation is None or isinstance(simulation, ProgramSimulation)
        buckets = Buckets(bumps.pillars, Gradient(simulation, group) if simulation else None)
        rises = buckets.of_changes(bumps.pillars.changes(dict(enumerate(shifted.curves))))
        for reference, row in _first_trades(pricer).items():
            (cds,) = bumps.rates.sets[pricer.row].trades[row].protections
            rises = rises + buckets.of_reference(reference, cds.reference.credit)
        rise, doubt = buckets.estimate(rises)
        refitted = on_curve(bumps.rates.sets[pricer.row].parties.counterparty)
        figures["rate_dv01"] = np.array([rise + refitted[0], np.hypot(doubt, refitted[1])])
        figures["vega"] = np.array(buckets.estimate(buckets.of_more_volatility(VOLATILITY_BUMP)))
        bucketed = {name: getattr(buckets, name)() for name in ("rates", "curves", "fx", "volatilities")}
        bucketed["references"] = _references(pricer, buckets, bumps)
    elif bumps.rates:
        for name, its_group, its_rate_market in (
            ("rate_dv01", bumps.rates.sets[pricer.row], bumps.rates.rate_market),
            ("vega", group, rate_market.with_more_volatility(VOLATILITY_BUMP)),
        ):
            moved = cva_of(its_group, pricer.run(its_group, its_rate_market), pricer.rule)
            figures[name] = pricer.batches.estimate(moved - base)

    hedges = []
    for terms, credit, gain in zip(bumped.terms, bumped.buckets, bumped.gains.tolist(), strict=True):
        change = on_curve(credit)
        (cs01, notional), errors = nullable(np.column_stack([change, change / gain if gain > 1e-14 else missing]))
        error = HedgeFigures(cs01=errors[0], notional=errors[1])
        hedges.append(Hedge(cs01=cs01, notional=notional, maturity=cast(date, terms.maturity), standard_error=error))
    means, errors = split_estimates(figures)
    return Sensitivities(hedges=hedges, standard_error=SensitivityFigures(**errors), **means, **bucketed)


def _first_trades(pricer: SetPricer) -> dict[Reference, int]:
    found = dict[Reference, int]()
    for row, trade in enumerate(pricer.group.trades):
        for cds in trade.protections:
            found.setdefault(cds.reference, row)
    return found


def _references(pricer: SetPricer, buckets: Buckets, bumps: BumpedMarkets) -> list[ReferenceSensitivity]:
    assert bumps.references
    found = []
    for reference, row in _first_trades(pricer).items():
        bumped = bumps.references(loc := (*pricer.loc, "trades", row))
        names = {"name": reference.name, "trade": pricer.request.netting_sets[pricer.row].trades[row].id}
        for terms, credit in zip(bumped.terms, bumped.buckets, strict=True):
            if not credit:
                pricer.warnings.add("bump", (*loc, "credit_curve"), _NO_CURVE)
            mean, error = buckets.estimate(buckets.of_reference(reference, credit)) if credit else (None, None)
            maturity = cast(date, terms.maturity)
            found.append(ReferenceSensitivity(**names, maturity=maturity, cs01=mean, standard_error=Cs01(cs01=error)))
    return found
