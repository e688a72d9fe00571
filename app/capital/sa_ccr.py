"""The standardised approach for counterparty credit risk. Paragraph numbers are the Basel Framework's, in CRE52."""

from collections import defaultdict
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from math import erfc, exp, expm1, log, sqrt
from typing import NamedTuple

from ..market.rating_scale import Rating

ALPHA = 1.4
BUSINESS_DAYS_PER_YEAR = 250
LEAST_YEARS = 10 / BUSINESS_DAYS_PER_YEAR
LARGE_SET_TRADES = 5000
ASSET_CLASSES = "rates", "fx", "credit", "equity", "commodity"


class Supervisory(NamedTuple):
    factor: float
    correlation: float
    volatility: float


# 52.72, table 2. Single names run by category from AAA to CCC.
RATES, FX = Supervisory(0.005, 1.0, 0.5), Supervisory(0.04, 1.0, 0.15)
SINGLE_NAMES = [Supervisory(factor, 0.5, 1.0) for factor in (0.0038, 0.0038, 0.0042, 0.0054, 0.0106, 0.016, 0.06)]
INVESTMENT_INDEX, SPECULATIVE_INDEX = Supervisory(0.0038, 0.8, 0.8), Supervisory(0.0106, 0.8, 0.8)
EQUITY, EQUITY_INDEX = Supervisory(0.32, 0.5, 1.2), Supervisory(0.2, 0.8, 0.75)
ELECTRICITY, COMMODITY = Supervisory(0.4, 0.4, 1.5), Supervisory(0.18, 0.4, 0.7)
BASIS_SCALE, VOLATILITY_SCALE = 0.5, 5.0  # 52.73


def credit_figures(rating: Rating, *, index: bool) -> Supervisory:
    if index:
        return INVESTMENT_INDEX if rating.is_investment_grade else SPECULATIVE_INDEX
    return SINGLE_NAMES[min(rating.category, len(SINGLE_NAMES) - 1)]


class Position(NamedTuple):
    asset_class: str
    hedging_set: Hashable
    member: Hashable  # what offsets fully within the set: a maturity bucket, an entity or a commodity
    correlation: float
    amount: float  # delta x adjusted notional x supervisory factor
    maturity_years: float


def supervisory_duration(start_years: float, end_years: float) -> float:
    """52.34: (exp(-0.05 start) - exp(-0.05 end)) / 0.05, and at least ten business days."""
    return max(exp(-0.05 * start_years) * -expm1(-0.05 * (end_years - start_years)) / 0.05, LEAST_YEARS)


def maturity_bucket(end_years: float) -> int:
    return (end_years >= 1) + (end_years > 5)


def option_delta(price: float, strike: float, expiry_years: float, volatility: float, *, call: bool) -> float:
    """52.40, for one that was bought: Phi(d) for a call and -Phi(-d) for a put.

    Here d = ln(price / strike) / s + s / 2, and s = volatility * sqrt(expiry).
    """
    deviation, sign = volatility * sqrt(expiry_years), 1 if call else -1
    return sign * erfc(-sign * ((log(price) - log(strike)) / deviation + deviation / 2) / sqrt(2)) / 2


def tranche_delta(attachment: float, detachment: float) -> float:
    """52.41, for protection that was bought."""
    return 15 / ((1 + 14 * attachment) * (1 + 14 * detachment))


def least_margin_period(remargin_days: int, trades: int, *, illiquid: bool, disputed: bool) -> int:
    """52.50 and 52.51, in business days, for trades that are not cleared."""
    return max(9 + remargin_days, 20 * (illiquid or trades > LARGE_SET_TRADES)) * (2 if disputed else 1)


def add_ons(positions: Sequence[Position], margin_period_days: int | None) -> dict[str, float]:
    """By asset class, the sum of its hedging sets' add-ons. The period is None for a set that is not margined.

    Each amount is scaled by its maturity factor: sqrt(min(maturity, 1)) by 52.48, or 1.5 sqrt(period / 250) if
    margined, by 52.52. Amounts add up within a maturity bucket, an entity or a commodity. A hedging set's add-on is
    then

        rates, 52.57:            sqrt(D1^2 + D2^2 + D3^2 + 1.4 D1 D2 + 1.4 D2 D3 + 0.6 D1 D3)
        others, as in 52.61:     sqrt((sum of rho A)^2 + sum of (1 - rho^2) A^2).
    """
    sets: dict[tuple[str, Hashable], dict[tuple[Hashable, float], float]] = defaultdict(lambda: defaultdict(float))
    for each in positions:
        if margin_period_days is None:
            scale = sqrt(min(max(each.maturity_years, LEAST_YEARS), 1))
        else:
            scale = 1.5 * sqrt(margin_period_days / BUSINESS_DAYS_PER_YEAR)
        sets[each.asset_class, each.hedging_set][each.member, each.correlation] += scale * each.amount

    found = dict.fromkeys(ASSET_CLASSES, 0.0)
    for (asset_class, _), members in sets.items():
        if asset_class == "rates":
            a, b, c = (members.get((bucket, RATES.correlation), 0.0) for bucket in range(3))
            square = a * a + b * b + c * c + 1.4 * (a * b + b * c) + 0.6 * a * c
        else:
            square = sum(rho * amount for (_, rho), amount in members.items()) ** 2
            square += sum((1 - rho**2) * amount**2 for (_, rho), amount in members.items())
        found[asset_class] += sqrt(square)
    return found


@dataclass(frozen=True)
class Exposure:
    """EAD = 1.4 (RC + multiplier * add-on), by 52.1 and 52.20.

    With V the trades' value and C the collateral held,

        52.18:  RC = max(V - C, TH + MTA - NICA, 0), or max(V - C, 0) by 52.10 if the set is not margined
        52.23:  multiplier = min(1, 0.05 + 0.95 exp((V - C) / (1.9 * add-on))).
    """

    replacement_cost: float
    add_ons: dict[str, float]
    multiplier: float

    @classmethod
    def of(cls, uncovered: float, least_cost: float, add_ons: dict[str, float]) -> "Exposure":
        """`uncovered` is V - C. `least_cost` is TH + MTA - NICA, or zero for a set that is not margined."""
        total = sum(add_ons.values())
        multiplier = 0.05 + 0.95 * exp(min(uncovered, 0) / max(1.9 * total, 1e-100))
        return cls(max(uncovered, least_cost, 0.0), add_ons, multiplier)

    @property
    def ead(self) -> float:
        return ALPHA * (self.replacement_cost + self.multiplier * sum(self.add_ons.values()))
