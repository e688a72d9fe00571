"""SA-CVA from a caller's own sensitivities. The tables here are typed from OSFI's chapter 8, apart from the code's."""

from itertools import combinations
from math import sqrt

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from app.errors import InputError
from app.schemas.capital.cva_capital import CapitalRequest
from app.schemas.problems import ProblemError
from app.services.problems import parsed
from tests.support import post

SECTORS = """
    100  75  10  20  25  20  15   0  45  45
     75 100   5  15  20  15  10   0  45  45
     10   5 100   5  15  20   5   0  45  45
     20  15   5 100  20  25   5   0  45  45
     25  20  15  20 100  25   5   0  45  45
     20  15  20  25  25 100   5   0  45  45
     15  10   5   5   5   5 100   0  45  45
      0   0   0   0   0   0   0 100   0   0
     45  45  45  45  45  45  45   0 100  75
     45  45  45  45  45  45  45   0  75 100
"""
BY_SECTOR = np.array(SECTORS.split(), float).reshape(10, 10) / 100
# Table 6 is table 9 without local government and high-yield indices.
BY_COUNTERPARTY = BY_SECTOR[np.ix_(*[[0, 2, 3, 4, 5, 6, 7, 8]] * 2)]
NAME_WEIGHTS = {"1a": (0.5, 2), "1b": (1, 4), 2: (5, 12), 3: (3, 7), 4: (3, 8.5), 5: (2, 5.5), 6: (1.5, 5)}
NAME_WEIGHTS |= {7: (5, 12), 8: (1.5, 5)}
WEIGHTS = {
    "reference_delta": [0.5, 1, 5, 3, 3, 2, 1.5, 2, 4, 12, 7, 8.5, 5.5, 5, 12, 1.5, 5],
    "reference_vega": [100] * 17,
    "equity_delta": [55, 60, 45, 55, 30, 35, 40, 50, 70, 50, 70, 15, 25],
    "equity_vega": [78] * 8 + [100, 100, 100, 78, 100],
    "commodity_delta": [30, 35, 60, 80, 40, 45, 20, 35, 25, 35, 50],
    "commodity_vega": [100] * 11,
}


def sa_cva(engine, *rows, **changes):
    return post(engine, "capital/cva", {"approach": "sa_cva", "currency": "EUR", "sensitivities": rows} | changes)


def market(risk, currency, cva, hedge=0, **more):
    return {"risk": risk, "currency": currency, "cva": cva, "hedge": hedge} | more


def rates(currency, **by_tenor):
    return [market("rate_delta", currency, *np.ravel(x).tolist(), tenor=f"{key[1:]}Y") for key, x in by_tenor.items()]


def spread(name, bucket, tenor, cva, hedge=0, grade=True, **more):
    named = {"risk": "counterparty_delta", "name": name, "bucket": bucket, "investment_grade": grade}
    return named | {"tenor": tenor, "cva": cva, "hedge": hedge} | more


def by_class(answer):
    return {each["risk_class"]: each["capital"] for each in answer["risk_classes"]}


def test_ores_published_example(fast):
    """The sensitivities and the capital of ORE's Examples/XvaRisk."""
    answer = sa_cva(
        fast,
        *rates("EUR", y1=-1140670.2587, y5=5192479.0114),
        *rates("USD", y1=-1091313.524, y5=5796813.3075),
        market("rate_vega", "EUR", 25500.5655),
        market("rate_vega", "USD", 30751.5227),
        market("fx_delta", "USD", 39736.3901, 39736.3901),
        market("fx_vega", "USD", -308.3222, -308.3222),
        spread("A", 2, "1Y", -662884.3556),
        spread("A", 2, "5Y", 10733028.5962),
    )
    assert (answer["capital"], answer["meta"]["warnings"]) == (pytest.approx(610759.4118, abs=1e-4), [])


