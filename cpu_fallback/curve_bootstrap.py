"""The twin of curve_bootstrap.cu: the ISDA standard model's legs, and the hazards that reprice quotes."""

from collections.abc import Mapping
from dataclasses import dataclass
from math import factorial

import numpy as np

from gpu_kernels.arrays import Floats, Rows
from gpu_kernels.contract import CurveBootstrapJob

Segments = Rows | Mapping[str, Floats]  # as a mapping, its columns may differ by curve
_RAMP_SERIES = [(-1) ** k / (factorial(k) * (k + 2)) for k in range(8)]


def segment_legs(segments: Segments, hazards: Floats) -> tuple[Floats, Floats, Floats]:
    """Protection, premium accrued at default, and survival to the end of each segment: [curves, segments].

    Let h and f be the hazard and the forward rate integrated over a segment, and x = h + f. With S and D the survival
    and the discount factor at its start,

        protection = S D h * level,                                  level = (1 - exp(-x)) / x
        accrued premium = S D h (accrued * level + accrual * ramp),  ramp = (level - exp(-x)) / x

    per unit of loss and of coupon. `hazards` broadcasts to that shape, and S is 1 for the first segment. See
    White (2013), "The Pricing and Risk Management of Credit Default Swaps, with a Focus on the ISDA Model".
    """
    growth = hazards * segments["years"]
    survival = np.exp(-np.cumsum(growth, axis=1))
    x = growth + segments["forward_growth"]
    decay = np.exp(-x)
    # The means of exp(-x u) and u exp(-x u) over [0, 1]. Their closed forms cancel near x = 0, where a series serves.
    ramp = np.full_like(x, _RAMP_SERIES[-1])
    for term in _RAMP_SERIES[-2::-1]:
        ramp *= x
        ramp += term
    level = decay + x * ramp
    if (wide := np.abs(x) >= 0.05).any():
        np.divide(1 - decay, x, out=level, where=wide)
        np.divide(level - decay, x, out=ramp, where=wide)
    weight = growth * (segments["discount"] * segments["protects"])
    weight[:, 1:] *= survival[:, :-1]
    return weight * level, weight * (level * segments["accrued"] + ramp * segments["accrual"]), survival


def contract_legs(segments: Segments, hazards: Floats) -> tuple[Floats, Floats]:
    """Protection per unit loss and premium per unit coupon, over all the segments: [curves]."""
    protection, accrued, survival = segment_legs(segments, hazards)
    return protection.sum(axis=1), (accrued + survival * segments["coupon"]).sum(axis=1)


@dataclass(frozen=True)
class OpenQuote:
    """A quote, with its legs up to the previous pillar."""

    segments: Segments
    protection: Floats
    annuity: Floats
    survival: Floats
    loss_given_default: Floats
    coupon: Floats
    upfront: Floats

    def try_hazard(self, hazard: Floats) -> tuple[Floats, Floats, Floats]:
        """The buyer's value, the rounding in it, and the greater of the misses in upfront and in spread."""
        more_protection, more_annuity = contract_legs(self.segments, hazard[:, None])
        protection = (self.protection + self.survival * more_protection) * self.loss_given_default
        annuity = self.annuity + self.survival * more_annuity
        value = protection - annuity * self.coupon - self.upfront
        noise = 4e-15 * (protection + np.abs(annuity * self.coupon) + np.abs(self.upfront))
        return value, noise, value / np.clip(annuity, 1e-4, 1)


def curve_bootstrap(job: CurveBootstrapJob) -> tuple[Floats, Floats]:
    """Hazards and residuals, each [quotes, curves].

    Given the hazards before it, each solves

        loss given default * protection - coupon * (annuity - rebate) = upfront * settlement discount.

    The legs up to the previous pillar are summed once. The first guess is the credit triangle, coupon / loss given
    default, and each later one is the hazard before.
    """
    hazards, residuals = np.zeros_like(job.coupons), np.zeros_like(job.coupons)
    guess = job.coupons[0] / job.loss_given_default
    for i, contract in enumerate(job.contracts):
        closed = job.segments[contract["first_segment"] : contract["first_open_segment"]]
        known = hazards[closed["piece"]].T
        protection, annuity = contract_legs(closed, known)
        quote = OpenQuote(
            segments=job.segments[contract["first_open_segment"] : contract["end_segment"]],
            protection=protection,
            annuity=annuity - contract["rebate"],
            survival=np.exp(-(known * closed["years"]).sum(axis=1)),
            loss_given_default=job.loss_given_default,
            coupon=job.coupons[i],
            upfront=job.upfronts[i] * contract["settlement_discount"],
        )
        hazards[i], residuals[i] = solve_hazard(
            quote, job.max_hazard, job.tolerance, np.clip(guess, 1e-4, job.max_hazard / 2)
        )
        guess = hazards[i]
    return hazards, residuals


def solve_hazard(quote: OpenQuote, max_hazard: float, tolerance: float, hazard: Floats) -> tuple[Floats, Floats]:
    """The secant method, kept inside what is known of the root. A curve with no root ends on a bound.

    It climbs by limited steps, because a forward-starting contract's value falls again at high hazards.
    """
    low, high = np.zeros_like(hazard), np.full_like(hazard, 2 * max_hazard)
    floor, _, floor_residual = quote.try_hazard(low)
    value, noise, residual = quote.try_hazard(hazard)
    # Once survival is nil any hazard fits, and the guess is the natural one.
    flat = np.abs(residual) + np.abs(floor_residual) <= tolerance
    at_floor = (floor >= 0) & ~flat
    hazard, residual = np.where(at_floor, low, hazard), np.where(at_floor, floor_residual, residual)
    done = flat | at_floor | (np.abs(value) <= noise)

    last, last_value = low, floor
    for step in range(200):
        if done.all():
            break
        low, high = np.where(value < 0, hazard, low), np.where(value < 0, high, hazard)
        rise = value - last_value
        secant = hazard - value * (hazard - last) / np.where(rise != 0, rise, 1.0)
        slow = step > 12 and step % 2 == 1  # halving every other step bounds the count
        usable = (secant >= low) & (secant <= high) & (rise != 0) & (not slow)
        last, last_value = hazard, value
        furthest = np.minimum(4 * hazard + 0.01, max_hazard)
        hazard = np.where(done, hazard, np.minimum(np.where(usable, secant, (low + high) / 2), furthest))
        value, noise, residual = quote.try_hazard(hazard)
        done |= (np.abs(value) <= noise) | (np.abs(hazard - last) <= 4e-16 * hazard)
    return hazard, residual
