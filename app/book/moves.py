"""What scenarios do to a market: to all of it, and to the few names that one task values."""

from dataclasses import dataclass, field, replace
from datetime import date

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from gpu_kernels.arrays import Floats, Ints

from ..cds.schedule import standard_maturity
from ..market.curves import Curve

Flags = NDArray[np.bool_]
TENOR_MONTHS = {"6M": 6} | {f"{years}Y": 12 * years for years in (1, 2, 3, 4, 5, 7, 10, 15, 20, 30)}
TENORS = len(TENOR_MONTHS)
DEFAULTS_AT_OWN_RECOVERY = 3.0


def nearest_tenor(maturity: date | float, today: date) -> int:
    """The place in TENOR_MONTHS of the standard contract that matures nearest, or the shorter of two."""
    assert isinstance(maturity, date)
    return int(np.argmin([abs((maturity - standard_maturity(today, each)).days) for each in TENOR_MONTHS.values()]))


@dataclass(frozen=True)
class Moves:
    """Some scenarios, for some names in one currency. Scenarios are on the last axis.

    A quoted spread s of name n at tenor t becomes, with c = columns[n, t],

        s * factors[t] * own_factors[c] + shifts[t] + own_shifts[c].
    """

    factors: Floats
    shifts: Floats
    columns: Ints
    own_factors: Floats
    own_shifts: Floats
    spread_floor: float | None
    is_stated: Flags  # by name: whether an index's own move is the whole of it, so that it does not follow its names
    recovery_shifts: Floats  # [names, scenarios]
    defaults: Floats  # [names, scenarios]: 0 for none, 1 + the recovery, or DEFAULTS_AT_OWN_RECOVERY
    discount_of: Ints  # 0 is the unmoved curve
    discounts: dict[int, Curve]
    correlation_shifts: Floats
    volatility_factors: Floats
    volatility_shifts: Floats

    @property
    def scenarios(self) -> int:
        return len(self.discount_of)

    def spreads(self, unmoved: Floats, names: Ints, tenors: Ints) -> Floats:
        """From [quotes, curves] to [quotes, curves, scenarios]."""
        columns = self.columns[names][:, tenors].T
        moved = (unmoved[..., None] * self.factors[tenors, None]) * self.own_factors[columns]
        if self.shifts.any() or self.own_shifts.any():
            moved += self.shifts[tenors, None] + self.own_shifts[columns]
        if self.spread_floor is None:
            return moved
        return np.maximum(moved, np.minimum(unmoved, self.spread_floor)[..., None])

    def discount_integrals(self, years: Floats) -> Floats:
        """[times, scenarios], or one column if they all have the same rates."""
        found = np.transpose([each.integral(years) for each in self.discounts.values()])
        return found if len(self.discounts) == 1 else found[:, np.searchsorted([*self.discounts], self.discount_of)]

    def discount_factors(self, years: float) -> Floats:
        return np.broadcast_to(np.exp(-self.discount_integrals(np.array([years]))[0]), self.scenarios)

    def default_recoveries(self, names: Ints, own_recoveries: Floats) -> Floats:
        """[names, scenarios]: NaN for a name that does not default."""
        codes = self.defaults[names]
        return np.where(codes == DEFAULTS_AT_OWN_RECOVERY, own_recoveries, np.where(codes > 0, codes - 1, np.nan))

    def of_whole_market(self) -> "Moves":
        """Without the moves of single names' spreads, and without defaults."""
        return replace(
            self, own_factors=1 + 0 * self.own_factors, own_shifts=0 * self.own_shifts, defaults=0 * self.defaults
        )


@dataclass
class Scenarios:
    """Every scenario, for every name and currency. Scenarios are on the first axis, and most of each row is nil."""

    factors: Floats  # [scenarios, tenors]
    shifts: Floats
    columns: Ints  # [names, tenors]; column 0 never moves
    own_changes: csr_array  # [scenarios, columns]: each factor less one
    own_shifts: csr_array
    is_stated: Flags
    recovery_shifts: Floats
    own_recovery_shifts: csr_array  # [scenarios, names]
    defaults: csr_array
    discount_of: Ints  # [scenarios, currencies]
    discounts: list[list[Curve]] = field(repr=False)  # by currency, with the unmoved curve first
    fx_factors: Floats  # [scenarios, currencies]
    correlation_shifts: Floats
    volatility_factors: Floats
    volatility_shifts: Floats
    spread_floor: float | None = None

    @classmethod
    def still(cls, count: int, names: int, discounts: list[Curve]) -> "Scenarios":
        """In which nothing moves yet."""
        by_tenor, by_currency = np.zeros((count, TENORS)), np.zeros((count, len(discounts)), np.int64)
        return cls(
            factors=1 + by_tenor,
            shifts=by_tenor,
            columns=np.zeros((names, TENORS), np.int64),
            own_changes=csr_array((count, 1)),
            own_shifts=csr_array((count, 1)),
            is_stated=np.zeros(names, bool),
            recovery_shifts=np.zeros(count),
            own_recovery_shifts=csr_array((count, names)),
            defaults=csr_array((count, names)),
            discount_of=by_currency,
            discounts=[[each] for each in discounts],
            fx_factors=np.ones(by_currency.shape),
            correlation_shifts=np.zeros(count),
            volatility_factors=np.ones(count),
            volatility_shifts=np.zeros(count),
        )

    def __len__(self) -> int:
        return len(self.factors)

    def moves(self, scenarios: Ints, names: Ints, currency: int) -> Moves:
        used, columns = np.unique(self.columns[names], return_inverse=True)
        discount_of = self.discount_of[scenarios, currency]

        def dense(table: csr_array, wanted: Ints) -> Floats:
            if not table.nnz:
                return np.zeros((len(wanted), len(scenarios)))
            rows = table[scenarios]
            if 4 * rows.nnz > rows.shape[0] * rows.shape[1] and 8 * len(wanted) > rows.shape[1]:  # as a history is
                return rows.toarray(order="F").T[wanted]
            return rows[:, wanted].toarray(order="F").T

        return Moves(
            factors=self.factors[scenarios].T,
            shifts=self.shifts[scenarios].T,
            columns=columns.reshape(-1, TENORS),
            own_factors=1 + dense(self.own_changes, used),
            own_shifts=dense(self.own_shifts, used),
            spread_floor=self.spread_floor,
            is_stated=self.is_stated[names],
            recovery_shifts=self.recovery_shifts[scenarios] + dense(self.own_recovery_shifts, names),
            defaults=dense(self.defaults, names),
            discount_of=discount_of,
            discounts={each: self.discounts[currency][each] for each in np.unique(discount_of).tolist()},
            correlation_shifts=self.correlation_shifts[scenarios],
            volatility_factors=self.volatility_factors[scenarios],
            volatility_shifts=self.volatility_shifts[scenarios],
        )
