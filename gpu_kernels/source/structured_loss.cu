// Losses by date where portfolio_loss cannot serve: many factors, other own draws, and tranches of tranches.
// It keeps each scenario's latent values in scratch memory. Twin: cpu_fallback/structured_loss.py.
#include "latents.cuh"

// An amount that a child takes on once a name's latent value is under a row of thresholds.
struct Member {
    int name;
    int row;
    unsigned amount;  // modulo 2^32, so that a second member can take some of a first one's back
    float path_loading;
};

// What a child's total has above `low`, up to `width`, goes to a ledger.
struct Child {
    int first_member;
    int end_member;
    unsigned low;
    unsigned width;
    int ledger;
};

struct StructuredLossArgs {
    const Loading* loadings;
    const Latent* latents;  // [names]
    const Member* members;
    const Child* children;       // [child_count]
    const float* thresholds;     // [rows][dates], dates padded to a multiple of 4
    const float* paths;          // [path_dates][blocks x block_size]
    const unsigned* strikes;     // [strike_count]
    const int* strike_ledgers;   // [strike_count]
    const unsigned* strata;      // [2][block_size]
    const float* log_scale;      // [log_scale_terms]
    const float* factor_tables;  // of the shift, then of the scale, if tabulated
    const float* own_table;      // if own_tabulated
    float* scratch;              // [names + factors][scratch_stride]
    unsigned long long* sums;    // [blocks][dates][strike_count], zeroed
    unsigned long long seed;
    unsigned strata_mask;
    float factor_loading;
    float own_loading;
    int tabulated;
    int own_tabulated;
    int own_exponential;
    int path_dates;  // 0 for no paths; padded dates repeat the last
    int names;
    int factors;
    int child_count;
    int dates;
    int strike_count;
    int log_scale_terms;
    int scratch_stride;
    int first_block;
    int blocks;
    int block_size;
};

constexpr int DATES_AT_ONCE = 4;

// Each ledger's total on DATES_AT_ONCE dates from `first_date`, for the scenarios at `column` of the launch.
LANE_FUNCTION void add_up_children(const StructuredLossArgs& args, const float* scratch, long long column, int first_date,
                                   UInt (&totals)[2][DATES_AT_ONCE]) {
    Float path[DATES_AT_ONCE];
    UNROLL
    for (int date = 0; date < DATES_AT_ONCE; ++date) {
        const long long cell = (long long)smaller(first_date + date, args.path_dates - 1) * args.blocks * args.block_size + column;
        path[date] = args.path_dates ? load(args.paths + cell) : splat(0.0f);
        totals[0][date] = totals[1][date] = splat(0u);
    }
    for (int c = 0; c < args.child_count; ++c) {
        const Child child = args.children[c];
        UInt taken[DATES_AT_ONCE] = {};
        for (int m = child.first_member; m < child.end_member; ++m) {
            const Member member = args.members[m];
            const Float latent = load(scratch + (long long)member.name * args.scratch_stride);
            const float* row = args.thresholds + (long long)member.row * args.dates + first_date;
            UNROLL
            for (int date = 0; date < DATES_AT_ONCE; ++date)
                taken[date] = latent < path[date] * member.path_loading + row[date] ? taken[date] + member.amount : taken[date];
        }
        UNROLL
        for (int date = 0; date < DATES_AT_ONCE; ++date) {
            const UInt slice = smaller(larger(taken[date], splat(child.low)) - child.low, splat(child.width));
            totals[0][date] += slice * (child.ledger == 0 ? 1u : 0u);
            totals[1][date] += slice * (child.ledger == 0 ? 0u : 1u);
        }
    }
}

#ifdef TRANCHET_ENTRY_POINTS
// One scenario per thread. Threads past a short block's end repeat a scenario, and are left out of the sums.
extern "C" __global__ void LAUNCH_BOUNDS structured_loss(const StructuredLossArgs args) {
    __shared__ unsigned shared[2][DATES_AT_ONCE][THREADS + 1];
    const int tiles = (args.block_size + THREADS - 1) / THREADS, thread = threadIdx.x;
    const int block = blockIdx.x / tiles, index = (blockIdx.x % tiles * THREADS + thread) % args.block_size;
    const int scenarios = smaller(THREADS, args.block_size);
    float* scratch = args.scratch + blockIdx.x * THREADS + thread;
    draw_latents(args, philox(args.seed, args.first_block + block, 0, SHIFT_STREAM, 0), block, index, scratch);

    for (int first_date = 0; first_date < args.dates; first_date += DATES_AT_ONCE) {
        UInt totals[2][DATES_AT_ONCE];
        add_up_children(args, scratch, (long long)block * args.block_size + index, first_date, totals);
        UNROLL
        for (int date = 0; date < DATES_AT_ONCE; ++date)
            for (int ledger = 0; ledger < 2; ++ledger) shared[ledger][date][thread] = totals[ledger][date];
        __syncthreads();
        unsigned long long* sums = args.sums + ((long long)block * args.dates + first_date) * args.strike_count;
        for (int pair = thread; pair < DATES_AT_ONCE * args.strike_count; pair += THREADS) {
            const int strike = pair % args.strike_count;
            const unsigned* row = shared[args.strike_ledgers[strike]][pair / args.strike_count];
            unsigned long long sum = 0;
            for (int i = 0; i < scenarios; ++i) sum += smaller(row[i], args.strikes[strike]);
            atomicAdd(sums + pair, sum);
        }
        __syncthreads();
    }
}

// The latent values alone, with a column of scratch for every scenario.
extern "C" __global__ void LAUNCH_BOUNDS structured_loss_latents(const StructuredLossArgs args) {
    const int column = blockIdx.x * THREADS + threadIdx.x, block = column / args.block_size;
    if (block >= args.blocks) return;
    const Words shifts = philox(args.seed, args.first_block + block, 0, SHIFT_STREAM, 0);
    draw_latents(args, shifts, block, column % args.block_size, args.scratch + column);
}
#endif
