"""Tranches from three French texts. They print few results, so the figures were recomputed independently.

A: Briard, Hayashi Silva Xavier and Jouvain, "Modélisation et tarification de tranches de CDO synthétiques".
B: Roncalli (2005), on local correlation. It gives no rate; 3% is taken.
C: Chu, Kodad and Nedev, on CDOs and their ratings.
All use like names, hazards by the credit triangle, and legs paid at the period's end.
"""

import numpy as np
import pytest

from examples.cdx_study import STRIKES, study_request
from tests.support import column, copula, post, tranches


def priced(engine, count, spread_bp, rate, strikes, model, recovery=0.4):
    pool = [{"hazard_rate": spread_bp / 1e4 / (1 - recovery), "recovery": recovery, "count": count}]
    market = {"discount_curve": {"flat_rate": rate}, "convention": "period_end"}
    return tranches(engine, pool, strikes, model=model, **market)["tranches"]


def assert_near(found, expected, within):
    np.testing.assert_allclose(found, expected, rtol=0, atol=within)


def history(engine, fit, **more):
    return post(engine, "tranches/calibrate", study_request(fit) | more)["history"]


@pytest.mark.parametrize(
    ("model", "spreads_bp"),
    [
        (copula(0.3), [1028.9192, 243.0371, 57.4873, 1.1517]),
        (copula(0.3, 4), [626.8996, 247.3338, 104.3841, 5.8133]),
        (copula(0.7), [441.7852, 207.3460, 111.6715, 11.9318]),
        (copula(0.7, 4), [322.0084, 179.9550, 112.1273, 16.4463]),
    ],
)
def test_a_tranche_spreads(fast, model, spreads_bp):
    assert_near(column(priced(fast, 125, 39, 0.0014, STRIKES, model), "par_spread_bp"), spreads_bp, 0.05)


def test_a_gaussian_fit_and_the_share_of_the_index_that_the_quotes_pay_for(fast):
    days = history(fast, "gaussian")
    correlations = [0.7136, 0.7543, 0.724, 0.7543, 0.6089, 0.7003, 0.7809, 0.4959, 0.4349, 0.4468]
    assert_near([day["model"]["correlation"] for day in days], correlations, 0.003)
    assert_near(column(days, "rmse_bp"), [54.49, 56.26, 53.75, 55.92, 61.6, 64.83, 59.22, 89.87, 95.91, 107.17], 0.2)
    shares = [0.5344, 0.4715, 0.5139, 0.4663, 0.5777, 0.4886, 0.4296, 0.5914, 0.62, 0.5789]
    assert_near(column(days, "protection_share"), shares, 0.005)


def test_a_mezzanine_has_two_compound_correlations_or_one_or_none(fast):
    days = history(fast, "compound")
    for day, roots in ((0, [0.1602, 0.729]), (7, [0.0355, 0.9896]), (8, [0.0214]), (9, [])):
        assert days[day]["quotes"][1]["compound_correlations"] == pytest.approx(roots, abs=0.005)


def test_a_student_fit_at_four_degrees_of_freedom(fast):
    days = history(fast, "student", hold={"dof": 4})
    correlations = [0.5572, 0.6191, 0.5724, 0.619, 0.3997, 0.5313, 0.6536, 0.2224, 0.1225, 0.1331]
    assert_near([day["model"]["correlation"] for day in days], correlations, 0.005)


@pytest.mark.parametrize(
    ("correlation", "alpha", "spreads_bp", "base"),
    [
        (0.005, 0.6, [3473.166, 676.868, 218.766, 133.268, 74.742], [0.1456, 0.2377, 0.3256, 0.3906, 0.5364]),
        (0.1, 0.2, [3290.762, 889.822, 338.335, 166.196, 65.942], [0.1654, 0.1971, 0.2367, 0.2744, 0.379]),
    ],
)
def test_b_local_correlation_makes_a_skew(fast, correlation, alpha, spreads_bp, base):
    model = {"type": "local_correlation", "correlation": correlation, "alpha": alpha}
    rows = priced(fast, 100, 100, 0.03, (0, 0.03, 0.06, 0.09, 0.12, 0.22), model)
    assert_near(column(rows, "par_spread_bp"), spreads_bp, 0.1)
    quotes = [
        {key: row[key] for key in ("attachment", "detachment")} | {"coupon_bp": row["par_spread_bp"]} for row in rows
    ]
    request = {"discount_curve": {"flat_rate": 0.03}, "pool": {"names": [{"hazard_rate": 0.01 / 0.6, "count": 100}]}}
    request |= {"convention": "period_end", "maturity": 5, "fit": "base", "quotes": quotes}
    assert_near(column(post(fast, "tranches/calibrate", request)["quotes"], "base_correlation"), base, 0.001)


@pytest.mark.parametrize(
    ("correlation", "recovery", "spreads_bp"),
    [
        (0.1, 0.4, [6079.167, 823.1, 4.94]),
        (0.6, 0.4, [1702.258, 629.265, 56.908]),
        (0.9, 0, [493.03, 312.743, 119.735]),
    ],
)
def test_c_a_hundred_names(fast, correlation, recovery, spreads_bp):
    rows = priced(fast, 100, 150, 0.05, (0, 0.03, 0.14, 1), copula(correlation), recovery)
    assert_near(column(rows, "par_spread_bp"), spreads_bp, 0.1)
