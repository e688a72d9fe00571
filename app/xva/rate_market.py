"""A rate model on its discount curve, with what valuation looks up by day."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from gpu_kernels.arrays import Floats, Ints

from ..market.cir_plus_plus import CirPlusPlus
from ..market.curves import Curve
from ..market.dates import DAYS_PER_YEAR
from ..market.hull_white import HullWhite
from ..market.rate_model import RateModel
from .book import NEVER

_ALL_YEARS = np.arange(NEVER + 1) / DAYS_PER_YEAR


@dataclass(frozen=True)
class RateMarket:
    model: RateModel
    discount: Curve

    @property
    def square_root(self) -> CirPlusPlus | None:
        return self.model if isinstance(self.model, CirPlusPlus) else None

    @property
    def driver(self) -> HullWhite:
        """The Gaussian state that paths are drawn in. Under CIR++ it is only the Brownian motion."""
        return self.model if isinstance(self.model, HullWhite) else HullWhite(0.0, 0.0)

    def with_more_volatility(self, step: float) -> "RateMarket":
        volatility = self.model.volatility + step
        if model := self.square_root:
            return replace(self, model=replace(model, process=replace(model.process, volatility=volatility)))
        return replace(self, model=replace(self.driver, volatility=volatility))

    @cached_property
    def factors(self) -> Floats:
        """By day."""
        return self.discount.factor(_ALL_YEARS)

    @cached_property
    def slopes(self) -> Floats:
        """Of a bond, by its days to run."""
        return self.model.bond_slopes(_ALL_YEARS)

    def bonds(self, seen_days: Ints, paid_days: Ints, states: Floats) -> Floats:
        """[bonds, states]: prices on the first days of 1 on the second."""
        slopes = self.model.bond_slopes((paid_days - seen_days) / DAYS_PER_YEAR)
        before, after = (self.discount.integral(days / DAYS_PER_YEAR) for days in (seen_days, paid_days))
        constants = before - after - self.model.log_forward_mean(slopes, seen_days / DAYS_PER_YEAR)
        return np.exp(constants[:, None] + slopes[:, None] * states)
