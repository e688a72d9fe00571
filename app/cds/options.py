"""A batch of European options on CDS and indices, valued for the holder per unit of notional."""

from dataclasses import dataclass, fields, replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from gpu_kernels.arrays import Floats, Ints

from ..compute.progress import ProgressMonitor
from .converter_table import Converters
from .families import Curves
from .forward import ForwardContract, ForwardLegs, forward_legs
from .market import Market
from .option_models import black, lognormal_spread
from .roots import rising_roots

MAX_VOLATILITY = 5.0
LEAST_TIME_VALUE = 1e-12  # of notional; below it rounding decides the volatility
Flags = NDArray[np.bool_]


@dataclass(frozen=True)
class _ByRow:
    def __getitem__(self, rows: Any) -> Self:
        return replace(self, **{each.name: getattr(self, each.name)[rows] for each in fields(self)})


@dataclass(frozen=True)
class Options(_ByRow):
    contract_of: Ints
    sources: Ints  # each option's credit curve
    is_index: Flags
    is_payer: Flags
    knocks_out: Flags  # of a single name
    on_price: Flags  # whether an index's price is lognormal, in place of its spread
    coupons: Floats  # of the underlying: a single name's is its strike
    strike_spreads: Floats  # NaN for a strike in price
    exercise_upfronts: Floats  # NaN where the converter gives it
    traded_factors: Floats
    factors: Floats
    realised_losses: Floats
    given_forwards: Floats  # an index's upfront or a name's spread; NaN where the curve gives it


@dataclass(frozen=True)
class Payoffs(_ByRow):
    """Each option is worth scale * E[max(sign * (X - strike), 0)] + front_end, where X has the mean `forward`.

    For a name X is the spread and the scale is the forward annuity: see Hull and White (2003), "The Valuation of
    Credit Default Swap Options". For an index X is the upfront on the live notional, and the scale is the factor f,
    discounted. The holder also settles the losses L since the trade, and pays the exercise upfront G on the factor g
    that was traded, so the strike is (g G - L) / f.
    """

    is_index: Flags
    on_price: Flags
    signs: Floats
    scales: Floats
    forwards: Floats
    strikes: Floats
    strike_levels: Floats
    front_ends: Floats
    expiry_years: Floats
    converters: Converters

    @property
    def intrinsic_values(self) -> Floats:
        return self.scales * np.maximum(self.signs * (self.forwards - self.strikes), 0) + self.front_ends

    def time_values(self, volatilities: Floats, monitor: ProgressMonitor) -> tuple[Floats, Floats, Floats]:
        """With their slopes in volatility, and the mean of an index's lognormal spread."""
        deviations = volatilities * np.sqrt(self.expiry_years)
        values, slopes = np.tile(np.where(deviations == 0, 0.0, np.nan), (2, 1))
        means, on_spread = np.full_like(values, np.nan), self.is_index & ~self.on_price
        if len(rows := np.flatnonzero((deviations > 0) & ~on_spread)):
            forwards, strikes = (
                np.where(self.on_price, 1 - each, each)[rows] for each in (self.forwards, self.strikes)
            )
            values[rows], slopes[rows] = black(forwards, strikes, deviations[rows])
        if len(rows := np.flatnonzero((deviations > 0) & on_spread)):
            own, its = self[rows], deviations[rows]
            values[rows], slopes[rows], medians = lognormal_spread(
                own.converters, own.forwards, own.strikes, own.strike_levels, its, monitor
            )
            means[rows] = own.converters.spreads(medians + its**2 / 2)
        return self.scales * values, self.scales * slopes * np.sqrt(self.expiry_years), means

    def values(self, volatilities: Floats, monitor: ProgressMonitor) -> Floats:
        return self.intrinsic_values + self.time_values(volatilities, monitor)[0]


