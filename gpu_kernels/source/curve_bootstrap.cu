// Piecewise-flat hazards from CDS quotes, one curve per lane. Twin: cpu_fallback/curve_bootstrap.py.
#include "maths.cuh"

// A stretch of a contract over which the hazard and the forward rate are both flat.
struct Segment {
    double years;
    double discount;        // at its start
    double forward_growth;  // the forward rate x years
    double forward_decay;   // exp(-forward_growth)
    double protects;        // 1 once protection has started, else 0
    double accrued;         // premium owed on a default at its start, per unit coupon
    double accrual;         // what that grows by over the segment
    double coupon;          // the discounted premium that survival to its end earns
    int piece;              // which hazard applies
};

struct Contract {
    double rebate;  // accrued premium that the seller hands back, discounted
    double settlement_discount;
    int first_segment;
    int first_open_segment;  // the first under the hazard that this contract fixes
    int end_segment;
};

struct CurveBootstrapArgs {
    const Segment* segments;
    const Contract* contracts;         // [quotes], by maturity
    const double* coupons;             // [quotes][curves], curves padded to whole vectors
    const double* upfronts;            // [quotes][curves]
    const double* loss_given_default;  // [curves]
    double* hazards;                   // [quotes][curves]
    double* residuals;                 // [quotes][curves]
    double max_hazard;
    double tolerance;
    int quotes;
    int curves;
};

struct Legs {
    Real protection, annuity, survival;
};

LANE_FUNCTION void add_segment(Legs& legs, const Segment& segment, Real hazard) {
    const Real growth = hazard * segment.years, survives = exponential(-growth);
    const Real x = growth + segment.forward_growth, decay = survives * segment.forward_decay;
    // The means of exp(-x u) and u exp(-x u) over [0, 1]. Their closed forms cancel near x = 0.
    const auto tiny = magnitude(x) < splat(0.05);
    const Real inverse = splat(1.0) / choose(tiny, splat(1.0), x);
    const Real series = polynomial(-x, 1.0 / 2, 1.0 / 3, 1.0 / 8, 1.0 / 30, 1.0 / 144, 1.0 / 840, 1.0 / 5760, 1.0 / 45360);
    const Real level = choose(tiny, decay + x * series, (splat(1.0) - decay) * inverse);
    const Real ramp = choose(tiny, series, (level - decay) * inverse);

    const Real weight = growth * legs.survival * (segment.discount * segment.protects);
    legs.survival = legs.survival * survives;
    legs.protection = legs.protection + weight * level;
    legs.annuity = legs.annuity + weight * (level * segment.accrued + ramp * segment.accrual) + legs.survival * segment.coupon;
}

// A quote, with its legs up to the previous pillar.
struct OpenQuote {
    const Segment* first;
    const Segment* end;
    Legs known;
    Real loss_given_default, coupon, upfront;
};

struct Trial {
    Real value;     // to the buyer, after the upfront
    Real noise;     // the rounding in that value
    Real residual;  // the greater of the miss in upfront and the miss in spread
};

LANE_FUNCTION Trial try_hazard(const OpenQuote& quote, Real hazard) {
    Legs legs = quote.known;
    for (const Segment* segment = quote.first; segment < quote.end; ++segment) add_segment(legs, *segment, hazard);
    const Real protection = legs.protection * quote.loss_given_default, premium = legs.annuity * quote.coupon;
    const Real value = protection - premium - quote.upfront;
    return {value, (protection + magnitude(premium) + magnitude(quote.upfront)) * 4e-15,
            value / smaller(larger(legs.annuity, splat(1e-4)), splat(1.0))};
}

// The secant method, kept inside what is known of the root. A lane with no root ends on a bound, with its residual.
// It climbs by limited steps, because a forward-starting contract's value falls again at high hazards.
LANE_FUNCTION void solve_hazard(const CurveBootstrapArgs& args, const OpenQuote& quote, Real& hazard, Real& residual) {
    Real low = splat(0.0), high = splat(2 * args.max_hazard);
    const Trial floor = try_hazard(quote, low);
    Trial trial = try_hazard(quote, hazard);
    // Once survival is nil any hazard fits, and the guess is the natural one.
    const auto flat = magnitude(trial.residual) + magnitude(floor.residual) <= splat(args.tolerance);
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
        next = smaller(next, smaller(hazard * 4.0 + 0.01, splat(args.max_hazard)));
        last = hazard;
        last_value = trial.value;
        hazard = choose(done, hazard, next);
        trial = try_hazard(quote, hazard);
        residual = choose(done, residual, trial.residual);
        done = done | (magnitude(trial.value) <= trial.noise) | (magnitude(hazard - last) <= hazard * 4e-16);
    }
}

LANE_FUNCTION void bootstrap_curves(const CurveBootstrapArgs& args, int curve) {
    const Real loss_given_default = load(args.loss_given_default + curve);
    Real hazard = load(args.coupons + curve) / loss_given_default;
    for (int i = 0; i < args.quotes; ++i) {
        const Contract contract = args.contracts[i];
        const int cell = i * args.curves + curve;
        OpenQuote quote = {args.segments + contract.first_open_segment,
                           args.segments + contract.end_segment,
                           {splat(0.0), splat(-contract.rebate), splat(1.0)},
                           loss_given_default,
                           load(args.coupons + cell),
                           load(args.upfronts + cell) * contract.settlement_discount};
        for (const Segment* segment = args.segments + contract.first_segment; segment < quote.first; ++segment)
            add_segment(quote.known, *segment, load(args.hazards + segment->piece * args.curves + curve));

        hazard = smaller(larger(hazard, splat(1e-4)), splat(args.max_hazard / 2));
        Real residual;
        solve_hazard(args, quote, hazard, residual);
        store(args.hazards + cell, hazard);
        store(args.residuals + cell, residual);
    }
}

#ifdef TRANCHET_ENTRY_POINTS
extern "C" __global__ void LAUNCH_BOUNDS curve_bootstrap(const CurveBootstrapArgs args) {
    const int curve = blockIdx.x * THREADS + threadIdx.x;
    if (curve < args.curves) bootstrap_curves(args, curve);
}
#endif
