"""The twin of exposure_paths.cu."""

from dataclasses import replace
from math import sqrt
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtri

from cpu_fallback.draws import (
    INTENSITY_STREAM,
    MORE_FACTORS_STREAM,
    OWN_STREAM,
    common_normals,
    four_normals,
    philox,
    scenario_numbers,
)
from cpu_fallback.square_root_step import advance
from gpu_kernels.arrays import Floats
from gpu_kernels.blocks import Blocks
from gpu_kernels.exposure_job import (
    CARRIED_SCALARS,
    COLUMNS,
    MOMENT_NUMBERS,
    MOST_UNITS,
    Dependence,
    ExposurePathsJob,
    ExposureWork,
    stage_of,
)


class _Path(NamedTuple):
    unspent: Floats  # of the stratified normal
    state: Floats
    rate: Floats
    rate_integral: Floats
    intensity: Floats
    intensity_integral: Floats
    survives: Floats


def exposure_paths(work: ExposureWork, blocks: Blocks) -> tuple[Floats, NDArray[np.uint64]]:
    """Sums by block, [blocks, rows, 4], and the paths' counts in bins.

    On each date a path's exposure is X = value - collateral - independent amount, and D is its discount factor. The
    date's row sums D max(X, 0), D max(-X, 0), the paths above the window's probe, and D. Without netting, each trade is
    floored on its own. Under wrong-way risk, a second row for each date weighs them by default and by survival.
    """
    stage = stage_of(work, blocks)
    job, plan, dates, rows = stage.job, stage.job.plan, stage.counts_shape[1], len(stage.rows)
    sums, counts = np.zeros((blocks.count, rows, COLUMNS)), np.zeros(stage.counts_shape, np.uint64)
    shape = plan.carried_size, blocks.scenarios
    memory = stage.carried.reshape(shape) if stage.carried.size else np.zeros(shape)
    path, slots = _Path(*memory[:CARRIED_SCALARS]), memory[CARRIED_SCALARS:]
    if stage.starts:
        _start(job, blocks, stage.strata_size, path, slots)
    defaults, survives = np.ones(blocks.scenarios), path.survives
    values, shares = slots[plan.value_slot : plan.share_slot], slots[plan.share_slot + 2 : plan.first_balance_slot]

    def record(row: int, *columns: Floats) -> None:
        for column, terms in enumerate(columns):
            sums[:, row, column] = terms.reshape(blocks.count, blocks.size).sum(axis=1)

    for date, (step, window) in enumerate(zip(job.grid[stage.dates], job.windows[stage.dates], strict=True)):
        if step["first_observation"] >= stage.first_observation:
            _draw_nodes(job, blocks, step, path, slots)
            if plan.square_root_rate or job.dependence == Dependence.BY_INTENSITY:
                _follow_links(job, blocks, step, path, slots)
        first = max(step["first_observation"], stage.first_observation)
        for seen in job.observations[first : min(step["end_observation"], stage.end_observation)]:
            _observe(job, slots, seen)
        if step["end_observation"] > stage.end_observation:
            break

        balances = slots[step["balance_slot"] :][: plan.parts]
        value, exposure = values[0], values[0] - balances[0] - job.margin.independent_amount
        positive, negative = np.maximum(exposure, 0), np.maximum(-exposure, 0)
        if not job.netted:
            positive, negative = (
                positive + np.maximum(values[1:], 0).sum(axis=0),
                negative + np.maximum(-values[1:], 0).sum(axis=0),
            )
            value = exposure = positive
        discount, counted = np.exp(step["log_discount"] - path.rate_integral), value if job.counts_value else exposure
        position = np.minimum((counted - window["low"]) * window["bins_per_unit"], job.bins)
        positive, negative, inside = positive * discount, negative * discount, position >= 0
        for moments, amounts in zip(counts, (None, positive, negative), strict=False):
            units = (
                None
                if amounts is None
                else np.floor(np.minimum(amounts[inside] * step["units_per_amount"], MOST_UNITS))
            )
            moments[date] = np.bincount(position[inside].astype(np.intp), units, job.bins + 1)
        record(date, positive, negative, counted > window["probe"], discount)

        if job.dependence:
            if job.dependence == Dependence.BY_RANK:
                bins = np.clip((value - step["rank_low"]) * step["rank_bins_per_unit"] + 1, 0, job.bins + 1)
                before, survives[:], *effects = job.rank_tables[stage.dates][date][:, bins.astype(np.intp)]
            else:
                before, effects = survives.copy(), [0.0] * 3
                survives[:] = np.exp(step["log_survival"] - path.intensity_integral)
                if step["default_years"] > 0:
                    hazard = np.maximum(path.intensity, 0) * step["default_years"] + step["default_shift"]
                    before = survives * np.exp(hazard)
            defaults = before - survives
            weighted = (
                positive * defaults - effects[0],
                positive * survives - effects[1],
                negative * survives - effects[2],
            )
            record(dates + date, *weighted, survives)
        if job.allocated:
            own = values[1:] - balances[1:]
            sign = exposure if job.netted else own
            shares[0::2] += (sign > 0) * own * (discount * defaults * step["cva_weight"])
            shares[1::2] -= (sign < 0) * own * (discount * survives * step["dva_weight"])
    if job.allocated and stage.ends:
        by_block = shares.reshape(plan.parts - 1, 2, blocks.count, blocks.size).sum(axis=3)
        sums[:, rows - plan.parts + 1 :, :2] = by_block.transpose(2, 0, 1)
    return sums, counts