@dataclass(frozen=True)
class Underlyings:
    """The options with what they need of today's market, whatever their volatilities."""

    options: Options
    contracts: list[ForwardContract]
    legs: ForwardLegs
    exercise_upfronts: Floats  # NaN for a name
    payoffs: Payoffs

    @classmethod
    def of(cls, options: Options, contracts: list[ForwardContract], curves: Curves, market: Market) -> Self:
        legs = forward_legs(contracts, options.contract_of, options.sources, curves, market)
        converters = Converters.of(contracts, options.contract_of, legs.recovery, options.coupons)
        exercise, strikes, levels = struck(options, converters)
        scales, forwards, front_ends = curve_terms(options, legs)
        payoffs = Payoffs(
            is_index=options.is_index,
            on_price=options.on_price,
            signs=np.where(options.is_payer, 1.0, -1.0),
            scales=scales,
            forwards=np.where(np.isnan(options.given_forwards), forwards, options.given_forwards),
            strikes=strikes,
            strike_levels=levels,
            front_ends=front_ends,
            expiry_years=legs.expiry_years,
            converters=converters,
        )
        return cls(options, contracts, legs, exercise, payoffs)


def curve_terms(options: Options, legs: ForwardLegs) -> tuple[Floats, Floats, Floats]:
    """The scale, the forward and the front-end protection of `Payoffs`. An index's is inside its forward."""
    discount, index = legs.settlement_discount, options.is_index
    upfronts = (legs.protection - options.coupons * legs.annuity) / discount + legs.front_end_loss
    protected = ~index & options.is_payer & ~options.knocks_out
    return (
        np.where(index, options.factors * discount, legs.annuity),
        np.where(index, upfronts, legs.par_spreads),
        protected * discount * legs.front_end_loss,
    )


def struck(options: Options, converters: Converters) -> tuple[Floats, Floats, Floats]:
    """The exercise upfront, and the strike of `Payoffs` with its level in the converter."""
    exercise, levels = options.exercise_upfronts.copy(), np.full(len(options.sources), np.nan)
    rows = np.flatnonzero(options.is_index & np.isnan(exercise))
    exercise[rows] = converters[rows].upfronts_at(options.strike_spreads[rows])
    upfronts = (options.traded_factors * exercise - options.realised_losses) / options.factors
    rows = np.flatnonzero(options.is_index & ~options.on_price)
    own, wanted = converters[rows], upfronts[rows]
    found, (least, most) = own.levels(wanted), own.bounds()
    found[wanted <= least] = -np.inf
    # Where the upfront rises past the strike and falls back, the payoff has two edges, and the level stays NaN.
    above = np.flatnonzero(wanted >= most)
    found[above[wanted[above] >= own[above].greatest()]] = np.inf
    levels[rows] = found
    return exercise, np.where(options.is_index, upfronts, options.strike_spreads), levels


def implied_volatilities(payoffs: Payoffs, premiums: Floats, monitor: ProgressMonitor) -> tuple[Floats, Floats]:
    """NaN outside the premium's bounds, or unconverged; and the upper bound, which is the value at MAX_VOLATILITY.

    The search matches the logarithm of the time value, which is nearly linear far from the money.
    """
    highest = np.full_like(premiums, MAX_VOLATILITY)
    wanted, most = premiums - payoffs.intrinsic_values, payoffs.time_values(highest, monitor)[0]

    def miss(rows: Ints, volatilities: Floats) -> tuple[Floats, Floats]:
        values, slopes, _ = payoffs[rows].time_values(volatilities, monitor)
        with np.errstate(all="ignore"):
            ratios = np.log(values / wanted[rows])
            return np.where(np.abs(values - wanted[rows]) <= 1e-15, 0.0, ratios), slopes / values

    inside = (wanted >= LEAST_TIME_VALUE) & (wanted <= most * (1 + 1e-10))
    guess = np.where(inside, np.where(payoffs.on_price, 0.08, 0.5), np.nan)
    return rising_roots(miss, guess, np.zeros_like(guess), highest, 1e-9), payoffs.intrinsic_values + most
