"""A book's risk. Every figure is the change in value under a small scenario, by the same code as any other."""

from dataclasses import dataclass, field

import numpy as np
from scipy.sparse import csr_array

from gpu_kernels.arrays import Floats, Ints

from ...book.moves import DEFAULTS_AT_OWN_RECOVERY, TENORS, Scenarios
from ...book.pools import PoolPricer
from ...book.revaluation import Pricer, Run
from ...book.sheets import settlement_years
from ...book.single_names import SingleNamePricer
from ...errors import InputError
from .resolved import ResolvedBook
from .stresses import shift_rates
from .valuing import each_trade

MAX_LOOKED_THROUGH = 20_000_000  # pairs of a trade and one of its names
FIGURES = "cs01", "rate_dv01", "recovery_risk", "correlation01", "vega"
_SPREADS, _RATES, _RECOVERIES, _CORRELATIONS, _VOLATILITIES, _LESS_CORRELATION, _DEFAULTS, _FIRST_TENOR = range(8)
_BASIS_POINT, _POINT = 1e-4, 0.01
_MOVES_OF_A_NAME = 2 + TENORS  # all its quotes, its default, and each tenor


@dataclass
class BookRisk:
    """In the book's currency. NaN where a moved market has no solution."""

    by_trade: Floats  # [FIGURES, trades]
    tenors: Ints  # those at which the book has quotes
    by_tenor: Floats  # [TENORS]
    by_name: Floats  # [3 + TENORS, names]: CS01, jump to default, recovery risk, then CS01 by tenor
    is_held: np.ndarray[tuple[int], np.dtype[np.bool_]]  # by name
    jumps: list[tuple[Ints, Ints, Floats]] = field(default_factory=list)  # trades, names, and the gain on each pair

    def jump_table(self) -> csr_array:
        """[trades, names]. Every entry has the imaginary part 1, so that a sum that is exactly nil is still kept."""
        trades, names, gains = (np.concatenate(each) for each in zip(*self.jumps, strict=True))
        return csr_array((gains + 1j, (trades, names)), shape=(self.by_trade.shape[1], len(self.is_held)))


