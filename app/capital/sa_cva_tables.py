"""SA-CVA's risk weights and correlations. Paragraph numbers are the Basel Framework's, in MAR50 as of July 2020.

Each figure was compared with chapter 8 of OSFI's Capital Adequacy Requirements (September 2025), which transposes
MAR50 paragraph by paragraph. Neither text lists the equity buckets that are "large" for vega: see `_LARGE_CAP`.
"""

from collections.abc import Sequence

import numpy as np

from gpu_kernels.arrays import Floats

from .cva_charge import BASIC_WEIGHTS

HEDGING_DISALLOWANCE = 0.01  # 50.53


def _symmetric(*rows: Sequence[float]) -> Floats:
    """From the percentages to the right of the diagonal, a row at a time."""
    upper = np.zeros((len(rows) + 1, len(rows) + 1))
    upper[np.triu_indices(len(upper), 1)] = np.concatenate(rows) / 100
    return upper + upper.T + np.eye(len(upper))


def _numbered(*percentages: float) -> dict[int, float]:
    return {bucket: each / 100 for bucket, each in enumerate(percentages, 1)}


# 50.55 to 50.58. The reporting currency is specified too.
SPECIFIED_CURRENCIES = "USD", "EUR", "GBP", "AUD", "CAD", "SEK", "JPY"
RATE_TENOR_YEARS = {"1Y": 1, "2Y": 2, "5Y": 5, "10Y": 10, "30Y": 30}
RATE_WEIGHTS = {"1Y": 0.0111, "2Y": 0.0093, "5Y": 0.0074, "10Y": 0.0074, "30Y": 0.0074}
RATE_TENOR_CORRELATIONS = _symmetric((91, 72, 55, 31), (87, 72, 45), (91, 68), (83,))
INFLATION_WEIGHT, OTHER_CURRENCY_WEIGHT = 0.0111, 0.0158
INFLATION_CORRELATION, RATE_CURRENCY_CORRELATION = 0.4, 0.5

FX_WEIGHT, FX_CURRENCY_CORRELATION = 0.11, 0.6  # 50.60 and 50.61

# 50.63 to 50.65. Buckets 1 to 7 are BA-CVA's sectors, with its weights: for investment grade, and then for the rest.
CREDIT_TENOR_MONTHS = {"6M": 6, "1Y": 12, "3Y": 36, "5Y": 60, "10Y": 120}
INDEX_BUCKET = "8"
SECTOR_BUCKETS = dict(zip(BASIC_WEIGHTS, ("1a", "1b", *"234567"), strict=True))
COUNTERPARTY_WEIGHTS = {SECTOR_BUCKETS[sector]: its for sector, its in BASIC_WEIGHTS.items()}
COUNTERPARTY_WEIGHTS[INDEX_BUCKET] = 0.015, 0.05
COUNTERPARTY_CORRELATIONS = _symmetric(
    (10, 20, 25, 20, 15, 0, 45), (5, 15, 20, 5, 0, 45), (20, 25, 5, 0, 45), (25, 5, 0, 45), (5, 0, 45), (0, 45), (0,)
)
OTHER_TENOR, OTHER_QUALITY, RELATED_NAME, OTHER_NAME, OTHER_INDEX = 0.9, 0.8, 0.9, 0.5, 0.8


def _reference_correlations() -> Floats:
    """50.67. Buckets 8 to 14 are the sectors of 1 to 7 again, below investment grade. Across the two, it is halved."""
    by_sector = _symmetric(
        (75, 10, 20, 25, 20, 15, 0, 45, 45),
        (5, 15, 20, 15, 10, 0, 45, 45),
        (5, 15, 20, 5, 0, 45, 45),
        (20, 25, 5, 0, 45, 45),
        (25, 5, 0, 45, 45),
        (5, 0, 45, 45),
        (0, 45, 45),
        (0, 0),
        (75,),
    )
    sectors = [*range(7), *range(10)]
    found = by_sector[np.ix_(sectors, sectors)]
    found[:7, 7:14] /= 2
    found[7:14, :7] /= 2
    return found


# For the classes with one factor in a bucket: 50.66 to 50.77.
DELTA_WEIGHTS = {
    "reference": _numbered(0.5, 1, 5, 3, 3, 2, 1.5, 2, 4, 12, 7, 8.5, 5.5, 5, 12, 1.5, 5),
    "equity": _numbered(55, 60, 45, 55, 30, 35, 40, 50, 70, 50, 70, 15, 25),
    "commodity": _numbered(30, 35, 60, 80, 40, 45, 20, 35, 25, 35, 50),
}
BUCKET_CORRELATIONS = {
    "counterparty": COUNTERPARTY_CORRELATIONS,
    "reference": _reference_correlations(),
    "equity": _symmetric(*((15,) * (9 - row) + (0, 45, 45) for row in range(10)), (0, 0), (75,)),
    "commodity": _symmetric(*((20,) * (9 - row) + (0,) for row in range(10))),
}
_LARGE_CAP = *range(1, 9), 12  # those that table 11 calls large, of which 12 is for indices of large companies
EQUITY_VEGA_WEIGHTS = {bucket: 0.78 if bucket in _LARGE_CAP else 1.0 for bucket in DELTA_WEIGHTS["equity"]}
VEGA_WEIGHT = 1.0  # in every other class
