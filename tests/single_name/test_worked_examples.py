"""Single-name examples from two French texts, at the precision to which they are printed.

A: "Cours Produits/Stratégies de Taux" (tradingtaux.com), chapter 9. Its ten-year government rate is printed as 4.991,
and is taken as the 5.991 that its own spread of 223.1 bp needs.
B: Alexandre de la Croix's actuarial thesis on CVA (ISFA).
Figures with more digits than a table would print were recomputed independently from the same inputs.
"""

import numpy as np
import pytest

from tests.support import calibrate, cds, column, par_curve, post, trade


def zeros(*percent):
    return {"times": [0.25, *range(1, 11)], "zero_rates": [rate / 100 for rate in percent], "compounding": "annual"}


CURVES = {
    "riskless_curve": zeros(1.5, 2, 2.506, 2.994, 3.466, 3.922, 4.363, 4.791, 5.205, 5.605, 5.991),
    "issuer_curve": zeros(2.4, 3, 3.611, 4.208, 4.794, 5.372, 5.944, 6.512, 7.08, 7.648, 8.222),
    "discount_curve": zeros(2, 2.25, 2.757, 3.246, 3.719, 4.177, 4.62, 5.05, 5.467, 5.871, 6.26),
}
TENORS = [0.5, 1, 2, 3, 4, 5, 7, 10]
FRANCE_BP = [7.77, 7.78, 16.4, 25.99, 37.4, 50.83, 74.44, 95.34]
GERMANY_BP = [2.97, 2.98, 6.9, 11.55, 17.29, 24.33, 36.84, 50.23]
UNDATED = {"convention": "midpoint", "valuation_date": None}


def assert_percent(rows, field, expected, within):
    np.testing.assert_allclose(100 * column(rows, field), expected, rtol=0, atol=within)


def test_a_jarrow_turnbull(fast):
    periods = post(fast, "bonds/implied-default", CURVES | {"maturity": 10})["periods"]
    assert_percent(periods[:4], "default_probability", [0.3674, 0.3938, 0.4202, 0.4466], 5e-5)
    later = [periods[j] for j in (4, 9, 18, 19, 38, 39)]
    assert_percent(later, "default_probability", [0.459401, 0.569606, 0.803708, 0.829785, 1.74767, 1.801252], 1e-6)
    assert_percent(periods[3:4], "cumulative_default_probability", 1.6181, 5e-5)
    spreads_bp = column(periods, "zero_spread_bp")[[0, 1, 2, 3, 4, 9, 38, 39]]
    np.testing.assert_allclose(spreads_bp, [90, 93.3, 96.7, 100, 102.6, 115.9, 218.4, 223.1], rtol=0, atol=0.06)


def test_a_discount_factors(fast):
    request = {"discount_curve": CURVES["discount_curve"], "times": [0.25, 0.5, 0.75, 1, 1.25, 2.5, 5, 9.75, 10]}
    points = post(fast, "rates/curve", request)["points"]
    assert_percent(points[:4], "discount_factor", [99.506157, 98.974331, 98.405207, 97.799511], 2e-6)
    assert_percent(points[4:], "discount_factor", [97.106532, 92.873383, 81.497708, 55.816464, 54.485939], 3e-3)


def test_a_five_year_cds(fast):
    assert post(fast, "bonds/implied-default", CURVES | {"maturity": 5, "notional": 1e7})["cds"] == {
        "upfront": pytest.approx(0.060639, abs=1e-5),
        "par_spread_bp": pytest.approx(139.24, abs=0.02),
        "premium": pytest.approx(34810, abs=5),
        "risky_annuity": pytest.approx(4.3548746308, abs=1e-9),
    }


def test_a_asset_swap(fast):
    bonds = [{"maturity": 5, "coupon": 0.04, "notional": 1e7}]
    (row,) = post(fast, "bonds/price", CURVES | {"convention": "period_end", "bonds": bonds})["bonds"]
    prices = row["swap_price"], row["price"], row["government_price"]
    assert prices == pytest.approx((99.55, 94.52, 100.68), abs=0.005)
    margins = row["asset_swap_margin_bp"], row["government_margin_bp"], row["theoretical_basis_bp"]
    assert margins == pytest.approx((110, -25, 25), abs=0.5)
    # The text's basis of 29 is a difference of rounded figures.
    recomputed = row["basis_bp"], row["floating_annuity"], row["margin_payment"]
    assert recomputed == pytest.approx((29.546114741, 4.5846216588, 27419.485403), rel=1e-9)


