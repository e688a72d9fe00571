"""The converter from quoted spread to upfront on an option's expiry date, tabulated once for all its options."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from scipy.interpolate import make_interp_spline

from gpu_kernels.arrays import Floats, Ints

from .bootstrap import FLAT
from .forward import ForwardContract
from .roots import rising_roots

MAX_HAZARD = 500.0  # a spread that needs more converts as this hazard's does
LOWEST_LEVEL = -25.0
_PER_UNIT, _CELLS = 64, 33 * 64
_LEVELS = LOWEST_LEVEL + np.arange(_CELLS + 1) / _PER_UNIT
_HAZARDS = np.geomspace(1e-11, MAX_HAZARD, 256)[:, None]
_DEGREE = 7
_LEAST_ANNUITY = 5e-4  # under steeply negative rates the rebate outweighs the premium before MAX_HAZARD
UPFRONT_TOLERANCE = 1e-14


def _annuity_cubics(contract: ForwardContract) -> tuple[Floats, float]:
    """Each cell's cubic, [4, cells], and the highest level. NaN for a contract that earns no premium."""
    cut = contract.at_expiry.cut(contract.terms, FLAT)
    protection, annuity = cut.legs(_HAZARDS)
    usable = np.logical_and.accumulate(annuity > _LEAST_ANNUITY)
    levels = np.log(protection[usable] / annuity[usable])
    count = int(np.logical_and.accumulate(np.diff(levels, prepend=-np.inf) > 0).sum())
    if count < len(_HAZARDS) // 2:
        return np.full((4, _CELLS), np.nan), 0.0
    top = min(float(levels[count - 1]), float(_LEVELS[-2]))
    spline = make_interp_spline(levels[:count], np.log(annuity[:count] / cut.settlement_discount), _DEGREE)
    grid = np.minimum(_LEVELS, top + 1 / _PER_UNIT)
    values = np.exp(spline(grid))
    slopes, rise = values * spline(grid, 1) / _PER_UNIT, np.diff(values)
    left, right = slopes[:-1], slopes[1:]
    return np.array([values[:-1], left, 3 * rise - 2 * left - right, left + right - 2 * rise]), top


@dataclass(frozen=True)
class Converters:
    """One for each row. At the flat hazard whose par spread is s, the ISDA standard model's clean upfront is

        U(s) = (s - coupon) * a(y),    y = ln(s / (1 - recovery)),

    where a is the clean annuity at cash settlement. It depends on the level y alone, so one table serves every coupon
    and recovery. The legs are exact at 256 hazards; a spline of degree 7 through them fills a table of cubics, which
    is within 1e-9 of notional of the full conversion.
    """

    cubics: Floats  # [4, tables * cells]
    first_cells: Ints
    top_levels: Floats
    losses: Floats  # given default
    coupons: Floats

    @classmethod
    def of(cls, contracts: Sequence[ForwardContract], contract_of: Ints, recoveries: Floats, coupons: Floats) -> Self:
        """Rows on single names have no table, and must not be converted."""
        tables = [_annuity_cubics(each) for each in contracts if each.is_index] or [(np.full((4, _CELLS), np.nan), 0.0)]
        table_of = np.maximum(np.cumsum([each.is_index for each in contracts], dtype=np.int64) - 1, 0)[contract_of]
        cubics, tops = zip(*tables, strict=True)
        return cls(np.hstack(cubics), _CELLS * table_of, np.array(tops)[table_of], 1 - recoveries, coupons)

    def __getitem__(self, rows: Any) -> Self:
        return replace(
            self,
            first_cells=self.first_cells[rows],
            top_levels=self.top_levels[rows],
            losses=self.losses[rows],
            coupons=self.coupons[rows],
        )

    def distinct(self, *columns: Floats) -> tuple[Ints, Ints]:
        """The first of the rows that are alike here and in those columns, and each row's place among those."""
        keys = np.column_stack([self.first_cells, self.losses, self.coupons, *columns])
        return np.unique(keys.view(f"V{keys.itemsize * keys.shape[1]}").ravel(), True, True)[1:]

    def upfronts(self, levels: Floats) -> tuple[Floats, Floats]:
        """U and dU/dy, for levels of shape [rows] or [nodes, rows], none of them NaN."""
        capped = np.minimum(levels, self.top_levels)
        place = (np.maximum(capped, LOWEST_LEVEL) - LOWEST_LEVEL) * _PER_UNIT
        cells = place.astype(np.int64)
        place -= cells
        cells += self.first_cells
        constant, linear, square, cube = (each.take(cells) for each in self.cubics)
        cube *= place
        square += cube
        annuity = constant + place * (linear + place * square)
        annuity_slope = (linear + place * (2 * square + cube)) * _PER_UNIT
        spreads = self.losses * np.exp(capped)
        excess = spreads - self.coupons
        return excess * annuity, (spreads * annuity + excess * annuity_slope) * (levels <= self.top_levels)

    def upfronts_at(self, spreads: Floats) -> Floats:
        """NaN for a spread past the table's end."""
        levels = np.log(spreads / self.losses)
        return np.where(levels <= self.top_levels, self.upfronts(levels)[0], np.nan)

    def bounds(self) -> tuple[Floats, Floats]:
        """The upfronts at no spread and at the table's end."""
        return self.upfronts(np.full_like(self.losses, LOWEST_LEVEL))[0], self.upfronts(self.top_levels)[0]

    def greatest(self) -> Floats:
        """Above the table's last upfront only where negative rates make a later default the dearer."""
        return self.upfronts(_LEVELS[(_LEVELS >= -2) & (_LEVELS % 0.25 == 0), None])[0].max(axis=0)

    def levels(self, upfronts: Floats) -> Floats:
        """The inverse. NaN outside the bounds."""
        first, alike = self.distinct(upfronts)  # an expiry's options all have one forward
        return self[first]._levels(upfronts[first])[alike]

    def _levels(self, upfronts: Floats) -> Floats:
        least, most = self.bounds()
        inside = (upfronts > least) & (upfronts < most)
        riskless_annuity = self.cubics[0, self.first_cells]
        guess = np.log(np.where(inside, upfronts - least, np.nan) / (riskless_annuity * self.losses))

        def miss(rows: Ints, levels: Floats) -> tuple[Floats, Floats]:
            found, slopes = self[rows].upfronts(levels)
            return found - upfronts[rows], slopes

        return rising_roots(miss, guess, np.full_like(guess, LOWEST_LEVEL), self.top_levels, UPFRONT_TOLERANCE)

    def spreads(self, levels: Floats) -> Floats:
        return self.losses * np.exp(levels)
