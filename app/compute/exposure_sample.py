"""A small job that takes the exposure kernel through its branches."""

from dataclasses import replace

import numpy as np

from gpu_kernels import exposure_job as rows
from gpu_kernels.exposure_job import ExposurePathsJob, Margin, Process, SlotPlan
from gpu_kernels.sources import table


def exposure_job() -> ExposurePathsJob:
    """Two dates, the second with five nodes and a call before it; square-root processes, moments and allocation."""
    plan = SlotPlan(nodes=8, square_root_rate=True, constants=2, parts=3, balances=3, moments=3)
    state, balances = plan.state_slot, plan.first_balance_slot + plan.parts * np.arange(3)
    grid = table(
        rows.GRID_DATE,
        strata_share=0.6,
        fresh_share=0.8,
        carried_rate_weight=0.02,
        own_rate_weight=0.01,
        log_discount=[-0.03, -0.06],
        log_survival=[-0.1, -0.3],
        default_years=[0.5, 0],
        default_shift=0.05,
        rank_low=-1,
        rank_bins_per_unit=3,
        units_per_amount=3,
        cva_weight=0.6,
        dva_weight=0.4,
        draws=[0, 1],
        slot=[1, 2],
        first_node=[0, 1],
        end_node=[1, 7],
        first_link=[0, 1],
        end_link=[1, 7],
        first_observation=[0, 1],
        end_observation=[1, 3],
        balance_slot=balances[[0, 2]],
    )
    nodes = table(
        rows.PATH_NODE,
        left_weight=0.7,
        right_weight=[0, 0, 0.3, 0.3, 0.3, 0.3, 0.3],
        deviation=0.5,
        rate_weight=0.01,
        left_slot=[0, 1, 1, 3, 4, 5, 6],
        right_slot=[0, 1, 2, 2, 2, 2, 2],
        slot=np.arange(1, 8),
    )
    order = [0, 1, 3, 4, 5, 6, 7, 2]
    links = table(rows.LINK, decay=0.7, inverse_deviation=1.8, from_slot=order[:-1], slot=order[1:])
    steps = table(
        rows.SQUARE_ROOT_STEP,
        decay=0.8,
        added_mean=0.05,
        variance_per_level=0.3,
        added_variance=0.02,
        milstein=0.02,
        area_weight=0.05,
        matches_moments=[1, 1, 0, 0, 1, 1, 1],
    )
    observations = table(
        rows.OBSERVATION,
        centre=0.2,
        table_low=0.1,
        table_points_per_unit=4,
        slot=state + np.array([1, 5, 2]),
        first_piece=[0, 3, 5],
        end_piece=[3, 5, 10],
        last_balance_slot=balances[[0, 1, 2]],
        balance_slot=[balances[1], balances[2], -1],
    )
    pieces = table(
        rows.PIECE,
        noise=[0, 0, 0, 0, 0, 0.2, 0, 0, 0, 0],
        gate_level=0.1,
        gate_side=[0, 0, 0, 0, 1, 0, 0, -1, 0, 0],
        gate_slot=[0, 0, 0, 0, state + 3, 0, 0, plan.constant_slot + 1, 0, 0],
        part=[0, 0, 1, 0, 2, 0, 0, 1, 2, 0],
        tabulated=[0, 0, 0, 0, 0, 0, 1, 0, 0, 0],
        moments=[3, 0, 0, 0, 0, 0, 0, 0, 0, 3],
        restarts=[1, 0, 0, 0, 0, 0, 0, 0, 0, 0],
        first_coefficient=[3, 0, 1, 6, 2, 3, 9, 1, 4, 9],
        terms=[2, 3, 2, 3, 1, 4, 6, 2, 2, 2],
        first_fixing=[2, 0, 0, 0, 0, 0, 0, 0, 0, 3],
        end_fixing=[3, 0, 0, 0, 0, 2, 0, 0, 1, 4],
    )
    fixings = table(
        rows.FIXING_TERM,
        slot=state + np.array([1, 7, 1, 4]),
        first_coefficient=[3, 13, 0, 6],
        stride=[3, 2, 3, 4],
        powers=[4, 1, 2, 2],
        terms=[3, 2, 2, 4],
    )
    return ExposurePathsJob(
        *(plan, grid, nodes, links, observations, pieces, fixings),
        coefficients=np.sin(np.arange(15.0)),
        first_balances=np.array([0.1, 0.3, -0.2]),
        windows=table(rows.WINDOW, low=[0.0, -0.5], bins_per_unit=4, probe=0.5),
        bins=8,
        margin=Margin(0.05, 0.1, 0.15, -0.02),
        rate=Process(0.3, steps),
        intensity=Process(0.2, steps),
        intensity_correlation=0.6,
        allocated=True,
    )


def ranked_job() -> ExposurePathsJob:
    """The other branches: no netting, and default that depends on the value's rank."""
    tables = np.cos(np.arange(100.0) / 30).reshape(2, 5, 10)
    return replace(exposure_job(), intensity=Process(), rank_tables=tables, netted=False, counts_value=True)
