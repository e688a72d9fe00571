// A CDS's legs under the ISDA standard model, and the hazard that reprices a quote. Twin: cpu_fallback/curve_bootstrap.py.
#ifndef TRANCHET_CDS_LEGS
#define TRANCHET_CDS_LEGS
#include "maths.cuh"

struct Legs {
    Real protection, annuity, survival;
};

// A segment's rates may be the same for every lane, or each lane's own.
template <class AnySegment> LANE_FUNCTION void add_segment(Legs& legs, const AnySegment& segment, Real hazard) {
    const Real growth = hazard * segment.years, x = growth + segment.forward_growth;
    // The means of exp(-x u) and u exp(-x u) over [0, 1]. Their closed forms cancel near x = 0.
    Real ramp = polynomial(-x, 1.0 / 2, 1.0 / 3, 1.0 / 8, 1.0 / 30, 1.0 / 144, 1.0 / 840, 1.0 / 5760, 1.0 / 45360);
    Real survives = small_exponential(-growth);
    Real level = survives * segment.forward_decay + x * ramp;
    const auto tiny = (magnitude(x) < splat(0.05)) & (growth < splat(0.3));
    if (any_lane(!tiny)) {  // seldom, but for distressed names
        survives = exponential(-growth);
        const auto cancels = magnitude(x) < splat(0.05);
        const Real decay = survives * segment.forward_decay, inverse = splat(1.0) / choose(cancels, splat(1.0), x);
        level = choose(tiny, level, choose(cancels, decay + x * ramp, (splat(1.0) - decay) * inverse));
        ramp = choose(cancels, ramp, (level - decay) * inverse);
    }

    const Real weight = growth * legs.survival * (segment.discount * segment.protects);
    legs.survival = legs.survival * survives;
    legs.protection = legs.protection + weight * level;
    legs.annuity = legs.annuity + weight * (level * segment.accrued + ramp * segment.accrual) + legs.survival * segment.coupon;
}

struct Trial {
    Real value;     // to the buyer, after the upfront
    Real noise;     // the rounding in that value
    Real residual;  // the greater of the miss in upfront and the miss in spread
};

template <class AnyQuote> LANE_FUNCTION Trial try_hazard(const AnyQuote& quote, Real hazard) {
    Legs legs = quote.known;
    quote.add_open_segments(legs, hazard);
    const Real protection = legs.protection * quote.loss_given_default, premium = legs.annuity * quote.coupon;
    const Real value = protection - premium - quote.upfront;
    return {value, (protection + magnitude(premium) + magnitude(quote.upfront)) * 4e-15,
            value / smaller(larger(legs.annuity, splat(1e-4)), splat(1.0))};
}

// The secant method, kept inside what is known of the root. A lane with no root ends on a bound, with its residual.
// It climbs by limited steps, because a forward-starting contract's value falls again at high hazards.
template <class AnyQuote>
LANE_FUNCTION void solve_hazard(const AnyQuote& quote, double max_hazard, double tolerance, Real& hazard, Real& residual) {
    Real low = splat(0.0), high = splat(2 * max_hazard);
    const Trial floor = try_hazard(quote, low);
    Trial trial = try_hazard(quote, hazard);
    // Once survival is nil any hazard fits, and the guess is the natural one.
    const auto flat = magnitude(trial.residual) + magnitude(floor.residual) <= splat(tolerance);
    const auto at_floor = (floor.value >= splat(0.0)) & !flat;
    hazard = choose(at_floor, low, hazard);
    residual = choose(at_floor, floor.residual, trial.residual);
    auto done = flat | at_floor | (magnitude(trial.value) <= trial.noise);

    Real last = low, last_value = floor.value;
    for (int step = 0; step < 200 && any_lane(!done); ++step) {
        const auto under = trial.value < splat(0.0);
        low = choose(under, hazard, low);
        high = choose(under, high, hazard);
        const Real rise = trial.value - last_value, middle = (low + high) * 0.5;
        const auto sloped = magnitude(rise) > splat(0.0);
        const Real secant = hazard - trial.value * (hazard - last) / choose(sloped, rise, splat(1.0));
        const bool slow = step > 12 && step % 2;  // halving every other step bounds the count
        Real next = slow ? middle : choose((secant >= low) & (secant <= high) & sloped, secant, middle);
        next = smaller(next, smaller(hazard * 4.0 + 0.01, splat(max_hazard)));
        last = hazard;
        last_value = trial.value;
        hazard = choose(done, hazard, next);
        trial = try_hazard(quote, hazard);
        residual = choose(done, residual, trial.residual);
        done = done | (magnitude(trial.value) <= trial.noise) | (magnitude(hazard - last) <= hazard * 4e-16);
    }
}

#endif
