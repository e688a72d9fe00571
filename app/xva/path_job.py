"""Lay a netting set's timeline and values out as the exposure kernel's tables."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from gpu_kernels.arrays import Floats, Ints
from gpu_kernels.exposure_job import GRID_DATE, OBSERVATION, ExposurePathsJob, Margin, Process, SlotPlan
from gpu_kernels.sources import table

from .book import Book, CashFlows
from .coupon_moments import coupon_moments
from .netting import Intensity, NettingSet
from .option_values import TABLE_STEPS, option_pieces, table_axes
from .path_steps import drawing_order, links, path_nodes, rate_weights, square_root_steps
from .paths import Timeline
from .pieces import Pieces, joined
from .protection import protection_pieces
from .quantile import BINS, windows_between
from .ragged import ranges
from .rate_market import RateMarket
from .valuation import Valuation

STRATIFIED_YEARS = 5.0  # the stratified normal is the state's shocks, weighted by exp(-t / this)
_ADDED_DRAWS = 2**16  # where the numbers of draws that no other netting set shares begin


@dataclass(frozen=True)
class PathJob:
    job: ExposurePathsJob  # its windows span the positive exposures
    value_bounds: Floats  # [dates, 2], before collateral


def build_path_job(
    group: NettingSet,
    rate_market: RateMarket,
    line: Timeline,
    check: Callable[[], None],
    *,
    allocated: bool,
    given_default: bool,
) -> PathJob:
    books = [group.book if group.netted else Book(), *(group.trades if allocated or not group.netted else ())]
    valuation = Valuation(rate_market, line, check)
    pieces = _pieces(books, valuation, group, given_default)
    check()
    order = pieces.observations.argsort(kind="stable")
    rows, fixings, seen = pieces.rows.take(order), pieces.fixings, pieces.observations[order]
    rows["noise"] *= rows["part"] == 0

    # Nodes share a ring of slots, long enough to keep every one that is still to be read. Balances do likewise.
    check()
    turns, dates = drawing_order(line), line.own_observations.searchsorted(np.arange(len(line.observed)))
    piece, fixing = ranges(rows["first_fixing"], rows["end_fixing"])
    gated = np.flatnonzero(rows["gate_slot"] > 0)
    read = np.r_[line.previous, line.ahead, fixings["slot"][fixing], rows["gate_slot"][gated]]
    read_until = np.r_[line.drawn, line.drawn, line.drawn[dates[seen[np.r_[piece, gated]]]]]
    made = line.calls.searchsorted(line.own_observations)
    plan = SlotPlan(
        nodes=int((read_until + 1 - turns[read]).max()),
        square_root_rate=rate_market.square_root is not None,
        constants=1 - int(rows["gate_slot"].min(initial=0)),
        parts=len(books),
        balances=int((made - line.honoured).max()) + 1,
        moments=int(rows["moments"].max(initial=0)),
    )
    slots = turns % plan.nodes
    fixings["slot"] = plan.state_slot + slots[fixings["slot"]]
    gates = rows["gate_slot"]
    rows["gate_slot"] = np.where(gates < 0, plan.constant_slot - gates, plan.state_slot + slots[np.maximum(gates, 0)])

    def balance_slots(calls: Ints) -> Ints:
        return plan.first_balance_slot + calls % plan.balances * plan.parts

    check()
    (table_lows, widths), numbers = table_axes(valuation), np.arange(len(line.observed))
    earlier_calls = line.calls.searchsorted(numbers)
    observations = table(
        OBSERVATION,
        centre=valuation.centres,
        table_low=table_lows,
        table_points_per_unit=TABLE_STEPS / widths,
        slot=plan.state_slot + slots[line.observed],
        first_piece=seen.searchsorted(numbers),
        end_piece=seen.searchsorted(numbers, "right"),
        last_balance_slot=balance_slots(earlier_calls),
        balance_slot=np.where(np.isin(numbers, line.calls), balance_slots(earlier_calls + 1), -1),
    )

    years, (weights, integral_variance) = line.years[line.on_grid], rate_weights(rate_market.driver, line)
    rate, log_discount = Process(), -rate_market.discount.integral(years) - integral_variance[line.on_grid] / 2
    if rate_market.square_root:
        rate, log_discount = square_root_steps(rate_market.square_root, rate_market.discount, line)
    intensity, log_survival, correlation = Process(), 0 * years, 0.0
    default_years, default_shift = 0 * years, 0 * years
    if isinstance(way := group.wrong_way, Intensity):
        intensity, log_survival = square_root_steps(way.model, group.parties.counterparty.survival, line)
        correlation, starts = way.correlation, line.quadrature.default_periods[:, 0]
        curve, process = group.parties.counterparty.survival, way.model.process
        default_years = (years - starts) * (starts > line.years[line.previous])
        default_shift = (
            curve.integral(years) - curve.integral(starts) - process.integral(years) + process.integral(starts)
        )
    fresh_share = np.exp(-np.diff(line.years[line.ahead], prepend=0.0) / STRATIFIED_YEARS)
    grid = table(
        GRID_DATE,
        strata_share=np.sqrt(1 - fresh_share**2),
        fresh_share=fresh_share,
        carried_rate_weight=weights[line.previous],
        own_rate_weight=weights[line.on_grid - 1],
        default_years=default_years,
        default_shift=default_shift,
        log_discount=log_discount,
        log_survival=log_survival,
        **dict.fromkeys(("rank_low", "rank_bins_per_unit", "units_per_amount", "cva_weight", "dva_weight"), 0),
        draws=np.where(line.opens, line.opens.cumsum() - 1, _ADDED_DRAWS + np.arange(len(years))),
        slot=slots[line.on_grid],
        first_node=np.append(0, line.drawn[:-1]),
        end_node=line.drawn,
        first_link=line.previous,
        end_link=line.on_grid,
        first_observation=np.append(0, line.own_observations[:-1] + 1),
        end_observation=line.own_observations + 1,
        balance_slot=balance_slots(line.honoured),
    )

    margin = group.collateral.margin if group.collateral else Margin()
    balances, bounds = (
        _first_balances(group, rate_market, plan.parts),
        _value_bounds(pieces, len(numbers), group.netted),
    )
    least_held = min(0.0, balances[0], (bounds[line.calls, 0] + margin.own_threshold).min(initial=0))
    highs = np.maximum(bounds[line.own_observations, 1] - least_held - margin.independent_amount, 1e-90)
    check()
    job = ExposurePathsJob(
        plan,
        grid,
        path_nodes(rate_market.driver, line, weights, slots),
        links(rate_market.driver, line, slots),
        observations,
        rows,
        fixings,
        pieces.coefficients,
        balances,
        windows_between(0 * highs, highs * 1.01, 0 * highs),
        BINS,
        margin,
        rate,
        intensity,
        correlation,
        netted=group.netted,
        allocated=allocated,
    )
    return PathJob(job, bounds[line.own_observations])


def _pieces(books: list[Book], valuation: Valuation, group: NettingSet, given_default: bool) -> Pieces:
    lasts = []
    for each in books:
        valuation.check()
        lasts.append(each.flows.ladder.last_day(less=1))
    parts, seen = ranges(np.zeros(len(books), np.int64), valuation.days.searchsorted(lasts, "right"))
    flows = [each.flows for each in books]
    if pooled := coupon_moments(flows[0].coupons, valuation):
        flows[0] = CashFlows(flows[0].ladder)
    batches = [valuation.of_flows(flows, parts, seen), *pooled]
    batches[0].rows["part"] = parts
    if options := [each for book in books for each in book.options]:
        batches += option_pieces(options, np.arange(len(books)).repeat([len(b.options) for b in books]), valuation)

    # Constant 0 is for noise. References are numbered as they come, so that added trades move none.
    numbers = {name: 1 + i for i, name in enumerate(dict.fromkeys(each.reference for each in group.book.protections))}
    defaulting = group.parties.counterparty if given_default else None
    for part, book in enumerate(books):
        batches += [protection_pieces(c, part, numbers[c.reference], valuation, defaulting) for c in book.protections]
    return joined(batches, valuation.check)


def _value_bounds(pieces: Pieces, observations: int, netted: bool) -> Floats:
    counted = (pieces.rows["part"] == 0) == netted
    lows, highs = pieces.bounds[counted].T
    sides = (lows, highs) if netted else (0 * lows, np.maximum(highs, 0))
    return np.array([np.bincount(pieces.observations[counted], side, observations) for side in sides], float).T


def _first_balances(group: NettingSet, rate_market: RateMarket, parts: int) -> Floats:
    if group.collateral is None:
        return np.zeros(parts)
    value = group.value_today(rate_market)
    balance = group.collateral.first_balance(value)
    # A balance that was given need bear no relation to the value, and is left to no trade in particular.
    shared = parts > 1 and group.collateral.balance is None and balance
    return np.append(balance, group.values_today(rate_market) * balance / value if shared else np.zeros(parts - 1))
