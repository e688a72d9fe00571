"""A batch of CDS valued per unit of notional, for the buyer. Like contracts on one family of curves share a cut."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gpu_kernels.arrays import Floats, Ints

from ..compute.engine import Engine
from ..errors import RowFailure
from .bootstrap import Quotes
from .conversion import quoted_spreads
from .families import Curves, Family
from .market import Market, Terms
from .segments import par_spreads


class Group(NamedTuple):
    """Trades on the same terms, whose curves are of one family."""

    terms: Terms
    trades: Ints
    members: Ints  # each trade's curve, in the family


@dataclass(frozen=True)
class Book:
    coupons: Floats
    priced: NDArray[np.bool_]
    families: list[tuple[Family, list[Group]]]


def sort_book(terms: Sequence[Terms], sources: Sequence[int | RowFailure], coupons: Floats, curves: Curves) -> Book:
    """A trade that has failed already, or whose curve did, is left out."""
    found: dict[int, dict[Terms, list[tuple[int, int]]]] = defaultdict(lambda: defaultdict(list))
    family_of, members = curves.family_of.tolist(), curves.members.tolist()
    priced = [isinstance(source, int) and source not in curves.failures for source in sources]
    for trade, (its, source) in enumerate(zip(terms, sources, strict=True)):
        if isinstance(source, int) and priced[trade]:
            found[family_of[source]][its].append((trade, members[source]))
    families = [
        (curves.families[family], [Group(its, *np.array(pairs).T) for its, pairs in groups.items()])
        for family, groups in found.items()
    ]
    return Book(coupons, np.array(priced), families)


@dataclass(frozen=True)
class Values:
    """By trade; NaN for those left out of the book."""

    recovery: Floats
    protection: Floats
    annuity: Floats  # clean
    accrued_years: Floats
    upfront: Floats
    default_probability: Floats
    par_spread: Floats
    quoted_spread: Floats


def value_book(book: Book, market: Market, engine: Engine) -> Values:
    recovery, protection, annuity, accrued, defaults = np.full((5, len(book.coupons)), np.nan)
    sloping: dict[Terms, list[Ints]] = defaultdict(list)
    for family, groups in book.families:
        for terms, trades, members in groups:
            cut, hazards = market.cut(terms, family.pillars_years), family.hazards[members]
            recovery[trades] = family.recoveries[members]
            protection[trades], annuity[trades] = cut.legs(hazards)
            accrued[trades] = cut.accrued_years
            lengths = np.bincount(cut.segments["piece"], cut.segments["years"])
            defaults[trades] = -np.expm1(-(hazards[:, : len(lengths)] * lengths).sum(axis=1))
            if len(lengths) > 1:
                sloping[terms].append(trades)
    protection *= 1 - recovery
    upfront = (protection - book.coupons * annuity) / market.settlement_discount
    par = par_spreads(protection, annuity)

    # Where the hazard is flat up to maturity, the par spread is the quoted one.
    quoted, alike = par.copy(), [np.concatenate(each) for each in sloping.values()]
    sheets = [
        Quotes((terms,), book.coupons[trades, None], upfront[trades, None], recovery[trades])
        for terms, trades in zip(sloping, alike, strict=True)
    ]
    for trades, spreads in zip(alike, quoted_spreads(sheets, market, engine), strict=True):
        quoted[trades] = spreads
    return Values(recovery, protection, annuity, accrued, upfront, defaults, par, quoted)