def _start(job: ExposurePathsJob, blocks: Blocks, strata_size: int, path: _Path, slots: Floats) -> None:
    plan, first = job.plan, blocks.first * blocks.size
    skipped, count = first % strata_size, -(-(first % strata_size + blocks.scenarios) // strata_size)
    (normals,) = common_normals(replace(blocks, size=strata_size, first=first // strata_size, count=count), 1)
    drawn = normals[skipped:][: blocks.scenarios]
    starts: list[Floats | float] = [drawn, 0, job.rate.initial, 0, job.intensity.initial, 0, 1]
    for row, start in zip(path, starts, strict=True):
        row[:] = start
    slots[0], slots[plan.share_slot : plan.first_balance_slot] = 0, 0
    slots[plan.state_slot] = job.rate.initial
    for i in range(plan.constants):
        words = philox(blocks.seed, scenario_numbers(blocks), i, MORE_FACTORS_STREAM, 0)
        slots[plan.constant_slot + i] = ndtri((words[0] + 0.5) / 2**32)
    slots[plan.first_balance_slot :][: plan.parts] = job.first_balances[:, None]


def _draw_nodes(job: ExposurePathsJob, blocks: Blocks, step: np.void, path: _Path, slots: Floats) -> None:
    scenarios = scenario_numbers(blocks)
    path.rate_integral[:] += path.state * step["carried_rate_weight"]
    for place, node in enumerate(job.nodes[step["first_node"] : step["end_node"]]):
        if place % 4 == 0:
            normals = four_normals(philox(blocks.seed, scenarios, step["draws"], OWN_STREAM, place // 4))
        shock = normals[place % 4].astype(np.float64)
        if place == 0:  # a rotation spends the stratified normal over the steps, and keeps them independent
            shock, path.unspent[:] = (
                path.unspent * step["strata_share"] + shock * step["fresh_share"],
                path.unspent * step["fresh_share"] - shock * step["strata_share"],
            )
        level = slots[node["left_slot"]] * node["left_weight"] + slots[node["right_slot"]] * node["right_weight"]
        slots[node["slot"]] = level + shock * node["deviation"]
        path.rate_integral[:] += slots[node["slot"]] * node["rate_weight"]
    path.state[:] = slots[step["slot"]]
    path.rate_integral[:] += path.state * step["own_rate_weight"]


def _follow_links(job: ExposurePathsJob, blocks: Blocks, step: np.void, path: _Path, slots: Floats) -> None:
    scenarios, correlation = scenario_numbers(blocks), job.intensity_correlation
    for place, row in enumerate(range(step["first_link"], step["end_link"])):
        link = job.links[row]
        shock = (slots[link["slot"]] - slots[link["from_slot"]] * link["decay"]) * link["inverse_deviation"]
        if job.plan.square_root_rate:
            path.rate[:], area = advance(job.rate.steps[row], shock, path.rate)
            slots[job.plan.state_slot + link["slot"]] = np.maximum(path.rate, 0)
            path.rate_integral[:] += area
        if job.dependence == Dependence.BY_INTENSITY:
            if place % 2 == 0:
                normals = four_normals(philox(blocks.seed, scenarios, step["draws"], INTENSITY_STREAM, place // 2))
            mixed = shock * correlation + normals[place % 2].astype(np.float64) * sqrt(1 - correlation**2)
            path.intensity[:], area = advance(job.intensity.steps[row], mixed, path.intensity)
            path.intensity_integral[:] += area


def _observe(job: ExposurePathsJob, slots: Floats, seen: np.void) -> None:
    """Values every part, and makes any call. Each part holds the share of the collateral that it had of the value."""
    plan, margin = job.plan, job.margin
    values = slots[plan.value_slot : plan.share_slot]
    values[:] = 0
    for piece in job.pieces[seen["first_piece"] : seen["end_piece"]]:
        values[piece["part"]] += _piece_value(job, slots, seen, piece)
    if seen["balance_slot"] >= 0:
        value, held = values[0], slots[seen["last_balance_slot"] :][: plan.parts]
        due = np.maximum(value - margin.counterparty_threshold, 0) - np.maximum(-value - margin.own_threshold, 0)
        shares = np.vstack([due, values[1:] * due / np.where(value == 0, 1, value)])
        moves = np.abs(due - held[0]) >= margin.minimum_transfer
        slots[seen["balance_slot"] :][: plan.parts] = np.where(moves, shares, held)


def _piece_value(job: ExposurePathsJob, slots: Floats, seen: np.void, piece: np.void) -> Floats:
    state, coefficients = slots[seen["slot"]], job.coefficients[piece["first_coefficient"] :][: piece["terms"]]
    if piece["tabulated"]:
        place = (np.sqrt(state) if job.plan.square_root_rate else state) - seen["table_low"]
        place = np.clip(place * seen["table_points_per_unit"], 0, len(coefficients) - 1.000001)
        foot = place.astype(np.intp)
        return coefficients[foot] + np.diff(coefficients)[foot] * (place - foot)
    centred = state - seen["centre"]
    value = _horner(coefficients, centred)
    if piece["moments"]:
        moments = slots[job.plan.moment_slot :][: piece["moments"]]
        _update_moments(job, slots, piece, moments)
        scale, shift, variance = job.coefficients[piece["first_coefficient"] + piece["terms"] :][:MOMENT_NUMBERS]
        return value * _hermite_series(moments, state * scale + shift, variance)
    for fixing in job.fixings[piece["first_fixing"] : piece["end_fixing"]]:
        rows = job.coefficients[fixing["first_coefficient"] :][: fixing["powers"] * fixing["stride"]]
        distance, added = slots[fixing["slot"]] - state, 0.0
        for power, row in reversed(list(enumerate(rows.reshape(fixing["powers"], -1)))):
            added = (added + _horner(row[: max(fixing["terms"] - power, 1)], centred)) * distance
        value += added
    if piece["noise"]:
        value += slots[job.plan.constant_slot] * piece["noise"]
    if piece["gate_side"]:
        value *= (slots[piece["gate_slot"]] - piece["gate_level"]) * piece["gate_side"] > 0
    return value


def _update_moments(job: ExposurePathsJob, slots: Floats, piece: np.void, moments: Floats) -> None:
    if piece["restarts"]:
        moments[:] = 0
    for fixing in job.fixings[piece["first_fixing"] : piece["end_fixing"]]:
        series, weights = job.coefficients[fixing["first_coefficient"] :][: 2 * fixing["stride"]].reshape(2, -1)
        moments += weights[: len(moments), None] * _horner(series[: fixing["terms"]], slots[fixing["slot"]])


def _hermite_series(moments: Floats, y: Floats, variance: float) -> Floats:
    """The sum over k of moment k times He_k(y), the Hermite polynomial for this variance, by Clenshaw's recurrence."""
    total, last = moments[-1], np.zeros_like(y)
    for k in range(len(moments) - 2, -1, -1):
        total, last = total * y + (moments[k] - last * ((k + 1) * variance)), total
    return total


def _horner(coefficients: Floats, x: Floats) -> Floats:
    """In place, where NumPy's polyval allocates twice per term."""
    total = np.full_like(x, coefficients[-1])
    for coefficient in coefficients[-2::-1]:
        total *= x
        total += coefficient
    return total
