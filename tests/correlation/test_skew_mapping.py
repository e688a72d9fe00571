"""A skew mapped from an index that has had defaults, and risk that maps it again."""

import numpy as np
import pytest

from tests.correlation.models import base_curve
from tests.support import LARGE_POOL, column, post, tranche_request

SKEW = {0.15: 0.35, 0.25: 0.45, 0.35: 0.58}
HIGH_YIELD = [{"hazard_rate": 0.06, "count": 97, "recovery": 0.3}]
GONE = [{"name": f"D{i}", "recovery": recovery, "notional": 1} for i, recovery in enumerate((0.05, 0.35, 0.1))]
BESPOKE = [{"name": "X", "spread_bp": 100}, {"spread_bp": 100, "count": 39}]
MAPPED = base_curve({0.03: 0.45, 0.07: 0.56, 0.15: 0.7}, index_pool={"names": [{"spread_bp": 55, "count": 50}]})


def seasoned(**mapping):
    return tranche_request(
        HIGH_YIELD, (0, *SKEW, 1), convention="isda", defaulted=GONE, model=base_curve(SKEW, **mapping)
    )


def bespoke(names=BESPOKE, **changes):
    return tranche_request(names, (0, 0.06, 0.1, 0.18), **{"model": MAPPED} | changes)


@pytest.mark.parametrize("route", ["tranches/price", "tranches/risk"])
def test_a_seasoned_index_mapped_to_itself_keeps_its_values(fast, route):
    own, mapped = (
        post(fast, route, each)
        for each in (seasoned(), seasoned(index_pool={"names": HIGH_YIELD}, index_defaulted=GONE))
    )
    np.testing.assert_allclose(column(mapped["tranches"], "value"), column(own["tranches"], "value"), atol=1e-6)
    assert not [each for each in mapped["meta"]["warnings"] if "index_defaulted" in each]


def test_a_seasoned_pool_on_an_index_with_no_word_of_its_defaults_is_flagged(fast):
    silent, stated = (
        " ".join(post(fast, "tranches/price", seasoned(index_pool={"names": HIGH_YIELD}, **more))["meta"]["warnings"])
        for more in ({}, {"index_defaulted": []})
    )
    assert ("model.index_defaulted: is not given" in silent, "index_defaulted" in stated) == (True, False)


@pytest.mark.parametrize(
    "method", [{}, pytest.param({"method": LARGE_POOL}, marks=pytest.mark.slow)], ids=["recursion", "large pool"]
)
def test_remapped_risk_is_the_change_in_a_new_price(fast, method):
    def values(names=BESPOKE, **changes):
        return column(post(fast, "tranches/price", bespoke(names, **method | changes))["tranches"], "value")

    answer, base = post(fast, "tranches/risk", bespoke(remap=True, **method)), values()
    rows, firsts = answer["tranches"], [row["names"][0] for row in answer["tranches"]]
    wider = [each | {"spread_bp": 101} for each in BESPOKE]
    steeper = MAPPED | {"points": [each | {"correlation": each["correlation"] + 0.01} for each in MAPPED["points"]]}
    np.testing.assert_allclose(column(rows, "cs01"), values(wider) - base, 1e-3)
    np.testing.assert_allclose(column(rows, "correlation01"), values(model=steeper) - base, 1e-3)
    np.testing.assert_allclose(column(firsts, "cs01"), values([wider[0], BESPOKE[1]]) - base, 5e-3)
    paid, after = np.array([0.6 / 40 / 0.06, 0, 0]), values(defaulted=[{"name": "X", "recovery": 0.4}])
    np.testing.assert_allclose(column(firsts, "jump_to_default"), paid + after - base, 5e-3)
    assert answer["bumps"]["remapped"]


def test_risk_says_that_it_holds_the_mapping_and_gives_the_prices_warnings(fast):
    request = bespoke(model=MAPPED | base_curve({0.03: 0.1, 0.07: 0.9}))
    priced, (held, *others) = (
        post(fast, f"tranches/{each}", request)["meta"]["warnings"] for each in ("price", "risk")
    )
    (held,) = {held, *others} - set(priced)
    assert held.startswith("model.index_pool: the mapped correlations are held still")
    assert any("implies arbitrage" in each for each in priced)
    assert len(others) == len(priced)
