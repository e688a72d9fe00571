"""What the kernel that revalues curves under scenarios is given and returns."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gpu_kernels.arrays import Floats, Ints, Rows, require, within
from gpu_kernels.sources import layout

STRETCH = layout("book_values", "Stretch")
BOOK_CONTRACT = layout("book_values", "BookContract")
MARKET_QUOTE = layout("book_values", "MarketQuote")
HOLDING = layout("book_values", "Holding")
PAR_SPREAD, QUOTED_SPREAD, UPFRONT = range(3)  # a quote's `conversions`


@dataclass(frozen=True)
class CurveBook:
    """Curves that share their pillars, and what is held on them. No scenario changes it, so it is checked once.

    Contract q is that of quote q. With no quotes, the job gives the hazards.
    """

    stretches: Rows
    contracts: Rows
    quotes: Rows  # [pillars, curves], or empty
    holdings: Rows  # by curve
    first_holdings: NDArray[np.int32]  # [curves + 1]
    rows: int
    pillars: int
    times: int
    settlement: int  # among the times

    def __post_init__(self) -> None:
        stretches, contracts, holdings, counts = (
            self.stretches,
            self.contracts,
            self.holdings,
            np.diff(self.first_holdings),
        )
        require(all(within(stretches[each], self.times) for each in ("start", "end", "paid")), "stretches name times")
        require(0 <= self.settlement < self.times and within(stretches["piece"], self.pillars), "a time and pieces")
        bounds = np.array([contracts["first"], contracts["first_open"], contracts["end"]])
        require(within(bounds, len(stretches) + 1) and (np.diff(bounds, axis=0) >= 0).all(), "contracts name stretches")
        shared = contracts["first_own"] - bounds[0]
        require((shared >= 0).all() and (contracts["first_own"] <= bounds[2]).all(), "shared stretches are their own")
        if len(self.quotes):
            require(self.quotes.shape == (self.pillars, self.curves), "a quote for each pillar and curve")
            require(
                len(contracts) >= self.pillars and within(self.quotes["conversions"], 3), "a contract for each quote"
            )
            for quote, (first, opened) in enumerate(bounds[:2, : self.pillars].T.tolist()):
                require(within(stretches["piece"][first:opened], quote), "closed stretches use earlier hazards")
        whole = self.first_holdings[0] == 0 and self.first_holdings[-1] == len(holdings)
        require(whole and (counts >= 0).all(), "each holding has one curve")
        require(within(holdings["contract"], len(contracts)) and within(holdings["row"], self.rows), "holdings' places")
        owners = np.empty(self.rows, np.int64)
        owners[holdings["row"]] = self.holding_curves
        require((owners[holdings["row"]] == self.holding_curves).all(), "no two curves share a row")

    @property
    def curves(self) -> int:
        return len(self.first_holdings) - 1

    @property
    def holding_curves(self) -> Ints:
        return np.arange(self.curves).repeat(np.diff(self.first_holdings))


@dataclass(frozen=True)
class BookValuesJob:
    """A hazard lies in [0, max_hazard]. Where none there fits, it is a bound, and the lane's values mean nothing."""

    book: CurveBook
    discount_integrals: Floats  # [times, scenarios or 1]: minus the logarithm of the discount factor
    levels: Floats  # [pillars, curves, scenarios]: the spreads to calibrate to, or else the hazards
    recoveries: Floats  # [curves, scenarios]
    max_hazard: float
    tolerance: float
    returns_hazards: bool = False

    def __post_init__(self) -> None:
        book = self.book
        require(self.levels.shape == (book.pillars, book.curves, self.scenarios), "a level per pillar and lane")
        require(self.recoveries.shape == (book.curves, self.scenarios), "a recovery per lane")
        require(self.discount_integrals.shape in ((book.times, 1), (book.times, self.scenarios)), "a discount per time")
        require(0 < self.recoveries.size < 2**30, "lanes are counted in 32 bits")

    @property
    def scenarios(self) -> int:
        return self.recoveries.shape[-1]

    def part(self, scenarios: slice) -> "BookValuesJob":
        integrals = self.discount_integrals
        return replace(
            self,
            discount_integrals=integrals[:, scenarios] if integrals.shape[1] > 1 else integrals,
            levels=self.levels[..., scenarios],
            recoveries=self.recoveries[:, scenarios],
        )


class BookValues(NamedTuple):
    values: Floats  # [rows, scenarios]
    misses: Ints  # [curves, scenarios]: 0; or 3 x the first missed quote, plus 1 at no hazard, 2 at the most, else 3
    hazards: Floats | None  # [pillars, curves, scenarios], if they were asked for
