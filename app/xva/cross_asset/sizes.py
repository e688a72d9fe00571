"""How large a netting set's program will be, counted before any of it is written."""

from typing import NamedTuple

import numpy as np

from ..netting import Intensity
from .netting import CrossAssetSet
from .payments import Column
from .running_payments import running_ranges
from .states import StateTimeline


class ProgramSize(NamedTuple):
    operands: int  # with the instructions
    tables: int
    option_bonds: int  # that the host prices on every point of a table
    bonds: int  # that it prices once


def program_size(group: CrossAssetSet, line: StateTimeline, *, allocated: bool) -> ProgramSize:
    held, days, states = group.holdings(allocated=allocated), line.seen_days, len(line.variables)
    payments, copies = held.payments, 3 if group.initial_margin else 1
    firsts, ends = days.searchsorted(payments[Column.FIRST]), days.searchsorted(payments.bond_end_days)
    keys = payments.table[[Column.PART, Column.GATE, Column.CURRENCY]]
    lives = np.maximum(ends - firsts, 0)
    ladders = (
        np.maximum.reduceat(lives, np.flatnonzero(np.diff(keys, prepend=-2).any(axis=0))).sum() if len(lives) else 0
    )
    firsts, ends = running_ranges(payments, days)
    running = np.maximum(ends - firsts, 0) @ np.where(payments.resets, 12, 7)
    fx_options = days.searchsorted([each.expiry_day for each in held.fx_options]).sum()
    schedules = [cds.schedule for cds in group.book.protections]
    credit = sum(int(days.searchsorted(each.payment_days).sum()) for each in schedules)
    intensities = len({each.protections[0].reference for each in group.positions if each.spread_model})
    intensities += isinstance(group.wrong_way, Intensity)

    operands = len(line.days) * (states * (states + 21) // 2 + 30 * intensities)
    operands += len(days) * (40 + 24 * len(line.currencies) + (copies > 1) * states**2 + 8 * len(schedules))
    operands += copies * (16 * ladders + running + 20 * fx_options + 15 * credit)
    operands += len(days) * held.parts * (1 + 8 * bool(group.collateral)) + 6 * ladders * (held.parts > 1)

    lengths, option_bonds = dict[tuple[int, int], int](), 0
    for row, (option, part) in enumerate(zip(held.rate_options, held.rate_parts.tolist(), strict=True)):
        count = int(days.searchsorted(min(option.exercise_days[-1], option.until + 1)))
        key = (-1, row) if option.is_bermudan else (option.currency, part)
        lengths[key] = max(lengths.get(key, 0), count)
        flows = len(option.payments)
        option_bonds += 25 * count + 4 * flows * len(option.exercise_days) if option.is_bermudan else count * flows // 2
    return ProgramSize(int(operands), sum(lengths.values()), option_bonds, int(lives.sum()))
