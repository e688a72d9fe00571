"""W2 in FinancePy."""

import io
from contextlib import redirect_stdout
from functools import partial
from typing import Any

import numpy as np
from scipy.optimize import brentq

from benchmarks.peers.lines import answer_lines

with redirect_stdout(io.StringIO()):  # it prints a banner
    from financepy.market.curves.cds_curve import CDSCurve
    from financepy.market.curves.flat_discount_curve import FlatDiscountCurve
    from financepy.products.credit.cds_tranche import CDSTranche
    from financepy.utils.date import Date

TODAY, MATURITY = Date(20, 3, 2026), Date(20, 3, 2031)


class Desk:
    def __init__(self, rate: float, recovery: float, hazards: list[float], strikes: list[list[float]]) -> None:
        discount, years, self._curves = FlatDiscountCurve(TODAY, rate), np.array([0.0, 10.0]), []
        for hazard in hazards:
            self._curves.append(curve := CDSCurve(TODAY, [], discount, recovery))
            curve.set_times(years)
            curve.set_qs(np.exp(-hazard * years))
        self._tranches = [CDSTranche(TODAY, MATURITY, low, high, 1.0) for low, high in strikes]

    def _spread_bp(self, row: int, below: float | None, above: float, less_bp: float = 0.0) -> float:
        pair = above if below is None else below, above
        return 1e4 * self._tranches[row].value_bc(TODAY, self._curves, 0.0, 1.0, *pair)[3] - less_bp

    def spreads_bp(self, correlations: list[float]) -> list[float]:
        """Of the first tranches, from the base correlation at each one's detachment."""
        return [self._spread_bp(row, [None, *correlations][row], rho) for row, rho in enumerate(correlations)]

    def bootstrap(self, spreads_bp: list[float]) -> list[float]:
        found: list[Any] = [None]
        for row, spread_bp in enumerate(spreads_bp):
            found.append(brentq(partial(self._spread_bp, row, found[-1], less_bp=spread_bp), 0.05, 0.63, xtol=1e-8))
        return found[1:]


if __name__ == "__main__":
    answer_lines(Desk)
