"""FX options under the cross-asset model, in which a forward exchange rate is lognormal.

With A and K the discounted values of what exercise takes and gives, and s^2 the variance still to come in ln(A / K),

    value = A Phi(d) - K Phi(d - s),    d = ln(A / K) / s + s / 2.

See Margrabe (1978), "The Value of an Option to Exchange One Asset for Another".
"""

from collections.abc import Sequence

import numpy as np

from gpu_kernels.arrays import Floats, Ints
from gpu_kernels.program_job import Kind

from ...market.cross_asset import LogBonds
from ..closed_forms import black_call
from ..ragged import ranges
from .ledger import Ledger
from .market import CrossAssetMarket
from .position import FxOption
from .states import States

_LEAST_VARIANCE = 1e-16


class FxOptions:
    def __init__(self, options: Sequence[FxOption]) -> None:
        self._currencies = np.array([(each.taken_currency, each.given_currency) for each in options]).T
        self._amounts = np.array([(each.taken_amount, each.given_amount) for each in options]).T
        self._expiries, self._signs, untils = np.array([(x.expiry_day, x.sign, x.until) for x in options]).T
        self.end_days = np.minimum(self._expiries, untils + 1)

    def _legs(self, market: CrossAssetMarket) -> Floats:
        return self._amounts * [market.prices(each, self._expiries) for each in self._currencies]

    def _variances(self, market: CrossAssetMarket, rows: Ints, days: Ints) -> Floats:
        taken, given = self._currencies[:, rows]
        return market.dynamics.forward_fx_variances(taken, given, days, self._expiries[rows])

    def values(self, market: CrossAssetMarket) -> Floats:
        """Today, to us."""
        taken, given = self._legs(market)
        variances = self._variances(market, np.arange(len(taken)), self._expiries)
        return self._signs * black_call(taken, given, np.sqrt(np.maximum(variances, 0)))

    def enter(self, ledger: Ledger, states: States, market: CrossAssetMarket, parts: Ints) -> None:
        rows, seen = ranges(0 * parts, ledger.days.searchsorted(self.end_days))
        days, expiries, model = ledger.days[seen], self._expiries[rows], market.dynamics
        to_come = self._variances(market, rows, expiries) - self._variances(market, rows, days)
        deviations, legs = np.sqrt(np.maximum(to_come, _LEAST_VARIANCE)), self._legs(market)[:, rows]
        bonds = [LogBonds(each[rows], days, expiries) for each in self._currencies]
        (taken, its_weights), (given, their_weights) = (states.operands(each) for each in bonds)
        logs = np.log(legs) - [model.covariance(each, each) / 2 for each in bonds]
        weights = np.c_[its_weights, -their_weights] / deviations[:, None]
        scores = ledger.program.add(Kind.LINEAR, days, np.c_[taken, given], weights, (logs[0] - logs[1]) / deviations)
        for side, bond, leg in zip((1, -1), bonds, legs, strict=True):
            growths = states.martingales(ledger.program, bond)
            values = ledger.program.add(Kind.NORMAL_CDF, days, scores, 1.0, side * deviations / 2, factors=growths)
            ledger.readings.of_prices(growths, bond.currencies, expiries, np.ones(len(rows)))
            ledger.readings.of_prices(scores, bond.currencies, expiries, side / deviations)
            durations = model.durations(bond.currencies, expiries - days)
            ledger.bond(parts[rows], bond.currencies, seen, values, side * self._signs[rows] * leg, durations)