def test_a_small_examples(fast):
    """A one-year zero that costs 1% less than a riskless one; and a quarter's premium."""
    curves = {"riskless_curve": {"flat_rate": 0}, "issuer_curve": {"flat_rate": float(-np.log(0.99))}}
    for recovery, percent in ((0.5, 2), (0, 1)):
        request = curves | {"maturity": 1, "payments_per_year": 1, "recovery": recovery}
        assert_percent(post(fast, "bonds/implied-default", request)["periods"], "default_probability", percent, 1e-9)
    (row,) = cds(fast, trade({"spread_bp": 40}, 5, coupon_bp=40, notional=1e6), cash_flows=True, **UNDATED)
    assert column(row["cash_flows"], "amount").tolist() == pytest.approx([1000] * 20)


@pytest.mark.parametrize(
    ("par", "zero", "within"),
    [
        (
            [2.25, 2.75, 3.23, 3.68, 4.1, 4.5, 4.88, 5.23, 5.55, 5.85],
            [2.25, 2.757, 3.246, 3.719, 4.177, 4.62, 5.05, 5.467, 5.871, 6.26],
            0.007,
        ),
        (
            [0.273, 0.27, 0.376, 0.57, 0.807, 1.05, 1.283, 1.503, 1.705, 1.884],
            [0.273, 0.27, 0.376, 0.572, 0.813, 1.064, 1.307, 1.539, 1.757, 1.953],
            0.003,
        ),
        (
            [0.094, 0.134, 0.235, 0.399, 0.611, 0.852, 1.102, 1.347, 1.575, 1.778],
            [0.094, 0.134, 0.235, 0.4, 0.615, 0.862, 1.122, 1.381, 1.626, 1.848],
            0.003,
        ),
        (
            [0.055, 0.06, 0.124, 0.253, 0.428, 0.627, 0.836, 1.044, 1.241, 1.422],
            [0.055, 0.06, 0.124, 0.254, 0.43, 0.633, 0.849, 1.065, 1.274, 1.47],
            0.003,
        ),
    ],
    ids=["a swap", "b agency", "b oat", "b bund"],
)
def test_par_to_zero(fast, par, zero, within):
    curve = {"times": list(range(1, 11)), "par_yields": [rate / 100 for rate in par]}
    assert_percent(post(fast, "rates/curve", {"discount_curve": curve})["points"], "annual_zero_rate", zero, within)


def test_b_isda_coupons(fast):
    (row,) = cds(fast, trade({"spread_bp": 100}, "2015-03-20"), valuation_date="2014-03-05", cash_flows=True)
    flows = row["cash_flows"]
    assert column(flows, "amount").round(2).tolist() == [25000, 25555.56, 26111.11, 25277.78, 24722.22]
    assert [flow["payment_date"] for flow in flows] == [
        "2014-03-20",
        "2014-06-20",
        "2014-09-22",
        "2014-12-22",
        "2015-03-20",
    ]
    assert [flow["days"] for flow in flows] == [90, 92, 94, 91, 89]


