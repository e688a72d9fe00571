"""One netting set's SA-CCR exposure, from its positions and its collateral."""

from collections.abc import Sequence
from typing import NamedTuple

from ...capital import sa_ccr
from ...schemas.capital.exposure_at_default import MarginAgreement, SetExposure


class Cover(NamedTuple):
    """Amounts are held by us, after haircuts."""

    independent: float = 0.0
    variation: float = 0.0
    margin: MarginAgreement | None = None


def set_exposure(
    label: str | None,
    positions: Sequence[sa_ccr.Position],
    values: Sequence[float],
    maturity_years: float,
    cover: Cover,
) -> SetExposure:
    """`values` has one for each trade. The margined figures count only if they are the lower, by CRE52.2."""
    uncovered = sum(values) - cover.independent - cover.variation
    found, period_days = sa_ccr.Exposure.of(uncovered, 0.0, sa_ccr.add_ons(positions, None)), None
    if terms := cover.margin:
        floor = sa_ccr.least_margin_period(
            terms.remargin_days, len(values), illiquid=terms.illiquid, disputed=terms.disputed
        )
        days = max(floor, terms.margin_period_days or 0)
        uncalled = terms.threshold + terms.minimum_transfer - cover.independent
        if (margined := sa_ccr.Exposure.of(uncovered, uncalled, sa_ccr.add_ons(positions, days))).ead <= found.ead:
            found, period_days = margined, days
    return SetExposure(
        id=label,
        ead=found.ead,
        maturity=maturity_years,
        replacement_cost=found.replacement_cost,
        add_on=sum(found.add_ons.values()),
        add_ons=found.add_ons,
        multiplier=found.multiplier,
        margin_period_days=period_days,
    )
