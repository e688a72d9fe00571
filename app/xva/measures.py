"""Adjustments and summaries of exposure. Each is worked out batch by batch, on its first axis."""

from dataclasses import dataclass

import numpy as np

from gpu_kernels.arrays import Floats

from ..compute.simulation import Batches
from ..market.curves import Curve
from ..market.dates import DAYS_PER_YEAR
from .book import Book
from .defaults import Parties
from .exposure import Exposure
from .quadrature import Quadrature

_ANNUITY_STEP_DAYS = 7


@dataclass(frozen=True)
class Funding:
    borrowing_spread: float = 0.0
    lending_spread: float = 0.0
    margin_spread: float = 0.0


def over_dates(by_date: Floats, weights: Floats) -> Floats:
    return np.einsum("bd,d->b", by_date, weights)


def adjustments(exposure: Exposure, parties: Parties, funding: Funding, rule: Quadrature) -> dict[str, Floats]:
    """Each adjustment by batch, in currency today. EE and ENE are discounted, and neither is negative.

        CVA = sum over dates of EE given the counterparty's default * the counterparty's loss weight
        DVA = sum over dates of ENE given the counterparty's survival * our own loss weight
        FCA = borrowing spread * sum over dates of EE given that survival * the years for which both are alive
        FBA = lending spread * the same sum of ENE
        MVA = margin spread * sum over dates of the initial margin posted * the period * the survival of both

    Net CVA is CVA - DVA, and FVA is FCA - FBA, so both are costs. The weights come from `Parties.loss_weights`. See
    Pykhtin and Zhu (2007), "A Guide to Modeling Counterparty Credit Risk", and Gregory (2015), "The xVA Challenge".
    """
    weights, funded_years = rule.loss_weights(parties), rule.funded_years(parties)
    cva, dva = (
        over_dates(exposure.positive_given_default, weights[:, 0]),
        over_dates(exposure.negative_given_survival, weights[:, 1]),
    )
    cost = funding.borrowing_spread * over_dates(exposure.positive_given_survival, funded_years)
    benefit = funding.lending_spread * over_dates(exposure.negative_given_survival, funded_years)
    margin = exposure.margin_given_survival
    mva = 0 * cva if margin is None else funding.margin_spread * over_dates(margin, rule.margined_years(parties))
    funded = {"fca": cost, "fba": benefit, "fva": cost - benefit, "mva": mva}
    return {"cva": cva, "dva": dva, "net_cva": cva - dva} | funded


def annuities(books: list[Book], parties: Parties, discount: Curve) -> Floats:
    """For each, today's value of 1 a year on its gross notional, paid continuously until either party defaults."""
    starts, ends, amounts = (np.concatenate(column) for column in zip(*(book.spans for book in books), strict=True))
    days = np.arange(0, ends.max(initial=0) + _ANNUITY_STEP_DAYS + 1, _ANNUITY_STEP_DAYS)
    years = (days[:-1] + _ANNUITY_STEP_DAYS / 2) / DAYS_PER_YEAR
    worth = np.append(0, discount.factor(years) * parties.survival(years)).cumsum() * _ANNUITY_STEP_DAYS / DAYS_PER_YEAR
    owners = np.arange(len(books)).repeat([len(book.spans[0]) for book in books])
    return np.bincount(
        owners, amounts * (np.interp(ends, days, worth) - np.interp(starts, days, worth)), len(books)
    ).astype(float)


def effective(ee: Floats, exposure_today: float, batches: Batches) -> Floats:
    """Effective EE, as in Basel II, annex 4: the greater of each date's EE and the effective EE before it.

    It starts from today's exposure. Each date takes its batches from the date on which the mean was highest.
    """
    with_today = np.column_stack([np.full(len(ee), exposure_today), ee])
    means = batches.mean(with_today)
    peaks = np.maximum.accumulate(np.where(means >= np.maximum.accumulate(means), np.arange(len(means)), 0))
    return with_today[:, peaks[1:]]


def time_average(by_date: Floats, years: Floats, horizon_years: float) -> Floats:
    """The sum of value_k (t_k - t_(k-1)) over the sum of those spans, with times cut off at the horizon.

    Of EE this is EPE, and of effective EE over one year it is effective EPE.
    """
    spans = np.diff(np.minimum(years, horizon_years), prepend=0.0)
    return over_dates(by_date, spans / max(spans.sum(), 1e-300))


def effective_maturity(
    ee: Floats, effective_ee: Floats, years: Floats, discount: Curve, life_years: float, batches: Batches
) -> Floats:
    """The effective maturity of Basel II, annex 4, in years, and its standard error by the delta method.

        M = 1 + (sum after one year of EE * dt * discount) / (sum within one year of effective EE * dt * discount)

    M is capped at the netting set's life, or at one year if that is longer.
    """
    early = np.diff(np.minimum(years, 1), prepend=0.0)
    late = np.diff(years, prepend=0.0) - early
    first, rest = (
        over_dates(by_date, spans * discount.factor(years)) for by_date, spans in ((effective_ee, early), (ee, late))
    )
    longest = max(life_years, 1.0)
    if batches.mean(rest) >= (longest - 1) * batches.mean(first):
        return np.array([longest if rest.any() else 1.0, 0.0])
    ratio = batches.mean(rest) / batches.mean(first)
    return np.array([1 + ratio, batches.error(rest - ratio * first) / batches.mean(first)])


def allocation(shares: Floats, totals: Floats, sizes: Floats) -> Floats:
    """[batches, trades]: each trade's part of an adjustment. The parts add up to `totals`.

    In a netted set, a trade's share counts its own value, less its part of the collateral, on the paths where the set
    is exposed: Pykhtin and Rosen (2010), "Pricing Counterparty Risk at the Trade Level and CVA Allocations". What
    belongs to no trade, such as an independent amount, is spread in proportion to `sizes`.
    """
    sizes = sizes if sizes.any() else np.ones(len(sizes))
    return shares + np.outer(totals - shares.sum(axis=1), sizes / sizes.sum())