class RiskMeasurer:
    """A swap's figure is the change in its upfront amount at cash settlement, as its own route gives it."""

    def __init__(self, book: ResolvedBook, values: Floats) -> None:
        self._book, self._values = book, values
        self._settles = np.array([each.type not in ("option", "bond") for each in book.request.trades])
        self._discounts = np.array([each.settlement_discount for each in book.markets])
        tenors = np.unique(np.concatenate([np.zeros(0, np.int64), *map(_tenors_of, book.pricers)]))
        by_trade, names = np.where(np.isnan(values), np.nan, np.zeros((len(FIGURES), 1))), len(book.names)
        self.risk = BookRisk(by_trade, tenors, np.zeros(TENORS), np.zeros((3 + TENORS, names)), np.zeros(names, bool))

    def _gains(self, pricer: Pricer, values: Floats, discounts: Floats | None = None) -> Floats:
        """[trades, scenarios]. `discounts` are the scenarios' own, to cash settlement."""
        settles, today = self._settles[pricer.trades, None], self._discounts[pricer.currency]
        after = values / np.where(settles, today if discounts is None else discounts, 1)
        return self._book.fx_spots[pricer.currency] * (
            after - self._values[pricer.trades, None] / np.where(settles, today, 1)
        )

    def of_market(self, *, by_name: bool) -> None:
        """The moves of the whole market, which also give the risk by name of a trade that has one name."""
        book, risk, scenarios = self._book, self.risk, self._market_moves()
        runs, gains = [], np.zeros((len(book.terms), len(scenarios)))
        for pricer in book.pricers:
            moves = [*range(_DEFAULTS), *[_DEFAULTS] * (by_name and pricer.name_of is not None)]
            runs.append(Run(pricer, np.array(moves + (_FIRST_TENOR + _tenors_of(pricer)).tolist() * by_name)))
        for (pricer, wanted), found in each_trade(book, scenarios, runs):
            years, curves = settlement_years(book.markets[pricer.currency]), scenarios.discounts[pricer.currency]
            discounts = np.array([each.factor(years) for each in curves])[
                scenarios.discount_of[wanted, pricer.currency]
            ]
            gains[np.ix_(pricer.trades, wanted)] = self._gains(pricer, found.values, discounts)
        upward = gains[:, _CORRELATIONS]
        gains[:, _CORRELATIONS] = np.where(np.isnan(upward), -gains[:, _LESS_CORRELATION], upward)
        kinds = np.array([each.type for each in book.request.trades])
        gains[~np.isin(kinds, ("tranche", "basket")), _CORRELATIONS] = gains[kinds != "option", _VOLATILITIES] = 0
        gains[np.isnan(self._values)] = np.nan
        risk.by_trade, risk.by_tenor = gains[:, : len(FIGURES)].T, gains[:, _FIRST_TENOR:].sum(axis=0)
        for pricer in book.pricers if by_name else ():
            if pricer.name_of is not None:
                names, its = pricer.names[pricer.name_of], gains[pricer.trades]
                np.add.at(
                    risk.by_name.T,
                    names,
                    its[:, [_SPREADS, _DEFAULTS, _RECOVERIES, *range(_FIRST_TENOR, its.shape[1])]],
                )
                risk.is_held[names] = True
                risk.jumps.append((pricer.trades, names, its[:, _DEFAULTS]))

    def _market_moves(self) -> Scenarios:
        book, count = self._book, _FIRST_TENOR + TENORS
        moves, rates_bp = book.still(count), np.zeros((count, len(book.markets)))
        moves.shifts[_SPREADS], moves.shifts[_FIRST_TENOR:], rates_bp[_RATES] = (
            _BASIS_POINT,
            _BASIS_POINT * np.eye(TENORS),
            1,
        )
        moves.recovery_shifts[_RECOVERIES] = moves.volatility_shifts[_VOLATILITIES] = _POINT
        moves.correlation_shifts[[_CORRELATIONS, _LESS_CORRELATION]] = _POINT, -_POINT
        moves.defaults = csr_array(
            np.outer(np.arange(count) == _DEFAULTS, np.full(len(book.names), DEFAULTS_AT_OWN_RECOVERY))
        )
        shift_rates(book, moves, rates_bp, lambda _: ("risk",))
        return moves

    def look_through(self, *, bucketed: bool) -> None:
        """Each name of each pool is moved on its own. Trades with no value leave their names' risk unknown."""
        book, risk, curves = self._book, self.risk, len(self._book.request.curves)
        pools = [each for each in book.pricers if isinstance(each, PoolPricer) and each.name_of is None]
        if (pairs := sum(len(each.trades) * len(each.pool.weights) for each in pools)) > MAX_LOOKED_THROUGH:
            message = (
                f"trades x the names that each looks through to is {pairs:,}, and the limit is {MAX_LOOKED_THROUGH:,}"
            )
            raise InputError(f"{message}; net like trades, or ask for parallel risk", "risk")
        runs, gains = [], {}
        for pricer in pools:
            names = pricer.names[: len(pricer.pool.weights)]
            kinds = [0, *[1] * int(names[0] < curves), *(2 + _tenors_of(pricer)).tolist() * bucketed]
            # Spreads apart from defaults, since a task's moves of spreads share their launches.
            runs += [Run(pricer, _MOVES_OF_A_NAME * names + kind) for kind in kinds]
            gains[id(pricer)] = np.full((2, len(pricer.trades), len(names)), np.nan), np.argsort(names), np.sort(names)
        for (ran, wanted), found in each_trade(book, self._name_moves(), runs) if runs else ():
            (table, order, ascending), its = gains[id(ran)], self._gains(ran, found.values)
            names, kind = wanted // _MOVES_OF_A_NAME, wanted[0] % _MOVES_OF_A_NAME
            if kind < 2:
                table[kind][:, order[ascending.searchsorted(names)]] = its
            else:
                risk.by_name[kind + 1, names] += its.sum(axis=0)
        for pricer in pools:
            (cs01, jumps), names = gains[id(pricer)][0], pricer.names[: len(pricer.pool.weights)]
            sizes = np.abs(cs01) + 1e-300
            recovery = risk.by_trade[_RECOVERIES, pricer.trades, None] * (sizes / sizes.sum(axis=1, keepdims=True))
            risk.by_name[:3, names] += [each.sum(axis=0) for each in (cs01, jumps, recovery)]
            risk.is_held[names] = True
            risk.jumps.append((pricer.trades.repeat(len(names)), np.tile(names, len(pricer.trades)), jumps.ravel()))
        for *_, depends_on in book.unpriced:
            names = np.array([each for each in depends_on if each < curves or len(depends_on) <= 2], np.int64)
            risk.by_name[:, names], risk.is_held[names] = np.nan, True

    def _name_moves(self) -> Scenarios:
        """For each name in turn: all its quotes, its default, then each tenor."""
        names = np.arange(len(self._book.names))
        moves, firsts = self._book.still(_MOVES_OF_A_NAME * len(names)), _MOVES_OF_A_NAME * names[:, None]
        moves.columns = 1 + np.arange(TENORS * len(names)).reshape(-1, TENORS)
        rows = np.ravel([firsts + 0 * moves.columns, firsts + 2 + np.arange(TENORS)])
        shape = len(moves), 1 + moves.columns.size
        moves.own_changes = csr_array(shape)
        moves.own_shifts = csr_array(
            (np.full(len(rows), _BASIS_POINT), (rows, np.tile(moves.columns.ravel(), 2))), shape
        )
        codes = np.full(len(names), DEFAULTS_AT_OWN_RECOVERY)
        moves.defaults = csr_array((codes, (firsts[:, 0] + 1, names)), moves.defaults.shape)
        return moves


def _tenors_of(pricer: Pricer) -> Ints:
    if isinstance(pricer, SingleNamePricer):
        return np.unique(pricer.curves.tenors)
    assert isinstance(pricer, PoolPricer)
    pools = [pricer.pool.curves, *([pricer.pool.basis.own] if pricer.pool.basis else [])]
    return np.unique(np.concatenate([sheet.curves.tenors for each in pools for sheet in each.sheets]))
