"""The slope of a netting set's CVA in any of its market's inputs, from one run.

The kernel differentiates each path's CVA in every number of its program, in reverse mode. The host writes the program
again after a tiny move in each input, without running it, and the chain rule joins the two. See Giles and Glasserman
(2006), "Smoking Adjoints: Fast Monte Carlo Greeks".
"""

from dataclasses import dataclass

import numpy as np

from gpu_kernels.arrays import Floats

from ...compute.program import Program
from ...compute.simulation import MIN_BLOCKS, Batches
from .exposure_program import ExposureProgram
from .market import CrossAssetMarket
from .netting import CrossAssetSet
from .simulation import ProgramSimulation
from .valuation import Valuation

SHARE = 0.01  # of a move that is reported, which the program is written again after


@dataclass
class Gradient:
    simulation: ProgramSimulation
    group: CrossAssetSet

    def __post_init__(self) -> None:
        self.batches = Batches(self.simulation.blocks, MIN_BLOCKS)
        self._valuation = self._valued(self.group.market)
        program = self._program(self.group.market)
        self._parameters = program.parameters()
        self._slopes = np.ascontiguousarray(self.simulation.run(program, counted=True, batches=self.batches).means.T)

    def _valued(self, market: CrossAssetMarket) -> Valuation:
        line, stratified = self.simulation.line, self.simulation.blocks.stratified
        return Valuation(self.group, market.dynamics, line, stratified=stratified, unmoved=self.group.market.dynamics)

    def _program(self, market: CrossAssetMarket) -> Program:
        valuation = self._valuation if market.dynamics is self.group.market.dynamics else self._valued(market)
        built = ExposureProgram(self.group, valuation.line, valuation.on(self.group, market))
        built.sum_cva(built.by_intensity(valuation.counterparty) if valuation.counterparty else None)
        return built.program

    def rise(self, market: CrossAssetMarket) -> Floats:
        """By batch, to first order, for the whole of a move of which this market has had `SHARE`."""
        self.group.check()
        changes = self._program(market).parameters() - self._parameters
        moved = np.flatnonzero(changes)
        return np.einsum("c,cb->b", changes[moved], self._slopes[moved]) / SHARE
