// One curve under one scenario per lane: it is calibrated, and all that is held on it is valued.
// Twin: cpu_fallback/book_values.py.
#include "cds_legs.cuh"

// A segment without its rates, so that one schedule serves every scenario.
struct Stretch {
    double years;
    double protects;  // 1 once protection has started, else 0
    double accrued;   // premium owed on a default at its start, per unit coupon
    double accrual;   // what that grows by over the stretch
    double premium;   // what survival to its end earns, before discounting
    int start;        // this and the next two are rows of the discounts
    int end;
    int paid;
    int piece;  // which hazard applies
};

struct BookContract {
    double accrued_years;  // rebated at cash settlement
    int first;
    int first_own;   // those before it are the same in every contract that has so many, and are summed once
    int first_open;  // of a quote: the first stretch under the hazard that it fixes
    int end;
};

struct MarketQuote {
    double coupon;
    double upfront;
    double spread;    // before any move
    int conversions;  // 0 for a par spread, 1 for a quoted spread, 2 for an upfront
};

// Adds (on_default + on_recovery x recovery) x protection + premium x dirty annuity to its row.
struct Holding {
    double on_default;
    double on_recovery;
    double premium;
    int contract;
    int row;  // no two curves share one
};

struct BookValuesArgs {
    const Stretch* stretches;
    const BookContract* contracts;  // the quotes' first, by maturity
    const MarketQuote* quotes;      // [pillars][curves]
    const Holding* holdings;        // by curve, then by contract
    const int* first_holdings;      // [curves + 1]
    const double* discounts;        // [times][3][rate_columns]: the factor, its inverse, and minus its logarithm
    const double* levels;           // [pillars][curves][stride]: spreads to calibrate to, or else hazards
    const double* recoveries;       // [curves][stride]
    double* values;                 // [rows][stride]
    double* misses;                 // [curves][stride]: 0, or 3 x the first missed quote + the cause
    double* hazards;                // [pillars][curves][stride]
    double max_hazard;
    double tolerance;
    int calibrates;
    int pillars;
    int curves;
    int scenarios;
    int stride;        // scenarios, padded to whole vectors
    int rate_columns;  // the stride; or one vector, where no scenario moves rates
    int settlement;    // a row of the discounts
};

struct DiscountedStretch {
    double years;
    Real discount, forward_growth, forward_decay;
    double protects, accrued, accrual;
    Real coupon;
};

// One scenario's discount curve.
struct Discounts {
    const double* column;
    int columns;

    LANE_FUNCTION Real at(int time, int kind) const { return load(column + (3ll * time + kind) * columns); }
    LANE_FUNCTION DiscountedStretch apply(const Stretch& s) const {
        return {s.years,    at(s.start, 0), at(s.end, 2) - at(s.start, 2), at(s.end, 0) * at(s.start, 1),
                s.protects, s.accrued,      s.accrual,                     at(s.paid, 0) * s.premium};
    }
};

struct ScenarioQuote {
    Discounts discounts;
    const Stretch* first;
    const Stretch* end;
    Legs known;
    Real loss_given_default, coupon, upfront;

    LANE_FUNCTION void add_open_segments(Legs& legs, Real hazard) const {
        for (const Stretch* stretch = first; stretch < end; ++stretch) add_segment(legs, discounts.apply(*stretch), hazard);
    }
};

// A lane's curve, and the legs of the shared stretches that it has reached.
struct LaneCurve {
    Discounts discounts;
    const double* hazards;  // this lane's first
    long long step;         // to its next
    Legs shared;
    int reached;

    LANE_FUNCTION void add(Legs& legs, const Stretch* first, const Stretch* end) const {
        for (; first < end; ++first) add_segment(legs, discounts.apply(*first), load(hazards + first->piece * step));
    }

    // Of a contract's stretches before `end`. It is quickest if contracts come in the order of how many they share.
    LANE_FUNCTION Legs legs_of(const Stretch* stretches, const BookContract& contract, int end) {
        const int own = contract.first_own < end ? contract.first_own : end;
        const bool shares = own - contract.first >= reached;
        if (shares) {
            add(shared, stretches + contract.first + reached, stretches + own);
            reached = own - contract.first;
        }
        Legs legs = {splat(0.0), splat(0.0), splat(1.0)};
        if (shares) legs = shared;
        add(legs, stretches + (shares ? own : contract.first), stretches + end);
        return legs;
    }
};