def test_a_hedged_book_against_an_independent_computation(fast):
    rows = [
        *rates("EUR", y1=-8e5, y2=1.2e6, y5=(6e6, 4e6), y10=(9e6, 5e6), y30=2e6),
        *rates("GBP", y2=-3e6, y10=(-5e6, -1e6)),
        *(market("rate_vega", *each) for each in (("EUR", 9e4, 2e4), ("GBP", 3e4))),
        *(market("fx_delta", *each) for each in (("USD", 1.4e6, 1e6), ("GBP", -6e5))),
        *(market("fx_vega", *each) for each in (("USD", 1.1e5), ("GBP", 4e4, 1e4))),
        *(spread(*each, group="G") for each in (("A", 2, "1Y", 1e6), ("A", 2, "5Y", 9e6, 6e6), ("B", 2, "5Y", 4e6))),
        spread("C", 2, "10Y", 2e6, grade=False),
        *(spread(*each) for each in (("D", 3, "3Y", 5e6), ("D", 3, "10Y", 3e6), ("E", 5, "5Y", 2e6, 7e6))),
    ]
    answer = sa_cva(fast, *rows)
    expected = [56637.99702, 88904.44308, 54112.84506, 130234.4041, 566560.5072]
    assert list(by_class(answer).values()) == pytest.approx(expected, rel=1e-9)
    assert answer["unhedged_capital"] == sa_cva(fast, *(each | {"hedge": 0} for each in rows))["capital"]
    assert sa_cva(fast, *rows, multiplier=1.25)["risk_weighted_assets"] == pytest.approx(12.5 * 1.25 * 896450.1965)


@pytest.mark.parametrize(
    ("rows", "capital"),
    [
        ([market("inflation_delta", "USD", 100), *rates("USD", y30=100)], sqrt(1.11**2 + 0.74**2 + 0.8 * 1.11 * 0.74)),
        ([market("inflation_delta", "BRL", 100), *rates("BRL", y1=300, y10=-200)], 1.58 * sqrt(2.8)),
        ([market("rate_delta", "BRL", 100), *rates("NOK", y2=100)], sqrt(1.58**2 + 0.93**2 + 1.58 * 0.93)),
        ([market("inflation_vega", "BRL", 3), market("rate_vega", "BRL", -4)], sqrt(25 - 0.8 * 12)),
        ([market("fx_delta", "USD", 100, 0), market("fx_delta", "USD", 0, 100)], 1.1),
        ([spread("A", 2, "0.5Y", 100), spread("A", "2", "6M", 100)], 10),
        ([spread("P", 2, "5Y", 100), spread("S", 2, "5Y", 100, group="P")], 5 * sqrt(3.8)),
    ],
)
def test_figures_worked_from_the_text(fast, rows, capital):
    assert sa_cva(fast, *rows, currency="NOK")["capital"] == pytest.approx(capital, rel=1e-12)


def correlation_across(risk, b, c):
    if risk.startswith("reference"):
        across_quality = max(b, c) <= 14 and (b <= 7) != (c <= 7)
        return BY_SECTOR[tuple(x - 1 if x <= 7 else x - 8 for x in (b, c))] / (1 + across_quality)
    if 11 in (b, c):
        return 0
    return 0.2 if risk.startswith("commodity") else (0.15, 0.45, 0.75)[(b > 11) + (c > 11)]


@pytest.mark.parametrize("risk", WEIGHTS)
def test_every_weight_and_correlation_of_the_classes_with_one_factor_a_bucket(fast, risk):
    for (b, one), (c, other) in combinations(enumerate(WEIGHTS[risk], 1), 2):
        found = sa_cva(fast, *({"risk": risk, "bucket": each, "cva": 100} for each in (b, c)))["capital"]
        assert found == pytest.approx(sqrt(one**2 + other**2 + 2 * correlation_across(risk, b, c) * one * other))


def in_full(rows):
    """MAR50.53 and 50.65, a pair at a time."""

    def rho(k, m):
        index = k["bucket"] == 8
        name = 1 if k["name"] == m["name"] else 0.9 if k["group"] == m["group"] else 0.8 if index else 0.5
        return (
            name
            * (1 if k["tenor"] == m["tenor"] else 0.9)
            * (1 - 0.2 * (k["investment_grade"] != m["investment_grade"]))
        )

    charges, nets = np.zeros(8), np.zeros(8)
    for b in range(8):
        own = [each for each in rows if str(each["bucket"])[0] == str(b + 1)]
        weights = [NAME_WEIGHTS[each["bucket"]][not each["investment_grade"]] / 100 for each in own]
        net = [w * (each["cva"] - each["hedge"]) for w, each in zip(weights, own, strict=True)]
        square = sum(rho(k, m) * x * y for k, x in zip(own, net, strict=True) for m, y in zip(own, net, strict=True))
        charges[b] = sqrt(square + 0.01 * sum((w * each["hedge"]) ** 2 for w, each in zip(weights, own, strict=True)))
        nets[b] = np.clip(sum(net), -charges[b], charges[b])
    return sqrt(charges @ charges + nets @ (BY_COUNTERPARTY - np.eye(8)) @ nets)


