"""The part of a path program that values a netting set."""

from dataclasses import dataclass

import numpy as np

from gpu_kernels.arrays import Ints
from gpu_kernels.program_job import Kind

from ...compute.program import NONE, Program
from ...market.cross_asset import CrossAssetModel
from ...market.dates import DAYS_PER_YEAR
from ..book import Reference
from ..netting import Intensity
from .credit_swaps import ReferencePath, enter_cds, reference_path
from .fx_options import FxOptions
from .intensities import IntensityPath, intensity_path, mixed_shocks
from .ladders import Ladder
from .ledger import Ledger
from .market import CrossAssetMarket
from .netting import CrossAssetSet
from .payments import Column
from .readings import Readings
from .running_payments import RunningPayments
from .states import LOG_DISCOUNT, StateTimeline, draw_shocks, step_states

MAX_PROGRAM_SIZE = 12_000_000  # a last guard: the limits on a set's size come first


@dataclass(frozen=True)
class Values:
    """Values of a program, by the day on which trades are valued. None is discounted."""

    program: Program
    parts: Ints  # [parts, days]
    discounts: Ints
    initial_margins: Ints
    readings: Readings


class Valuation:
    """What the model decides is written at once. `on` adds what the curves do, so a moved curve repeats only that."""

    def __init__(
        self,
        group: CrossAssetSet,
        model: CrossAssetModel,
        line: StateTimeline,
        *,
        stratified: bool,
        allocated: bool = False,
        unmoved: CrossAssetModel | None = None,
    ) -> None:
        """With `unmoved` it can be differentiated, and has the instructions that it would have under that model."""
        self.line, self._held = line, group.holdings(allocated=allocated)
        self._program = program = Program(MAX_PROGRAM_SIZE, differentiated=unmoved is not None)
        self._states = states = step_states(program, line, model, draw_shocks(program, line, stratified=stratified))
        self.counterparty: IntensityPath | None = None
        self.references = self._credit_paths(group)
        payments, days = self._held.payments, line.seen_days
        self._growths = np.exp(payments.convexities(model))
        as_bonds = days.searchsorted(payments[Column.FIRST]) < days.searchsorted(payments.bond_end_days)
        chosen = (np.flatnonzero(as_bonds & (payments[Column.CURRENCY] == each)) for each in line.currencies)
        self._ladders = [
            (rows, Ladder(program, states, payments.where(rows), unmoved or model, group.check))
            for rows in chosen
            if len(rows)
        ]
        group.check()
        self._running = RunningPayments(program, states, payments)

    def _credit_paths(self, group: CrossAssetSet) -> dict[Reference, ReferencePath]:
        """Of the counterparty, which it keeps, and of each trade's reference."""
        program, line, whens = self._program, self.line, self.line.days[1:]
        own_shocks, own_share = np.full(len(whens), NONE), 1.0
        if isinstance(way := group.wrong_way, Intensity):
            shocks, own_shocks = mixed_shocks(program, whens, self._states.rate_shocks, way.correlation)
            own_share = np.sqrt(max(1 - way.correlation**2, 1e-300))
            self.counterparty = intensity_path(program, way.model, group.parties.counterparty.survival, line, shocks)
        paths = dict[Reference, ReferencePath]()
        for position in group.positions:
            for reference in {cds.reference for cds in position.protections} - paths.keys():
                group.check()
                model = position.spread_model
                its = mixed_shocks(program, whens, own_shocks, model.correlation / own_share)[0] if model else None
                paths[reference] = reference_path(program, line, reference.credit.survival, model, its)
        return paths

    def on(self, group: CrossAssetSet, market: CrossAssetMarket) -> Values:
        """The group is its own, or the same on other curves."""
        program, held, states, days = self._program.copy(), self._held, self._states, self.line.seen_days
        ledger = Ledger(program, days, held.parts, len(market.spots), keeps_deltas=group.initial_margin is not None)
        by_option = dict[int, Ints]()
        for rows, options in held.options_by_currency(market, group.check):
            by_option.update(zip(rows.tolist(), options.enter(ledger, states, held.rate_parts[rows]), strict=True))
        gates = np.concatenate([*(by_option[row] for row in sorted(by_option)), [NONE]])
        values = held.payments.forward_values(market) * self._growths
        for rows, ladder in self._ladders:
            ladder.enter(ledger, values[rows], gates)
        self._running.enter(ledger, values, gates)
        if held.fx_options:
            FxOptions(held.fx_options).enter(ledger, states, market, held.fx_parts)
        for row, position in enumerate(group.positions):
            for cds in position.protections:
                group.check()
                part = row * (held.parts > 1)
                enter_cds(ledger, states, market, cds, position.cds_currency, part, self.references[cds.reference])

        variances = states.model.state_covariances(0, 0)[days, 1, 1]
        logs, levels = -market.discount.integral(days / DAYS_PER_YEAR) - variances / 2, states.at(days, 0, LOG_DISCOUNT)
        discounts = program.add(Kind.EXP, days, levels, 1.0, logs)
        parts, deltas = ledger.closed(accounts := program.add(Kind.EXP, days, levels, -1.0, -logs))
        ledger.readings.of_constants(discounts, 0, days, -1)
        ledger.readings.of_constants(accounts, 0, days, 1)
        margins = np.full(len(days), NONE)
        if group.initial_margin:
            margins = group.initial_margin.amounts(program, states.model, days, deltas)
        return Values(program, parts, discounts, margins, ledger.readings)
