"""The standardised approach for CVA risk. Paragraph numbers are the Basel Framework's, in MAR50 as of July 2020."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import product
from math import sqrt
from typing import NamedTuple

import numpy as np

from gpu_kernels.arrays import Floats, Ints

from . import sa_cva_tables as tables

RISK_CLASSES = (
    *("rate_delta", "rate_vega", "fx_delta", "fx_vega", "counterparty_delta", "reference_delta", "reference_vega"),
    *("equity_delta", "equity_vega", "commodity_delta", "commodity_vega"),
)


class Factor(NamedTuple):
    risk: str  # one of the classes, or inflation_delta or inflation_vega
    bucket: str  # a currency, or the tables' number
    tenor: str | None = None  # None where all of them move
    name: str | None = None  # with the rest, only for a counterparty's spread
    group: str | None = None  # shared by names that are legally related, or by the series of an index
    investment_grade: bool | None = None

    @property
    def risk_class(self) -> str:
        return self.risk.replace("inflation", "rate")

    @property
    def whole_bucket(self) -> str:
        """1a and 1b differ only in their weights."""
        return self.bucket.rstrip("ab")


def has_tenors(currency: str, reporting_currency: str) -> bool:
    """50.56. In any other currency, the whole curve is one factor."""
    return currency == reporting_currency or currency in tables.SPECIFIED_CURRENCIES


def risk_weight(factor: Factor, reporting_currency: str) -> float:
    kind, measure = factor.risk.split("_")
    if measure == "vega":
        return tables.EQUITY_VEGA_WEIGHTS[int(factor.bucket)] if kind == "equity" else tables.VEGA_WEIGHT
    if kind in ("rate", "inflation"):
        if not has_tenors(factor.bucket, reporting_currency):
            return tables.OTHER_CURRENCY_WEIGHT
        return tables.RATE_WEIGHTS[factor.tenor] if factor.tenor else tables.INFLATION_WEIGHT
    if kind == "counterparty":
        return tables.COUNTERPARTY_WEIGHTS[factor.bucket][not factor.investment_grade]
    return tables.FX_WEIGHT if kind == "fx" else tables.DELTA_WEIGHTS[kind][int(factor.bucket)]


def tenor_shares(pillars: Floats, tenors: Floats) -> Floats:
    """[tenors, pillars]: how far each pillar moves when one tenor moves by 1. Each pillar's shares add up to 1.

    A tenor's move falls linearly to nothing at its neighbours, and is flat before the first and after the last.
    """
    return np.array([np.interp(pillars, tenors, unit) for unit in np.eye(len(tenors))])


class BucketCharge(NamedTuple):
    bucket: str
    capital: float  # K_b
    net: float  # S_b


@dataclass(frozen=True)
class ClassCharge:
    """One risk class's delta or vega, before the multiplier. With WS = risk weight x (CVA's less hedges'), 50.53 is

        K_b = sqrt(sum over k and l of rho WS_k WS_l + 0.01 * sum of (the hedges' WS_k)^2)
        S_b = the sum of WS_k, held between -K_b and K_b
        K   = sqrt(sum of K_b^2 + sum over b and c != b of gamma S_b S_c).

    The reference buckets' gamma is not positive semi-definite, so `square` can be negative. The text is silent on that.
    """

    square: float
    buckets: list[BucketCharge]

    @property
    def capital(self) -> float:
        return sqrt(max(self.square, 0.0))

    @classmethod
    def of(cls, factors: Sequence[Factor], cva: Floats, hedges: Floats, check: Callable[[], None]) -> "ClassCharge":
        """The factors are distinct and of one class, and the sensitivities are weighted."""
        members, buckets = defaultdict[str, list[int]](list), []
        for row, factor in enumerate(factors):
            members[factor.whole_bucket].append(row)
        for bucket, rows in members.items():
            check()
            net = cva[rows] - hedges[rows]
            square = _correlated_square([factors[row] for row in rows], net, check)
            capital = sqrt(max(square, 0.0) + tables.HEDGING_DISALLOWANCE * float(hedges[rows] @ hedges[rows]))
            buckets.append(BucketCharge(bucket, capital, min(max(float(net.sum()), -capital), capital)))
        across = _across_buckets(factors[0].risk_class, buckets)
        return cls(sum(each.capital**2 for each in buckets) + across, buckets)


def _across_buckets(risk_class: str, buckets: Sequence[BucketCharge]) -> float:
    kind, nets = risk_class.split("_")[0], np.array([each.net for each in buckets])
    if kind in ("rate", "fx"):
        gamma = tables.RATE_CURRENCY_CORRELATION if kind == "rate" else tables.FX_CURRENCY_CORRELATION
        return gamma * float(nets.sum() ** 2 - nets @ nets)
    rows = [int(each.bucket) - 1 for each in buckets]
    return float(nets @ (tables.BUCKET_CORRELATIONS[kind][np.ix_(rows, rows)] - np.eye(len(rows))) @ nets)


def _correlated_square(factors: Sequence[Factor], net: Floats, check: Callable[[], None]) -> float:
    if factors[0].risk == "counterparty_delta":
        return _square_of_names(factors, net, check)
    return float(net @ [[_rate_correlation(one, other) for one in factors] for other in factors] @ net)


def _rate_correlation(one: Factor, other: Factor) -> float:
    """Only a currency's rates and inflation share a bucket, outside counterparty spreads."""
    if one.tenor and other.tenor:
        places = list(tables.RATE_WEIGHTS)
        return float(tables.RATE_TENOR_CORRELATIONS[places.index(one.tenor), places.index(other.tenor)])
    return 1.0 if one == other else tables.INFLATION_CORRELATION


def _square_of_names(factors: Sequence[Factor], net: Floats, check: Callable[[], None]) -> float:
    """50.65: rho is the product of a term for the tenors, one for the names and one for their credit quality.

    Each term is a constant, plus steps for what the two factors have in common. So the double sum is a weighted sum
    of squared subtotals, and needs no matrix of every pair.
    """

    def codes(field: str) -> Ints:
        seen = dict[object, int]()
        return np.array([seen.setdefault(getattr(each, field), len(seen)) for each in factors])

    unrelated = tables.OTHER_INDEX if factors[0].bucket == tables.INDEX_BUCKET else tables.OTHER_NAME
    alike, related, total = np.zeros(len(factors), np.int64), tables.RELATED_NAME, 0.0
    for (a, names), (b, tenors), (c, grades) in product(
        ((unrelated, alike), (related - unrelated, codes("group")), (1 - related, codes("name"))),
        ((tables.OTHER_TENOR, alike), (1 - tables.OTHER_TENOR, codes("tenor"))),
        ((tables.OTHER_QUALITY, alike), (1 - tables.OTHER_QUALITY, codes("investment_grade"))),
    ):
        check()
        subtotals = np.bincount(2 * (len(tables.CREDIT_TENOR_MONTHS) * names + tenors) + grades, net)
        total += a * b * c * float(subtotals @ subtotals)
    return total