@given(seed=st.integers(0, 2**32), names=st.integers(1, 60))
def test_counterparty_spreads_against_the_formula_in_full(fast, seed, names):
    random, rows = np.random.default_rng(seed), []
    for name in range(names):
        bucket, grade, group = list(NAME_WEIGHTS)[random.integers(9)], bool(random.integers(2)), random.integers(3)
        for tenor in random.choice(["6M", "1Y", "3Y", "5Y", "10Y"], 2, replace=False).tolist():
            rows.append(spread(f"N{name}", bucket, tenor, *random.normal(size=2).tolist(), grade, group=f"G{group}"))
    assert sa_cva(fast, *rows)["capital"] == pytest.approx(in_full(rows), rel=1e-11)


def test_a_negative_sum_under_the_root_is_not_quiet(fast):
    sizes = dict.fromkeys(range(1, 15), 1.0) | {16: -3.6, 17: -3.6}
    answer = sa_cva(fast, *({"risk": "reference_vega", "bucket": b, "cva": x} for b, x in sizes.items()))
    assert (answer["capital"], "negative sum" in answer["meta"]["warnings"][0]) == (0, True)


def test_two_spellings_of_a_name_get_a_warning(fast):
    answer = sa_cva(fast, spread("Acme", 3, "5Y", 100), spread("ACME", 3, "5Y", 0, 100))
    assert answer["meta"]["warnings"][0].startswith("sensitivities[1].name: 'Acme' and 'ACME' were taken as two names")


@pytest.mark.parametrize(
    ("row", "field", "cause"),
    [
        (market("fx_delta", "EUR", 1), "currency", "reporting currency"),
        (market("rate_delta", "JPY", 1), "tenor", "five factors"),
        (spread("A", 3, "1Y", 1), "bucket", r"differs from that of sensitivities\[0\]"),
        (spread("A", 2, "1Y", 1, grade=False), "investment_grade", "differs"),
        (spread("A", 2, "1Y", 1, group="G"), "group", "differs"),
    ],
)
def test_a_row_must_fit_the_rest(fast, row, field, cause):
    with pytest.raises(InputError, match=cause) as refusal:
        sa_cva(fast, spread("A", 2, "5Y", 1), row)
    assert refusal.value.loc == ("sensitivities", 1, field)


@pytest.mark.parametrize(
    ("changes", "detail"),
    [
        ({"sensitivities": [market("rate_delta", "EUR", 1, tenor="3Y")]}, "tenor: must be one of 1Y, 2Y"),
        ({"sensitivities": [market("rate_vega", "EUR", 1, tenor="5Y")]}, "tenor: does not apply to rate_vega"),
        ({"sensitivities": [spread("A", 1, "5Y", 1)]}, 'bucket: must be "1a"'),
        ({"sensitivities": [spread("A", True, "5Y", 1)]}, "bucket: must be a whole number"),
        ({"sensitivities": [spread("A", 2, "5Y", 1, grade=None)]}, "investment_grade: is required"),
        ({"sensitivities": [{"risk": "commodity_delta", "bucket": 12, "cva": 1}]}, "bucket: must be from 1 to 11"),
        ({"sensitivities": [{"risk": "equity_vega", "bucket": 1}]}, "cva: is required"),
        ({"sensitivities": []}, "sensitivities: is required"),
        ({"currency": None}, "currency: is required"),
        ({"index_hedges": [{"weight": 0.03, "notional": 1, "maturity": 5}]}, "index_hedges: cannot be used"),
        ({"approach": "ba_cva_full"}, "counterparties: is required"),
        ({"approach": "ba_cva_full", "counterparties": [{"ead": 1, "maturity": 1}]}, "sensitivities: is only for"),
    ],
)
def test_refusals(changes, detail):
    request = {"approach": "sa_cva", "currency": "EUR", "sensitivities": [market("fx_vega", "USD", 1)]} | changes
    with pytest.raises(ProblemError, match=detail):
        parsed(CapitalRequest, request)
