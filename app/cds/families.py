"""A batch's credit curves, calibrated and sorted into families that share their pillars, and so their arrays."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from gpu_kernels.arrays import Floats, Ints

from ..compute.engine import Engine
from ..errors import RowFailure
from ..market.curves import Credit, SteppedCurve, stepped_integrals
from .bootstrap import Quotes, bootstrap
from .market import Market, Terms


class QuotedCurve(NamedTuple):
    """Quotes by ascending maturity. A par spread is a coupon whose upfront is NaN."""

    terms: tuple[Terms, ...]
    coupons: tuple[float, ...]
    upfronts: tuple[float, ...]
    recovery: float
    quoted_spreads: tuple[float, ...] | None = None  # in place of upfronts; NaN for the other quotes


class GivenCurve(NamedTuple):
    """Hazards that need no calibration. For risk, their par spreads on `terms` stand for market quotes."""

    terms: tuple[Terms, ...]
    pillars_years: tuple[float, ...]
    hazards: tuple[float, ...]
    recovery: float


Source = QuotedCurve | GivenCurve


@dataclass(frozen=True)
class Family:
    terms: tuple[Terms, ...]
    pillars_years: tuple[float, ...]
    hazards: Floats  # [curves, pillars]
    recoveries: Floats
    quotes: Quotes | None  # None where the hazards were given


@dataclass(frozen=True)
class Curves:
    """Source i is row `members[i]` of family `family_of[i]`."""

    families: list[Family]
    family_of: Ints
    members: Ints
    failures: dict[int, RowFailure]

    @classmethod
    def of_family(cls, family: Family) -> "Curves":
        count = len(family.hazards)
        return cls([family], np.zeros(count, np.int64), np.arange(count), {})

    def credit(self, source: int) -> Credit:
        """Of a source that is not among the failures."""
        family, member = self.families[self.family_of[source]], self.members[source]
        survival = SteppedCurve(family.pillars_years, tuple(family.hazards[member].tolist()))
        return Credit(survival, float(family.recoveries[member]))

    @cached_property
    def recoveries(self) -> Floats:
        if len(self.families) == 1:
            return self.families[0].recoveries[self.members]
        starts = np.cumsum([0, *(len(each.recoveries) for each in self.families)])
        return np.concatenate([each.recoveries for each in self.families])[starts[self.family_of] + self.members]

    def cumulative_hazards(self, years: Floats, sources: slice = slice(None)) -> Floats:
        """[sources, times]"""
        family_of, members = self.family_of[sources], self.members[sources]
        if len(self.families) == 1:
            return np.ascontiguousarray(
                stepped_integrals(self.families[0].pillars_years, self.families[0].hazards[members], years)
            )
        found = np.empty((len(members), len(years)))
        for number in set(family_of.tolist()):
            family, rows = self.families[number], np.flatnonzero(family_of == number)
            found[rows] = stepped_integrals(family.pillars_years, family.hazards[members[rows]], years)
        return found


def calibrate(sources: Sequence[Source], market: Market, engine: Engine) -> Curves:
    quoted: dict[tuple[Terms, ...], dict[int, QuotedCurve]] = defaultdict(dict)
    given: dict[tuple[tuple[Terms, ...], tuple[float, ...]], dict[int, GivenCurve]] = defaultdict(dict)
    for index, source in enumerate(sources):
        if isinstance(source, QuotedCurve):
            quoted[source.terms][index] = source
        else:
            given[source.terms, source.pillars_years][index] = source

    sheets = []
    for terms, alike in quoted.items():
        _, coupons, upfronts, recoveries, spreads = zip(*alike.values(), strict=True)
        in_upfront = ~np.isnan(amounts := np.array(upfronts, float))
        flat = np.array([each or (np.nan,) * len(terms) for each in spreads]) if any(spreads) else None
        sheets.append(
            Quotes(terms, np.array(coupons), np.where(in_upfront, amounts, 0), np.array(recoveries), in_upfront, flat)
        )
    families, failures = [], {}
    for sheet, solved, alike in zip(sheets, bootstrap(sheets, market, engine), quoted.values(), strict=True):
        families.append(Family(sheet.terms, sheet.pillars_years(market), solved.hazards, sheet.recoveries, sheet))
        indices = list(alike)
        failures.update({indices[member]: failure for member, failure in solved.failures.items()})
    for (terms, pillars), known in given.items():
        *_, hazards, recoveries = zip(*known.values(), strict=True)
        families.append(Family(terms, pillars, np.array(hazards), np.array(recoveries), None))

    family_of, members = np.zeros((2, len(sources)), np.int64)
    for family, indices in enumerate([*map(list, quoted.values()), *map(list, given.values())]):
        family_of[indices], members[indices] = family, np.arange(len(indices))
    return Curves(families, family_of, members, failures)
