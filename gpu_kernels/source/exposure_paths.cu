// A netting set's value along paths of one Gaussian state. Twin: cpu_fallback/exposure_paths.py.
#include "draws.cuh"

// One value of the state: a mix of two earlier ones, plus a fresh normal.
struct PathNode {
    double left_weight;
    double right_weight;
    double deviation;
    double rate_weight;  // its share of the integrated short rate
    int left_slot;
    int right_slot;
    int slot;
};

// A polynomial in the state and in its distance from an earlier node, less the part free of that distance.
struct FixingTerm {
    int slot;
    int first_coefficient;  // of [powers][terms], from the first power of the distance
    int powers;
    int terms;
};

struct GridDate {
    double strata_share;  // this step's loading on the stratified normal
    double fresh_share;   // sqrt(1 - strata_share^2)
    double carried_rate_weight;
    double log_discount;  // of the path whose state stays at zero
    int first_node;       // the state on this date; the nodes after it lie before the date
    int end_node;
    int first_fixing;
    int end_fixing;
    int first_coefficient;
    int terms;
};

// Where a date's values are counted: `bins` equal bins from `low`, then one for all above.
struct Window {
    double low;
    double bins_per_unit;
    double probe;
};

struct ExposurePathsArgs {
    const GridDate* grid;  // [dates]
    const PathNode* nodes;
    const FixingTerm* fixings;
    const double* coefficients;
    const Window* windows;       // [dates]
    const unsigned* strata;      // [2][block_size]
    double* scratch;             // [slots][scratch_stride]
    double* sums;                // [blocks][dates][3], zeroed: discounted gain and loss, paths above the probe
    unsigned long long* counts;  // [dates][bins + 1], zeroed
    unsigned long long seed;
    unsigned strata_mask;
    int dates;
    int bins;
    int scratch_stride;
    int first_block;
    int blocks;
    int block_size;
};

LANE_FUNCTION Real evaluate(const double* coefficients, int terms, Real x) {
    Real sum = splat(coefficients[terms - 1]);
    for (int k = terms - 2; k >= 0; --k) sum = sum * x + coefficients[k];
    return sum;
}

// Walk the paths at `index` in `block`. Each date calls record(date, gain, loss, above_probe, bin).
template <class Recorder>
LANE_FUNCTION void simulate_exposure(const ExposurePathsArgs& args, const Words& shifts, unsigned block, int index,
                                     double* scratch, Recorder& record) {
    const long long stride = args.scratch_stride;
    const UInt scenario = count_from(block * args.block_size + index);
    const UInt word = philox(args.seed, scenario, 0, FACTOR_STREAM, 0).word[0];
    Real unspent = widen(stratified_normal(load(args.strata + index), shifts.word[0], args.strata_mask, word));
    Real state = splat(0.0), integral = splat(0.0);
    store(scratch, state);

    for (int date = 0; date < args.dates; ++date) {
        const GridDate step = args.grid[date];
        integral = integral + state * step.carried_rate_weight;
        for (int first = step.first_node; first < step.end_node; first += 4) {
            Float normals[4];
            four_normals(philox(args.seed, scenario, date, OWN_STREAM, (first - step.first_node) / 4), normals);
            UNROLL
            for (int i = 0; i < 4; ++i) {
                if (first + i >= step.end_node) break;
                const PathNode node = args.nodes[first + i];
                const bool on_grid = first + i == step.first_node;
                Real shock = widen(normals[i]);
                if (on_grid) {  // a rotation spends the stratified normal over the steps, and keeps them independent
                    const Real fresh = shock;
                    shock = unspent * step.strata_share + fresh * step.fresh_share;
                    unspent = unspent * step.fresh_share - fresh * step.strata_share;
                }
                const Real level = load(scratch + node.left_slot * stride) * node.left_weight +
                                   load(scratch + node.right_slot * stride) * node.right_weight + shock * node.deviation;
                store(scratch + node.slot * stride, level);
                integral = integral + level * node.rate_weight;
                if (on_grid) state = level;
            }
        }

        Real value = evaluate(args.coefficients + step.first_coefficient, step.terms, state);
        for (int i = step.first_fixing; i < step.end_fixing; ++i) {
            const FixingTerm fixing = args.fixings[i];
            const Real distance = load(scratch + fixing.slot * stride) - state;
            Real sum = splat(0.0);
            for (int power = fixing.powers - 1; power >= 0; --power) {
                const double* row = args.coefficients + fixing.first_coefficient + power * fixing.terms;
                sum = (sum + evaluate(row, fixing.terms, state)) * distance;
            }
            value = value + sum;
        }

        const Window window = args.windows[date];
        const Real discounted = value * exponential(splat(step.log_discount) - integral);
        record(date, larger(discounted, splat(0.0)), larger(-discounted, splat(0.0)),
               choose(value > splat(window.probe), splat(1.0), splat(0.0)),
               smaller((value - window.low) * window.bins_per_unit, splat((double)args.bins)));
    }
}

#ifdef TRANCHET_ENTRY_POINTS
// Sums a date over a CUDA block in a fixed order, so that no timing changes the answer.
struct BlockRecorder {
    const ExposurePathsArgs& args;
    double (*shared)[THREADS];
    bool counted;

    LANE_FUNCTION void operator()(int date, Real gain, Real loss, Real above_probe, Real bin) {
        const int thread = threadIdx.x;
        if (counted && bin >= 0) atomicAdd(args.counts + date * (args.bins + 1) + (int)bin, 1ull);
        shared[0][thread] = counted ? gain : 0.0;
        shared[1][thread] = counted ? loss : 0.0;
        shared[2][thread] = counted ? above_probe : 0.0;
        for (int half = THREADS / 2; half > 0; half /= 2) {
            __syncthreads();
            if (thread < half)
                for (int row = 0; row < 3; ++row) shared[row][thread] += shared[row][thread + half];
        }
        if (thread == 0)
            for (int row = 0; row < 3; ++row) args.sums[((long long)blockIdx.x * args.dates + date) * 3 + row] += shared[row][0];
        __syncthreads();
    }
};

// One CUDA block per block of paths. Spare threads repeat a path uncounted, to reach every barrier.
extern "C" __global__ void LAUNCH_BOUNDS exposure_paths(const ExposurePathsArgs args) {
    __shared__ double shared[3][THREADS];
    const unsigned block = args.first_block + blockIdx.x;
    const Words shifts = philox(args.seed, block, 0, SHIFT_STREAM, 0);
    for (int first = 0; first < args.block_size; first += THREADS) {
        const int index = first + threadIdx.x;
        BlockRecorder record = {args, shared, index < args.block_size};
        simulate_exposure(args, shifts, block, smaller(index, args.block_size - 1),
                          args.scratch + blockIdx.x * THREADS + threadIdx.x, record);
    }
}
#endif
