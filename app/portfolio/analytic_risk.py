"""Tranche risk without simulation."""

from dataclasses import replace

import numpy as np

from gpu_kernels.arrays import Floats

from ..compute.engine import Engine
from ..dependence.elliptical import Sectored
from ..dependence.quadrature import too_much_work
from .analytic import Analytic, across_tranches
from .deal import BaseCorrelations, BaseLosses, Deal, Defaults
from .ledger import Ledger
from .marginal import changes_by_name, mean_amounts
from .remapping import remapped_by_name
from .risk import BumpedInputs, Sensitivities, contract_value, deals_by_name, taken_now

MAX_MARGINAL_CELLS = 1e7  # names x tranches x dates


def analytic_risk(method: Analytic, deal: Deal, shares: list[Floats], moves: BumpedInputs) -> Sensitivities:
    """`shares` are the deal's fractions."""

    def value(each: Deal) -> Floats:
        return contract_value(each.legs, method.fractions(each), moves.coupons, taken_now(each.ledgers))

    base = contract_value(deal.legs, shares, moves.coupons)
    by_name = np.zeros((2, 0, len(base))) if moves.recoveries is None else _in_few_passes(method, deal, shares, moves)
    if by_name is None:
        pairs = deals_by_name(deal, moves)
        by_name = np.array([[value(each) for each in pair] for pair in pairs]).swapaxes(0, 1) - base
    correlation = value(deal.under(moves.model)) - base if moves.model else np.full(len(base), np.nan)
    return Sensitivities(base, value(moves.mapped(deal.on(moves.widened))) - base, correlation, by_name)


def _in_few_passes(method: Analytic, deal: Deal, shares: list[Floats], moves: BumpedInputs) -> Floats | None:
    """As `Sensitivities.by_name`, or None where each name has to be priced again."""
    defaults = deal.defaults
    one_factor = isinstance(defaults.model, BaseCorrelations) or not any(
        isinstance(part.copula, Sectored) for part in defaults.model.parts(defaults.names)
    )
    if not one_factor or method.large_pool or isinstance(defaults.model, BaseLosses):
        return None
    if moves.mapping is None:
        return _all_at_once(method.engine, deal, shares, moves) - contract_value(deal.legs, shares, moves.coupons)
    both = np.array([0.0, 1.0])[:, None, None]  # a value is linear in its coupon, and equities share none

    def values(equities: Deal) -> Floats:
        its_shares = method.fractions(equities)
        moved = _all_at_once(method.engine, equities, its_shares, replace(moves, coupons=both))
        return np.concatenate([contract_value(equities.legs, its_shares, both), *moved], axis=1)

    found = remapped_by_name(deal, moves.mapping, moves.left, moves.widened, values)
    return None if found is None else found[0] + moves.coupons * (found[1] - found[0])


def _all_at_once(engine: Engine, deal: Deal, shares: list[Floats], moves: BumpedInputs) -> Floats:
    names = deal.defaults.names
    if names.hazards.size * len(shares[0]) > MAX_MARGINAL_CELLS:
        raise too_much_work("risk by name", f"over {MAX_MARGINAL_CELLS:.0e} names x tranches x dates")

    def changes(ledger: Ledger) -> Floats:
        def capped(defaults: Defaults, edges: Floats) -> Floats:
            return changes_by_name(engine, defaults, moves.widened, ledger.amounts, edges)

        return np.moveaxis(across_tranches(deal.defaults, ledger, capped), 0, 2)

    moved = [base + changes(ledger) for base, ledger in zip(shares, deal.ledgers, strict=True)]
    now = [ledger.shares(mean_amounts(deal.defaults, ledger.amounts)).T for ledger in deal.ledgers]
    widened = contract_value(deal.legs, [each[0] for each in moved], moves.coupons)
    return np.array([widened, contract_value(deal.legs, [each[1] for each in moved], moves.coupons, now)])
