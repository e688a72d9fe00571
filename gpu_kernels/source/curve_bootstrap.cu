// Piecewise-flat hazards from CDS quotes, one curve per lane. Twin: cpu_fallback/curve_bootstrap.py.
#include "cds_legs.cuh"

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

// A quote, with its legs up to the previous pillar.
struct OpenQuote {
    const Segment* first;
    const Segment* end;
    Legs known;
    Real loss_given_default, coupon, upfront;

    LANE_FUNCTION void add_open_segments(Legs& legs, Real hazard) const {
        for (const Segment* segment = first; segment < end; ++segment) add_segment(legs, *segment, hazard);
    }
};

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
        solve_hazard(quote, args.max_hazard, args.tolerance, hazard, residual);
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
