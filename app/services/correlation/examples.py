"""A made-up pool, which this desk's examples share."""

from ..market.examples import MARKET, POOL

SIMULATED_POOL = MARKET | {
    "pool": POOL,
    "maturity": "5Y",
    "model": {"type": "gaussian", "correlation": 0.3},
    "method": {"type": "monte_carlo", "scenarios": 500_000, "seed": 1},
}
