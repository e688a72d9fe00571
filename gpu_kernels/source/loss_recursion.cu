// The distribution of a pool's loss given the factor, one quadrature node per lane.
// Twin: cpu_fallback/loss_recursion.py.
#include "maths.cuh"

struct LossRecursionArgs {
    const double* thresholds;  // [groups][dates]
    const double* amounts;     // [groups], in buckets
    const int* counts;         // [groups]
    const double* strikes;     // [strike_count], in buckets, ascending
    const int* node_dates;     // [nodes], padded like the two below to whole vectors
    const double* slopes;
    const double* offsets;
    double* scratch;  // [buckets][scratch_stride]
    double* results;  // [2 + strike_count][nodes]: mean, variance, then E[min(loss, strike)]
    int groups;
    int dates;
    int strike_count;
    int buckets;
    int nodes;
    int scratch_stride;
};

constexpr double NEGLIGIBLE_MASS = 1e-20;

// Probabilities of the buckets below the top strike. Outside [low, high] they are zero.
struct Band {
    double* cells;
    long long stride;
    int low, high;

    LANE_FUNCTION Real at(int bucket) const { return load(cells + bucket * stride); }
    LANE_FUNCTION void set(int bucket, Real mass) const { store(cells + bucket * stride, mass); }
    LANE_FUNCTION bool empty(int bucket) const { return !any_lane(at(bucket) > splat(NEGLIGIBLE_MASS)); }
};

// Add a name that loses `whole` buckets, or one more with chance `part`, which keeps its mean.
LANE_FUNCTION void add_name(Band& band, int buckets, Real probability, int whole, double part) {
    const Real survives = splat(1.0) - probability, far = probability * part, near = probability - far;
    band.high = smaller(band.high + whole + (part > 0), buckets - 1);
    const int first_reached = band.low + whole;
    int bucket = band.high;
    if (part > 0)
        for (; bucket > first_reached; --bucket)
            band.set(bucket, band.at(bucket) * survives + band.at(bucket - whole) * near + band.at(bucket - whole - 1) * far);
    for (; bucket >= first_reached; --bucket) band.set(bucket, band.at(bucket) * survives + band.at(bucket - whole) * near);
    for (; bucket >= band.low; --bucket) band.set(bucket, band.at(bucket) * survives);

    while (band.low <= band.high && band.empty(band.high)) band.set(band.high--, splat(0.0));
    while (band.low <= band.high && band.empty(band.low)) band.set(band.low++, splat(0.0));
}

LANE_FUNCTION void recurse_nodes(const LossRecursionArgs& args, int node, double* scratch) {
    Band band = {scratch, args.scratch_stride, 0, args.buckets > 0 ? 0 : -1};
    for (int bucket = 0; bucket < args.buckets; ++bucket) band.set(bucket, splat(bucket == 0 ? 1.0 : 0.0));

    const Real slope = load(args.slopes + node), offset = load(args.offsets + node);
    Real mean = splat(0.0), variance = splat(0.0);
    for (int group = 0; group < args.groups; ++group) {
        const Real z = gather(args.thresholds + group * args.dates, args.node_dates + node) * slope + offset;
        if (!any_lane(z > splat(-NORMAL_REACH))) continue;
        const Real probability = normal_cdf(z);
        const double amount = args.amounts[group];
        const Real expected = probability * (amount * args.counts[group]);
        mean = mean + expected;
        variance = variance + (splat(1.0) - probability) * expected * amount;
        for (int i = 0; i < args.counts[group] && band.low <= band.high; ++i)
            add_name(band, args.buckets, probability, (int)amount, amount - (int)amount);
    }
    store(args.results + node, mean);
    store(args.results + args.nodes + node, variance);

    Real mass = splat(0.0), moment = splat(0.0);
    int bucket = band.low;
    for (int i = 0; i < args.strike_count; ++i) {
        for (; bucket <= band.high && bucket < args.strikes[i]; ++bucket) {
            mass = mass + band.at(bucket);
            moment = moment + band.at(bucket) * (double)bucket;
        }
        store(args.results + (long long)(2 + i) * args.nodes + node, moment + (splat(1.0) - mass) * args.strikes[i]);
    }
}

#ifdef TRANCHET_ENTRY_POINTS
extern "C" __global__ void LAUNCH_BOUNDS loss_recursion(const LossRecursionArgs args) {
    const int node = blockIdx.x * THREADS + threadIdx.x;
    if (node < args.nodes) recurse_nodes(args, node, args.scratch + node);
}
#endif
