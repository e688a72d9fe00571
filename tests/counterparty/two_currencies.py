"""A made-up market in EUR and USD, for the calibrations and the closed forms.

The figures that tests expect on it were computed apart from this package, by Gaussian quadrature over exact lognormal
cash flows, and were checked by QuantLib's Gsr model or by Black's formula.
"""

import numpy as np

from tests.counterparty.exposure import hull_white
from tests.counterparty.swap_oracle import day_of
from tests.support import TODAY

PILLARS = [f"{year}-04-15" for year in (2027, 2028, 2031, 2036, 2056)]


def zero_curve(*rates):
    years = np.array([day_of(each) for each in PILLARS]) / 365
    return {"dates": PILLARS, "discount_factors": np.exp(-years * rates).tolist()}


def stepped(years, values):
    return {"until": [f"{year}-04-15" for year in years], "values": values}


EUR_MODEL = hull_white(0.03, stepped([2027, 2029, 2031], [0.006, 0.009, 0.011, 0.008]))
EURIBOR = {"name": "6M", "frequency": "6M", "curve": zero_curve(0.0225, 0.0237, 0.0268, 0.0295, 0.03)}
USD_INDEX = {"name": "USD 3M", "currency": "USD", "curve": zero_curve(0.04, 0.0378, 0.0365, 0.0382, 0.039)}
USD_RATES = {
    "currency": "USD",
    "discount_curve": zero_curve(0.041, 0.039, 0.038, 0.04, 0.041),
    "model": hull_white(0.06, stepped([2028], [0.013, 0.01])),
    "fx_spot": 0.9,
}
USD = USD_RATES | {"fx_volatility": stepped([2027, 2030], [0.08, 0.1, 0.12])}
EUR = {"valuation_date": TODAY, "currency": "EUR", "discount_curve": zero_curve(0.02, 0.021, 0.024, 0.027, 0.028)}
DUAL_CURVE = EUR | {"projection_curves": [EURIBOR]}


def correlations(rates, base_with_fx, foreign_with_fx):
    pairs = ["rate:EUR", "rate:USD"], ["rate:EUR", "fx:USD"], ["rate:USD", "fx:USD"]
    return [
        {"between": pair, "correlation": each}
        for pair, each in zip(pairs, (rates, base_with_fx, foreign_with_fx), strict=True)
    ]


BOTH = EUR | {"foreign": [USD], "correlations": correlations(0.55, -0.2, 0.35)}
