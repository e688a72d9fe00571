"""The moves that tranche risk is measured for, by either method. Values are the buyer's, per unit of notional."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from gpu_kernels.arrays import Floats

from ..dependence.base import Model
from ..dependence.elliptical import Full, Loaded, Sectored, Uniform
from ..dependence.quadrature import too_much_work
from ..dependence.regimes import Mixture, OrdinalSum
from ..dependence.skewed import DoubleT, LocalCorrelation, Stressed
from .base_correlation import Mapping
from .deal import BaseCorrelations, BaseLosses, Deal, Defaults
from .ledger import Ledger
from .legs import TrancheLegs

MAX_REPRICED_NAMES = 500


@dataclass(frozen=True)
class BumpedInputs:
    coupons: Floats
    widened: Floats  # the cumulative hazards once every quote has moved
    model: Model | None  # with its correlations moved
    recoveries: Floats | None  # by group; None if single names are not wanted
    weights: Floats
    mapping: Mapping | None = None  # to map base correlations again after each move
    left: float = 1.0  # the height of the capital structure

    def mapped(self, deal: Deal, newly_lost: float = 0.0) -> Deal:
        return self.mapping.again(deal, newly_lost) if self.mapping else deal


@dataclass(frozen=True)
class Sensitivities:
    """In the clean value at the valuation date; or their standard errors."""

    value: Floats  # before any move
    spread: Floats
    correlation: Floats  # NaN with no moved model
    by_name: Floats  # [2, groups, tranches]: one name's curve moved, and its default now
    errors: "Sensitivities | None" = None  # where they are simulated
    scenarios: int | None = None  # of each run


def with_more_correlation(model: Model, step: float) -> Model | None:
    """None if the model has no correlation, or if one would leave [0, 1]."""
    changes: dict[str, Floats | float]
    match model:
        case Mixture():
            moved = [(weight, with_more_correlation(part, step)) for weight, part in model.components]
            kept = tuple((weight, part) for weight, part in moved if part)
            return Mixture(kept) if len(kept) == len(moved) else None
        case Loaded():
            squares = model.loadings**2 + step
            allowed = squares.min() >= 0 and squares.max() <= 1
            return replace(model, loadings=np.copysign(np.sqrt(squares), model.loadings)) if allowed else None
        case Full():
            matrix = model.matrix + step * (1 - np.eye(len(model.matrix)))
            return replace(model, matrix=matrix) if np.linalg.eigvalsh(matrix)[0] >= 0 else None
        case Uniform() | DoubleT() | LocalCorrelation() | Stressed():
            changes = {"correlation": model.correlation + step}
        case Sectored():
            changes = {"within": model.within + step, "between": model.between + step}
        case OrdinalSum():
            changes = {"upper_correlation": model.upper_correlation + step}
        case BaseLosses():
            skews = tuple(replace(each, correlations=each.correlations + step) for each in model.skews)
            if any(each.correlations.min() < 0 or each.correlations.max() > 1 for each in skews):
                return None
            model = replace(model, skews=skews)
            changes = {"at_attachments": model.at_attachments + step, "at_detachments": model.at_detachments + step}
        case BaseCorrelations():
            changes = {"at_attachments": model.at_attachments + step, "at_detachments": model.at_detachments + step}
        case _:
            return None
    allowed = all(np.min(each) >= 0 and np.max(each) <= 1 for each in changes.values())
    return replace(model, **changes) if allowed else None  # type: ignore[arg-type]


def contract_value(legs: TrancheLegs, shares: list[Floats], coupons: Floats, now: list[Floats] | None = None) -> Floats:
    """`now` is the part of each ledger's share that is taken at once: it is paid undiscounted, and earns no premium."""
    if now is None:
        protection, annuity = legs.value(shares)
        return protection - coupons * annuity
    protection, annuity = legs.value([later - first[..., None] for later, first in zip(shares, now, strict=True)])
    return now[0] + protection - coupons * (annuity - np.sum(now, axis=0) * (legs.losses.coupon.sum() - legs.rebate))


def taken_now(ledgers: list[Ledger]) -> list[Floats]:
    return [ledger.shares(np.zeros(1))[:, 0] for ledger in ledgers]


def deals_by_name(deal: Deal, moves: BumpedInputs) -> Iterator[tuple[Deal, Deal]]:
    """For each group, the deal with one of its names moved, and with that name's default taken at its mean recovery.

    The name keeps its place, and so every name keeps its draws.
    """
    defaults, groups = deal.defaults, len(moves.weights)
    if groups > MAX_REPRICED_NAMES:
        raise too_much_work("risk by name", f"a new price for each of over {MAX_REPRICED_NAMES} names under this model")
    for group, recovery in enumerate(moves.recoveries if moves.recoveries is not None else []):
        shared = int(defaults.names.counts[group] > 1)
        rows = np.insert(np.arange(groups), group, [group] * shared)
        names = defaults.names.take(rows)
        names.counts[group : group + 1 + shared] = [1, names.counts[group] - 1][: 1 + shared]
        apart = Defaults(defaults.model, names, None if defaults.deep_shares is None else defaults.deep_shares[rows])
        ledgers = [replace(ledger, amounts=ledger.amounts[:, rows]) for ledger in deal.ledgers]
        is_it = np.arange(len(rows)) == group
        after = []
        for ledger in ledgers:
            taken = moves.weights[group] * (recovery if ledger.from_top else 1 - recovery)
            after.append(
                replace(ledger, amounts=ledger.amounts * ~is_it, lows=ledger.lows - taken, highs=ledger.highs - taken)
            )
        widened = np.where(is_it[:, None], moves.widened[rows], names.hazards)
        lost, jumped = moves.weights[group] * (1 - recovery), Deal(apart, after, deal.legs)
        if isinstance(defaults.model, BaseLosses):
            jumped = jumped.under(defaults.model.after_loss(lost))
        yield (
            moves.mapped(Deal(apart, ledgers, deal.legs).on(widened)),
            moves.mapped(jumped, lost),
        )
