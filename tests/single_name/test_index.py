import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from app.errors import InputError
from tests.support import MARKET, cds, column, par_curve, post, trade, tranches

NAMES = [
    par_curve({"3Y": 30, "5Y": 45, "10Y": 70}, name="A", notional=2, count=5),
    par_curve({"1Y": 400, "7Y": 520}, name="B", recovery=0.25),
    {"name": "C", "hazard_rate": 0.015, "count": 3},
    {"name": "D", "spread_bp": 110, "notional": 0.5},
]


def contract(maturity="5Y", **more):
    return {"maturity": maturity, "coupon_bp": 100, "notional": 1e7} | more


def index(engine, *contracts, names=NAMES, **changes):
    return post(engine, "cds/index", MARKET | {"pool": {"names": names}, "contracts": contracts} | changes)


@pytest.mark.parametrize(("convention", "maturity"), [("isda", "7Y"), ("midpoint", 7)])
def test_intrinsic_value_is_the_sum_of_the_live_names_contracts(engine, convention, maturity):
    defaulted = [{"name": "B", "recovery": 0.1}, {"name": "GONE", "notional": 1.5, "recovery": 0.6}]
    answer = index(engine, contract(maturity, side="sell"), defaulted=defaulted, convention=convention)
    assert (answer["index_factor"], answer["realised_loss"]) == pytest.approx((13.5 / 16, (0.9 + 0.6) / 16))

    singles = []
    for name in (NAMES[0], *NAMES[2:]):
        curve = dict(name)
        weight = curve.pop("notional", 1) * curve.pop("count", 1) / 16
        singles.append(trade(curve, maturity, notional=1e7 * weight, side="sell"))
    rows, (priced,) = cds(engine, *singles, convention=convention), answer["contracts"]
    for field in ("value", "principal", "cash_amount"):
        assert priced["intrinsic"][field] == pytest.approx(column(rows, field).sum(), abs=1e-6)
    assert priced["accrued"] == pytest.approx(column(rows, "accrued").sum())
    weights = column(rows, "risky_annuity") * column(singles, "notional")
    assert priced["intrinsic"]["par_spread_bp"] == pytest.approx(
        np.average(column(rows, "par_spread_bp"), weights=weights)
    )
    assert (priced["market"], priced["basis_bp"], answer["pool"]) == (None, None, None)


def test_like_names_have_no_basis_to_their_own_spread(fast):
    same, wider = (
        index(fast, contract(quoted_spread_bp=bp), names=[{"spread_bp": 80, "count": 125}]) for bp in (80, 88)
    )
    assert [same["contracts"][0][field] for field in ("basis_bp", "hazard_scale")] == [pytest.approx(0, abs=1e-8), 1]
    (row,), (single,) = wider["contracts"], cds(fast, trade({"spread_bp": 88}))
    assert (row["basis_bp"], row["hazard_scale"]) == (pytest.approx(8), pytest.approx(1.1, rel=1e-4))
    assert row["market"] == pytest.approx({field: single[field] for field in row["market"]})


@given(skews=st.lists(st.floats(0.9, 1.1), min_size=3, max_size=3), recovery=st.sampled_from([0.3, 0.4]))
def test_the_adjusted_pool_matches_every_quote_as_an_index_and_as_a_tranche(fast, skews, recovery):
    tenors, terms = ("10Y", "3Y", "6Y"), {"index_recovery": recovery, "defaulted": [{"name": "D", "recovery": 0.2}]}
    plain = index(fast, *map(contract, tenors), **terms)["contracts"]
    quotes = [
        contract(tenor, quoted_spread_bp=skew * row["intrinsic"]["quoted_spread_bp"])
        for tenor, skew, row in zip(tenors, skews, plain, strict=True)
    ]
    answer = index(fast, *quotes, **terms)
    names = answer["pool"]["names"]
    assert [(name["name"], name["count"], name["recovery"]) for name in names] == [
        ("A", 5, 0.4),
        ("B", 1, 0.25),
        ("C", 3, 0.4),
    ]
    again = index(fast, *quotes, names=names, index_recovery=recovery)["contracts"]
    np.testing.assert_allclose(column(again, "basis_upfront"), 0, atol=1e-11)
    (whole,) = tranches(fast, names, (0, 1), convention="isda", maturity="6Y")["tranches"]
    assert whole["upfront"] == pytest.approx(answer["contracts"][2]["market"]["upfront"], abs=1e-9)


def test_a_pool_in_years_comes_back_in_years(fast):
    market = {"convention": "period_end", "valuation_date": None}
    names = index(fast, contract(4.5, price=99), names=NAMES[2:], **market)["pool"]["names"]
    (again,) = index(fast, contract(4.5), names=names, **market)["contracts"]
    assert again["intrinsic"]["price"] == pytest.approx(99, abs=1e-9)


def test_a_quote_that_cannot_be_matched_keeps_its_figures_and_gives_no_pool(fast):
    answer = index(
        fast,
        contract("3Y", quoted_spread_bp=400),
        contract(quoted_spread_bp=60),
        contract("2020-06-20"),
        contract("7Y", price=99),
    )
    short, long, old, later = answer["contracts"]
    assert "because contracts[1] has none" in later["error"]["message"]
    assert (short["error"], long["error"]["code"], old["error"]["code"]) == (None, "negative_hazard", "matured_trade")
    assert (answer["pool"], long["hazard_scale"], long["basis_bp"] < 0) == (None, None, True)
    assert "contracts[0]: needs the names' hazard rates multiplied by" in answer["meta"]["warnings"][0]
    for names, quote in (([{"hazard_rate": 0}], {"price": 99}), (NAMES, {"upfront": 0.9})):
        answer = index(fast, contract(**quote), names=names)
        assert (answer["contracts"][0]["error"]["code"], answer["pool"]) == ("unreachable_quote", None)


@pytest.mark.parametrize(
    ("defaulted", "cause"),
    [
        ({"name": "X"}, "the pool has no such name"),
        ({"name": "b ", "notional": 1}, "but 'B' is"),
        ({"name": "A"}, "stands for 5 names"),
        ({"name": "B", "notional": 2}, "differs"),
    ],
)
def test_an_unclear_default_is_refused(fast, defaulted, cause):
    with pytest.raises(InputError, match=cause):
        index(fast, contract(), defaulted=[defaulted | {"recovery": 0.4}])
