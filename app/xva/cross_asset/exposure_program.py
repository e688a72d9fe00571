"""The part of a path program that turns a netting set's values into its exposures, and sums them."""

from dataclasses import dataclass

import numpy as np

from gpu_kernels.arrays import Floats, Ints
from gpu_kernels.program_job import Kind

from ...compute.program import NONE
from ..exposure import chances
from ..netting import Intensity
from .intensities import IntensityPath
from .margin_calls import balances
from .netting import CrossAssetSet
from .states import StateTimeline
from .valuation import Values


@dataclass(frozen=True)
class Dependence:
    """Values of a program, by date."""

    defaults: Ints  # the path's chance of the counterparty's default in the period
    survives: Ints
    effects: tuple[Ints, ...] = ()  # as in `rank_tables`


class ExposureProgram:
    """On each date, with X the value less collateral and M the initial margin held after the last call,

    exposure = max(X - M, 0),    negative exposure = max(-X - M, 0).
    """

    def __init__(self, group: CrossAssetSet, line: StateTimeline, values: Values, *, allocated: bool = False) -> None:
        self.program = program = values.program
        self._group, self._line, self.days = group, line, line.quadrature.days
        seen_days, days, terms = line.seen_days, self.days, group.collateral
        seen = last_calls = seen_days.searchsorted(days)
        self.discounts, self.margins = values.discounts[seen], values.initial_margins[seen]
        whole = program.add(Kind.LINEAR, seen_days, values.parts.T)
        self.values, self._own = whole[seen], values.parts[:, seen]
        held, independent = np.full((1 + len(values.parts), len(days)), NONE), 0.0
        if terms:
            call_days, honoured = np.append(0, terms.simulated_calls(days)), terms.last_honoured(days)
            called = np.vstack([whole, values.parts] if allocated else [whole])[:, seen_days.searchsorted(call_days)]
            held = balances(program, terms, call_days, called)[:, call_days.searchsorted(honoured)]
            last_calls, independent = seen_days.searchsorted(honoured), terms.margin.independent_amount
        self._held = held[1:]
        if group.netted:
            sources = np.c_[self.values, held[0], values.initial_margins[last_calls]]
            self.positive, self.negative = (
                program.add(Kind.POSITIVE, days, sources, [side, -side, -1.0], -side * independent) for side in (1, -1)
            )
        else:
            self._floored = [self._by_trade(self._own, side) for side in (1, -1)]
            self.positive, self.negative = (program.add(Kind.LINEAR, days, each.T) for each in self._floored)
            self.values = self.positive
        self.discounted = [self.times(each, self.discounts) for each in (self.positive, self.negative)]

    def _by_trade(self, values: Ints, side: int) -> Ints:
        found, live = np.full(values.shape, NONE), np.nonzero(values != NONE)
        found[live] = self.program.add(Kind.POSITIVE, self.days[live[1]], values[live], side)
        return found

    def times(self, values: Ints, factors: Ints, weights: Floats | float = 1.0) -> Ints:
        return self.program.add(Kind.LINEAR, self.days, values, weights, factors=factors)

    def by_intensity(self, path: IntensityPath) -> Dependence:
        """On a sample of a daily grid, a date's period is one day, over which the intensity is held."""
        line, program, nodes, way = self._line, self.program, self._line.on_grid, self._group.wrong_way
        survives = program.add(Kind.EXP, self.days, path.areas[nodes], -1.0, path.constants[nodes], pulled=False)
        sources, weights, constants = (
            path.areas[line.previous, None],
            -1.0 + np.zeros((1, 1)),
            path.constants[line.previous],
        )
        if line.daily:
            assert isinstance(way, Intensity)
            periods, curve = line.quadrature.default_periods, self._group.parties.counterparty.survival
            shifts = np.diff(curve.integral(periods) - way.model.process.integral(periods))[:, 0]
            sources, constants = np.c_[path.areas[nodes], path.levels[nodes]], path.constants[nodes] + shifts
            weights = np.c_[-np.ones(len(nodes)), np.diff(periods)]
        before = program.add(Kind.EXP, self.days, sources, weights, constants, pulled=False)
        return Dependence(program.add(Kind.LINEAR, self.days, np.c_[before, survives], [1, -1], pulled=False), survives)

    def by_rank(self, tables: Floats, lows: Floats, bins_per_unit: Floats) -> Dependence:
        program, size, places = self.program, tables.shape[2], (self.values, bins_per_unit, 1 - lows * bins_per_unit)
        before, survives, *effects = (
            program.add(Kind.LOOK_UP, self.days, *places, addresses=program.store(each), size=size)
            for each in tables.swapaxes(0, 1)
        )
        defaults = program.add(Kind.LINEAR, self.days, np.c_[before, survives], [1, -1], pulled=False)
        return Dependence(defaults, survives, tuple(effects))

    def sums(self, dependence: Dependence | None) -> dict[str, Ints]:
        """Their rows, by the names of `Exposure`. Those that are given an event are not yet divided by its chance."""
        positive, negative = self.discounted
        figures = {"positive": positive, "negative": negative, "discount": self.discounts}
        if self._group.initial_margin:
            figures["margin"] = self.times(self.margins, self.discounts)
        if dependence:
            weighted = {
                "positive_given_default": self.times(positive, dependence.defaults),
                "positive_given_survival": self.times(positive, dependence.survives),
                "negative_given_survival": self.times(negative, dependence.survives),
            }
            for name, effect in zip(list(weighted), dependence.effects, strict=False):
                weighted[name] = self.program.add(Kind.LINEAR, self.days, np.c_[weighted[name], effect], [1, -1])
            if "margin" in figures:
                weighted["margin_given_survival"] = self.times(figures["margin"], dependence.survives)
            figures |= weighted | {"survival": dependence.survives}
        return {name: self.program.output(Kind.SUM, self.days, each) for name, each in figures.items()}

    def _loss_factors(self, dependence: Dependence | None) -> list[Ints]:
        """What a unit of exposure adds to CVA on each date, and a unit of negative exposure to DVA."""
        rule, parties = self._line.quadrature, self._group.parties
        weights, events = rule.loss_weights(parties).T, [np.full(len(self.days), NONE)] * 2
        if dependence:
            weights = weights / chances(parties.counterparty.survival, rule.default_periods)
            events = [dependence.defaults, dependence.survives]
        return [self.times(self.discounts, *each) for each in zip(events, weights, strict=True)]

    def sum_cva(self, dependence: Dependence | None) -> Ints:
        """As the objective, whose gradient is found. Gives the path's own."""
        losses = self.times(self.positive, self._loss_factors(dependence)[0])
        cva = self.program.add(Kind.LINEAR, self.days[-1:], losses[None])
        self.program.output(Kind.SUM, self.days[-1:], cva, objective=True)
        return cva

    def sum_shares(self, dependence: Dependence | None) -> Ints:
        """[trades, 2]: the rows of their shares of CVA and DVA."""
        program, found = self.program, []
        live = (self._own != NONE) | (self._held != NONE)
        live[:, 0] = True  # so that every trade has a row
        (trades, dates), firsts = np.nonzero(live), live.sum(axis=1).cumsum() - live.sum(axis=1)
        for i, factors in enumerate(self._loss_factors(dependence)):
            if self._group.netted:
                factors = program.add(Kind.STEP, self.days, (self.positive, self.negative)[i], factors=factors)
                sources, weights = np.c_[self._own[live], self._held[live]], [1 - 2 * i, 2 * i - 1]
            else:
                sources, weights = self._floored[i][live][:, None], [1]
            rows = program.output(Kind.SUM, self.days[dates], sources, weights, factors=factors[dates], rows=trades)
            found.append(rows[firsts])
        return np.transpose(found)