// A quoted spread is converted by the one flat hazard at which it is the par spread. An upfront moves by the
// difference between two such conversions, so a scenario that leaves its spread alone leaves it exactly.
LANE_FUNCTION void calibrate_curve(const BookValuesArgs& args, const Discounts& discounts, int curve, long long lane) {
    const long long step = (long long)args.curves * args.stride;
    const Real loss_given_default = splat(1.0) - load(args.recoveries + lane);
    LaneCurve known = {discounts, args.hazards + lane, step, {splat(0.0), splat(0.0), splat(1.0)}, 0};
    Real missed = splat(0.0);
    for (int i = 0; i < args.pillars; ++i) {
        const BookContract& contract = args.contracts[i];
        const MarketQuote& quote = args.quotes[i * args.curves + curve];
        Real upfront = splat(0.0);  // discounted
        for (int conversion = quote.conversions; conversion >= 0; --conversion) {
            const Real settlement = discounts.at(args.settlement, 0), moved = load(args.levels + i * step + lane);
            ScenarioQuote open = {discounts,
                                  args.stretches + contract.first,
                                  args.stretches + contract.end,
                                  {splat(0.0), settlement * -contract.accrued_years, splat(1.0)},
                                  loss_given_default,
                                  conversion == 2 ? splat(quote.spread) : moved,
                                  splat(0.0)};
            Real hazard = open.coupon / loss_given_default, residual;
            if (conversion == 0) {
                open.first = args.stretches + contract.first_open;
                open.known = known.legs_of(args.stretches, contract, contract.first_open);
                open.known.annuity = open.known.annuity - settlement * contract.accrued_years;
                open.upfront = upfront + settlement * quote.upfront;
                if (quote.conversions > 0) open.coupon = splat(quote.coupon);
                if (i > 0) hazard = load(args.hazards + (i - 1) * step + lane);
            }
            hazard = smaller(larger(hazard, splat(1e-4)), splat(args.max_hazard / 2));
            solve_hazard(open, args.max_hazard, args.tolerance, hazard, residual);

            const Real cause = choose(hazard <= splat(0.0), splat(1.0), choose(hazard >= splat(args.max_hazard), splat(2.0), splat(3.0)));
            missed = choose((magnitude(residual) <= splat(args.tolerance)) | (missed > splat(0.0)), missed, cause + 3.0 * i);
            if (conversion == 0) {
                store(args.hazards + i * step + lane, hazard);
            } else {
                open.coupon = splat(quote.coupon);
                upfront = try_hazard(open, hazard).value - upfront;
            }
        }
    }
    store(args.misses + lane, missed);
}

LANE_FUNCTION void revalue_curve(const BookValuesArgs& args, int curve, int scenario) {
    const Discounts discounts = {args.discounts + scenario % args.rate_columns, args.rate_columns};
    const long long lane = (long long)curve * args.stride + scenario, step = (long long)args.curves * args.stride;
    if (args.calibrates) calibrate_curve(args, discounts, curve, lane);
    const Real recovery = load(args.recoveries + lane);
    Legs legs = {splat(0.0), splat(0.0), splat(1.0)};
    LaneCurve solved = {discounts, (args.calibrates ? args.hazards : args.levels) + lane, step, legs, 0};
    for (int i = args.first_holdings[curve], valued = -1; i < args.first_holdings[curve + 1]; ++i) {
        const Holding& holding = args.holdings[i];
        if (holding.contract != valued) {
            const BookContract& contract = args.contracts[valued = holding.contract];
            legs = solved.legs_of(args.stretches, contract, contract.end);
        }
        double* value = args.values + (long long)holding.row * args.stride + scenario;
        store(value, load(value) + legs.protection * (recovery * holding.on_recovery + holding.on_default) + legs.annuity * holding.premium);
    }
}

#ifdef TRANCHET_ENTRY_POINTS
extern "C" __global__ void LAUNCH_BOUNDS book_values(const BookValuesArgs args) {
    const int lane = blockIdx.x * THREADS + threadIdx.x;
    if (lane < args.curves * args.scenarios) revalue_curve(args, lane / args.scenarios, lane % args.scenarios);
}
#endif
