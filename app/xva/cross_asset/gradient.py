"""The slope of a netting set's CVA in any of its market's inputs, from one run.

The kernel differentiates each path's CVA in every number of its program, in reverse mode. The host carries those slopes
back to each day of each curve, so a further pillar costs next to nothing. For any other input, and for a curve under
options on rates, it writes the program again after a tiny move, without running it, and the chain rule joins the two.
See Giles and Glasserman (2006), "Smoking Adjoints: Fast Monte Carlo Greeks".
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from gpu_kernels.arrays import Floats, Ints
from gpu_kernels.program_job import Kind

from ...compute.simulation import MIN_BLOCKS, Batches
from ...market.curves import Curve
from ...market.dates import DAYS_PER_YEAR
from ..book import Reference
from .exposure_program import ExposureProgram
from .market import CrossAssetMarket
from .netting import CrossAssetSet
from .readings import Readings
from .simulation import ProgramSimulation
from .valuation import Valuation

SHARE = 0.01  # of a move that is reported, which the program is written again after


@dataclass(frozen=True)
class _Written:
    built: ExposureProgram
    readings: Readings
    survivors: dict[Reference, tuple[Ints, Ints]]  # rows by day: the paths on which it is alive, and their CVA


@dataclass
class Gradient:
    simulation: ProgramSimulation
    group: CrossAssetSet

    def __post_init__(self) -> None:
        self.batches = Batches(self.simulation.blocks, MIN_BLOCKS)
        self._valuation = self._valued(self.group.market)
        written = self._written(self.group.market)
        program, self._survivors = written.built.program, written.survivors
        self._parameters, cells = program.parameters(), program.cells()
        self._slopes = np.ascontiguousarray(self.simulation.run(program, counted=True, batches=self.batches).means.T)

        def slopes(values: Ints, places: ArrayLike) -> Floats:
            return self._slopes[np.add(cells[values], places)]

        self._by_curve = written.readings.pulled(slopes, self.group.check)
        options = self.group.whole.rate_options
        self._under_options = {x for each in options for x in (each.currency, *each.payments.curves)}

    def _valued(self, market: CrossAssetMarket) -> Valuation:
        line, stratified = self.simulation.line, self.simulation.blocks.stratified
        return Valuation(self.group, market.dynamics, line, stratified=stratified, unmoved=self.group.market.dynamics)

    def _written(self, market: CrossAssetMarket) -> _Written:
        valuation = self._valuation if market.dynamics is self.group.market.dynamics else self._valued(market)
        values = valuation.on(self.group, market)
        built = ExposureProgram(self.group, valuation.line, values)
        cva = built.sum_cva(built.by_intensity(valuation.counterparty) if valuation.counterparty else None)
        whens, survivors = np.full(len(valuation.line.seen_days), built.days[-1]), {}
        for reference, path in valuation.references.items():
            alive = built.program.output(Kind.SUM, whens, path.alive)
            survivors[reference] = alive, built.program.output(Kind.SUM, whens, path.alive, factors=cva)
        return _Written(built, values.readings, survivors)

    def rise(self, market: CrossAssetMarket) -> Floats:
        """By batch, to first order, for the whole of a move of which this market has had `SHARE`."""
        self.group.check()
        changes = self._written(market).built.program.parameters() - self._parameters
        moved = np.flatnonzero(changes)
        return np.einsum("c,cb->b", changes[moved], self._slopes[moved]) / SHARE

    def rise_on_curves(self, moved: dict[int, Curve]) -> Floats:
        """Likewise, where only these curves have moved."""
        market = self.group.market
        if moved.keys() & self._under_options:
            return self.rise(market.with_curves(moved))
        rises = (self._by_curve[i].rise(market.curves[i], each) for i, each in moved.items() if i in self._by_curve)
        return sum(rises, np.zeros(len(self.batches.sizes))) / SHARE

    def rise_on_reference(self, reference: Reference, survival: Curve) -> Floats:
        """By batch, to first order: through its CDS's values on each path, and through the chance of each default day.

        The second has no slope along a path. It is the sum, over the periods in which the reference may default, of
        the change in that chance x the mean CVA of the paths on which it does.
        """
        before, years = reference.credit.survival, self.simulation.line.seen_days / DAYS_PER_YEAR
        alive, losses = (self._slopes[rows] for rows in self._survivors[reference])
        shares, amounts = (-np.diff(each, axis=0, append=0) for each in (alive, losses))
        usual, unmoved = self.batches.mean(losses[0]), -np.diff(before.factor(years), append=0)
        # Where few default, the paths' own share of them is the steadier divisor.
        seen = np.maximum(self.batches.mean(shares.T), 1 / self.simulation.blocks.scenarios)
        changes = -np.diff(survival.factor(years), append=0) - unmoved
        through_default = np.einsum("d,db->b", changes / seen, amounts - usual * shares)
        return self._by_curve[reference].rise(before, survival) + through_default