@pytest.mark.parametrize(
    ("hazards_percent", "survival"),
    [
        ([bp / 60 for bp in FRANCE_BP], [99.935, 99.871, 99.598, 99.167, 98.551, 97.72, 95.325, 90.887]),
        ([bp / 60 for bp in GERMANY_BP], [99.975, 99.95, 99.836, 99.644, 99.357, 98.955, 97.747, 95.323]),
        (
            [0.1833, 0.2747, 0.4505, 0.6412, 0.8213, 1.0007, 1.3382, 1.5455],
            [99.908, 99.771, 99.323, 98.688, 97.881, 96.906, 94.347, 90.073],
        ),
        (
            [0.13833, 0.219, 0.43917, 0.656, 0.84683, 1.03383, 1.35267, 1.59083],
            [99.931, 99.821, 99.384, 98.734, 97.902, 96.895, 94.309, 89.913],
        ),
        (
            [0.1383, 0.175, 0.3812, 0.6082, 0.8343, 1.0595, 1.3535, 1.5512],
            [99.931, 99.843, 99.464, 98.861, 98.039, 97.006, 94.415, 90.122],
        ),
        (
            [0.1387, 0.1795, 0.3055, 0.4078, 0.5352, 0.67, 0.9493, 1.213],
            [99.931, 99.841, 99.536, 99.131, 98.602, 97.944, 96.102, 92.667],
        ),
    ],
    ids=["france", "germany", "bnp", "deutsche", "scor", "munich re"],
)
def test_b_survival_from_hazards(fast, hazards_percent, survival):
    """The two countries' hazards are the text's shortcut, spread / (1 - R), which does not reprice their quotes."""
    pillars = [{"time": time, "hazard_rate": rate / 100} for time, rate in zip(TENORS, hazards_percent, strict=True)]
    assert_percent(calibrate(fast, {"pillars": pillars}, **UNDATED)[0]["pillars"], "survival", survival, 0.0006)


@pytest.mark.parametrize(
    ("spreads_bp", "rate", "hazards", "survival"),
    [
        (FRANCE_BP, 0, [0.1295, 0.12983, 0.41739, 0.75515, 1.20223, 1.76591, 2.27717, 2.48501], 84.9764),
        (FRANCE_BP, 0.01, [0.12934, 0.12967, 0.41832, 0.75908, 1.21249, 1.78727, 2.31207, 2.52964], 84.7726),
        (GERMANY_BP, 0, [0.0495, 0.04983, 0.18041, 0.348, 0.57712, 0.88067, 1.14886, 1.38497], 91.8618),
        (GERMANY_BP, 0.01, [0.04944, 0.04977, 0.18084, 0.34992, 0.58225, 0.89169, 1.16671, 1.41194], 91.7378),
    ],
)
def test_b_true_bootstrap(engine, spreads_bp, rate, hazards, survival):
    """The recomputation pays accrued premium at the quarter's end and not its middle, which moves the fifth decimal."""
    quotes = par_curve(dict(zip(TENORS, spreads_bp, strict=True)))
    (curve,) = calibrate(engine, quotes, discount_curve={"flat_rate": rate}, **UNDATED)
    assert_percent(curve["pillars"], "hazard_rate", hazards, 2e-5)
    assert_percent(curve["pillars"][-1:], "survival", survival, 2e-4)


def test_b_structural_models(fast):
    firm = {"assets": 100, "asset_volatility": 0.25, "debt_face": 80, "rate": 0.03, "maturity": 5}
    (row,) = post(fast, "structural/merton", {"firms": [firm]})["firms"]
    got = row["debt"], row["default_probability"], row["spread_bp"]
    assert got == pytest.approx((62.006625364, 0.34901135446, 209.57078926), rel=1e-9)
    (row,) = post(fast, "structural/black-cox", {"firms": [firm | {"payout": 0.01, "horizons": [1, 3, 5]}]})["firms"]
    assert_percent(row["horizons"], "default_probability", [17.185894679, 48.783746951, 62.810823652], 1e-8)


def test_b_zero_coupon_bond(fast):
    """Its CVA is what default takes off its price."""
    request = UNDATED | {"discount_curve": {"flat_rate": 0.02062}, "recovery_of": "cash_flows"}
    for hazard, expected in ((0.02, 11.41375206), (0.03, 15.957998443)):
        curve = {"credit_curve": {"hazard_rate": hazard}, "bonds": [{"maturity": 15, "coupon": 0}]}
        (row,) = post(fast, "bonds/price", request | curve)["bonds"]
        assert row["swap_price"] - row["price"] == pytest.approx(expected, abs=1e-7)


def test_b_net_present_value(fast):
    curve = {"times": [1], "zero_rates": [0.03], "compounding": "annual"}
    points = post(fast, "rates/curve", {"discount_curve": curve, "times": list(range(1, 10))})["points"]
    cumulative = 10_000 * column(points, "discount_factor").cumsum() - 50_000
    assert cumulative[[0, 4, 5, 8]] == pytest.approx([-40291.2621, -4202.92813, 4171.91444, 27861.0892], abs=1e-3)
