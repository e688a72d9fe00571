"""The current exposure method of Basel II, annex 4."""

from bisect import bisect_left
from collections.abc import Sequence

# For a year or less to run, over one year to five, and over five.
ADD_ONS = {
    "rates": (0.0, 0.005, 0.015),
    "fx_and_gold": (0.01, 0.05, 0.075),
    "equity": (0.06, 0.08, 0.1),
    "precious_metal": (0.07, 0.07, 0.08),
    "other_commodity": (0.1, 0.12, 0.15),
    "qualifying_credit": (0.05, 0.05, 0.05),
    "other_credit": (0.1, 0.1, 0.1),
}


def add_on_rate(kind: str, maturity_years: float) -> float:
    return ADD_ONS[kind][bisect_left((1, 5), maturity_years)]


def netted(values: Sequence[float], add_ons: Sequence[float]) -> tuple[float, float, float]:
    """The replacement cost, the add-on and the net-to-gross ratio NGR of a netting set, by paragraph 96(iv).

        add-on = (0.4 + 0.6 NGR) * the sum of the trades' add-ons,    NGR = max(sum of V, 0) / sum of max(V, 0).

    NGR is taken as 1 where no trade has any value to us.
    """
    cost, gross = max(sum(values), 0.0), sum(max(value, 0.0) for value in values)
    ratio = cost / gross if gross else 1.0
    return cost, (0.4 + 0.6 * ratio) * sum(add_ons), ratio
