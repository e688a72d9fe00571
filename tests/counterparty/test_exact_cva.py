"""The benchmark's CVA by quadrature, which shares no code with the simulation."""

import numpy as np
import pytest
import QuantLib as ql

from app.cli.workloads import swap_book
from benchmarks.exact_cva import exact_cva
from tests.support import assert_within_errors, post


def test_w4s_swaps_between_their_resets(fast):
    request = swap_book(2**18, swaps=20) | {"grid": {"dates": [f"{year}-09-20" for year in range(2026, 2046)]}}
    assert_within_errors(post(fast, "cva/price", request)["netting_sets"], "cva", exact_cva(request))


def test_a_last_period_on_its_reset_date_is_quantlibs_bond_option():
    """Both legs then pay on one date, so the receiver holds a call on a zero-coupon bond."""
    request = swap_book(1, swaps=1) | {"grid": {"dates": ["2030-10-01"]}}
    request["netting_sets"][0]["trades"][0] |= {"start": "2030-10-01", "maturity": "2031-04-01"}
    today = ql.Date(20, 3, 2026)
    expiry, maturity = ((day - today) / 365 for day in (ql.Date(1, 10, 2030), ql.Date(1, 4, 2031)))
    model = ql.HullWhite(ql.YieldTermStructureHandle(ql.FlatForward(today, 0.03, ql.Actual365Fixed())), 0.03, 0.01)
    repaid = 1 + 0.025 / 2
    exposure = 1e7 * repaid * model.discountBondOption(ql.Option.Call, 1 / repaid, expiry, maturity)
    assert exact_cva(request) == pytest.approx(0.6 * exposure * -np.expm1(-0.02 * expiry), rel=1e-5)
