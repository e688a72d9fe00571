"""Price tranches of a pool of tranches."""

from collections import defaultdict

import numpy as np

from ...compute.engine import Engine
from ...errors import InputError
from ...portfolio.ledger import CapitalStructure, Children, parent_of
from ...schemas.base import Meta
from ...schemas.correlation.models import BaseCorrelation
from ...schemas.correlation.tranches import (
    CdoSquaredRequest,
    Child,
    PricedTranche,
    TrancheAnswer,
)
from ..market.pools import ResolvedPool, strikes_of
from ..operation import Operation
from ..warnings import Warnings
from .examples import SIMULATED_POOL
from .maturities import answer_by_maturity
from .models import resolve_pool_and_method
from .pool_costs import pool_cost
from .tranches import priced_tranches


def price_cdo_squared(request: CdoSquaredRequest, engine: Engine) -> TrancheAnswer:
    if isinstance(request.model, BaseCorrelation):
        raise InputError("cannot be simulated, and a CDO-squared has to be", "model", "type")

    def priced(its: CdoSquaredRequest, warnings: Warnings) -> tuple[list[PricedTranche], Meta]:
        resolved, method = resolve_pool_and_method(its, engine, warnings)
        return priced_tranches(its, resolved, method, _parent(its.children, resolved), engine, warnings)

    maturity, rows, meta = answer_by_maturity(request, priced, Warnings(engine))
    return TrancheAnswer(maturity=maturity, tranches=rows, meta=meta)


def _parent(children: list[Child], resolved: ResolvedPool) -> tuple[CapitalStructure, Children]:
    groups_of, defaulted = defaultdict(list), {each.name: each for each in resolved.constituents.defaulted}
    for group, name in enumerate(resolved.constituents.live.values()):
        groups_of[name.name].append(group)
    structures, members, sizes = [], [], resolved.pool.weights * resolved.pool.counts
    for row, child in enumerate(children):
        seen = set()
        for position, label in enumerate(child.names):
            at, found = ("children", row, "names", position), len(groups_of.get(label, [])) + (label in defaulted)
            if found != 1:
                raise InputError(f"the pool has {f'{found} rows' if found else 'no row'} named {label!r}", *at)
            if label in seen:
                raise InputError(f"{label!r} is listed twice in this child", *at)
            seen.add(label)
        members.append(np.array([groups_of[label][0] for label in child.names if label not in defaulted], np.int64))
        its_defaulted = (defaulted[label] for label in child.names if label in defaulted)
        structures.append(
            resolved.constituents.structure_of(
                sizes[members[-1]].sum(), its_defaulted, writes_down=not resolved.market.textbook
            )
        )
    return parent_of(structures, members, strikes_of(children))


PRICE_CDO_SQUARED = Operation(
    route="cdo-squared/price",
    run=price_cdo_squared,
    cost=pool_cost,
    name="cdo_squared",
    tag="Tranches",
    summary="Price a CDO-squared",
    description="Tranches of a pool of tranches, whose children may share names. By simulation.",
    example=SIMULATED_POOL
    | {
        "pool": {
            "names": [{"name": name, "spread_bp": bp, "count": 40} for name, bp in (("A", 50), ("B", 80), ("C", 110))]
        },
        "model": {"type": "local_correlation", "correlation": 0.05, "alpha": 0.4},
        "children": [{"names": names, "attachment": 0.05, "detachment": 0.1} for names in (["A", "B"], ["B", "C"])],
        "tranches": [{"attachment": 0, "detachment": 0.3}, {"attachment": 0.3, "detachment": 1}],
    },
)
