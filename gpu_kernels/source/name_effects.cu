// What each name does to slices of a pool's totals on one date, given the factors and the other names' defaults.
// Twin: cpu_fallback/name_effects.py. gpu_kernels/effects_job.py defines the results.
#include "latents.cuh"

// Names that share a curve and amounts. The first stands for them all in the results.
struct Group {
    int first_name;
    int end_name;
};

// From `low` to `high` of one ledger's total.
struct Slice {
    unsigned low;
    unsigned high;
    int ledger;
};

struct NameEffectsArgs {
    const Loading* loadings;
    const Latent* latents;        // [names]
    const Group* groups;          // [group_count]
    const Slice* slices;          // [slice_count]
    const float* thresholds;      // [groups][2][states]: as they are, and moved
    const unsigned* amounts;      // [groups][2][states + 1]: by ledger; the last is of a default now
    const float* path_loadings;   // [groups]
    const float* path;            // [blocks x block_size], if has_path
    const float* link;            // [3][LINK_STEPS + 1], if own_tabulated
    const unsigned* strata;       // [2][block_size]
    const float* log_scale;       // [log_scale_terms]
    const float* factor_tables;   // of the shift, then of the scale, if tabulated
    const float* own_table;       // if own_tabulated
    float* scratch;               // [names + factors + SCENARIO_ROWS][scratch_stride]
    unsigned long long* sums;     // [blocks][groups][slice_count][2], zeroed; signed
    unsigned long long seed;
    unsigned strata_mask;
    float factor_loading;
    float own_loading;
    int tabulated;
    int own_tabulated;
    int own_exponential;
    int has_path;
    int names;
    int factors;
    int group_count;
    int slice_count;
    int log_scale_terms;
    int scratch_stride;
    int first_block;
    int blocks;
    int block_size;
};

// What the scratch keeps of a scenario after its factors. The two ledgers' totals come first.
constexpr int SHARPNESS_ROW = 2, PATH_ROW = 3;
constexpr int SLICES_AT_ONCE = 6;
constexpr int LINK_STEPS = 4096;
constexpr float LINK_REACH = 16.0f, LINK_STRETCH = 4.0f;
constexpr float LEAST_SCALE = 1e-12f;
constexpr float SUM_UNITS = 65536.0f;  // in one unit of a ledger. Whole numbers add up alike in any order.

LANE_FUNCTION float* scenario_row(const NameEffectsArgs& args, float* scratch, int row) {
    return scratch + (long long)(args.names + args.factors + row) * args.scratch_stride;
}

// What a name with this latent value, less any path's part, has added to each ledger.
template <int STATES> LANE_FUNCTION void add_taken(const NameEffectsArgs& args, int group, Float latent, UInt (&totals)[2]) {
    UNROLL
    for (int ledger = 0; ledger < 2; ++ledger) {
        UInt taken = splat(0u);
        UNROLL
        for (int state = 0; state < STATES; ++state) {
            const UInt amount = splat(args.amounts[(2 * group + ledger) * (STATES + 1) + state]);
            taken = latent < splat(args.thresholds[2 * group * STATES + state]) ? amount : taken;
        }
        totals[ledger] += taken;
    }
}

template <int STATES>
LANE_FUNCTION void draw_scenarios(const NameEffectsArgs& args, const Words& shifts, int block, int index, float* scratch) {
    const Common common = draw_latents(args, shifts, block, index, scratch);
    const Float path = args.has_path ? load(args.path + (long long)block * args.block_size + index) : splat(0.0f);
    UInt totals[2] = {};
    for (int group = 0; group < args.group_count; ++group)
        for (int name = args.groups[group].first_name; name < args.groups[group].end_name; ++name) {
            // Stored, so that this name is later taken out just as it is put in.
            float* row = scratch + (long long)name * args.scratch_stride;
            const Float latent = load(row) - path * args.path_loadings[group];
            store(row, latent);
            add_taken<STATES>(args, group, latent, totals);
        }
    for (int ledger = 0; ledger < 2; ++ledger) store(scenario_row(args, scratch, ledger), from_bits(totals[ledger]));
    store(scenario_row(args, scratch, SHARPNESS_ROW), 1.0f / at_least(common.scale, splat(LEAST_SCALE)));
    store(scenario_row(args, scratch, PATH_ROW), path);
}

// The normal with the same quantile as a tabulated own draw: a parabola about the nearest point in asinh(stretch x own).
LANE_FUNCTION Float linked(const float* link, Float own) {
    const Float size = at_most(absolute(own) * LINK_STRETCH, splat(4e6f));
    const Float steps = logarithm(size + square_root(size * size + 1.0f)) * (LINK_STEPS / (2 * LINK_REACH));
    const Float place = own < splat(0.0f) ? -steps : steps;
    const UInt nearest = bits_of(place + (0x1p23f + LINK_STEPS / 2)) & 0xffffu;
    const Float past = place - from_signed(nearest - unsigned(LINK_STEPS / 2));
    return gather(link, nearest) + past * (gather(link + LINK_STEPS + 1, nearest) + past * gather(link + 2 * (LINK_STEPS + 1), nearest));
}

LANE_FUNCTION Float chance_under(const NameEffectsArgs& args, Float own) {
    if (args.own_exponential) return decayed_share(at_least(own, splat(0.0f)));
    return normal_chance(args.own_tabulated ? linked(args.link, own) : own);
}

// Adds one group's two effects on the first few of these slices, over the scenarios in the first `columns` of the scratch.
template <int STATES>
LANE_FUNCTION void add_effects(const NameEffectsArgs& args, float* scratch, int columns, int group, const Slice* slices,
                               int slice_count, Float (&sums)[SLICES_AT_ONCE][2]) {
    const int first = args.groups[group].first_name;
    const Latent name = args.latents[first];
    const float* thresholds = args.thresholds + 2 * group * STATES;
    const float own_sharpness = 1.0f / at_least(name.own_loading, LEAST_SCALE);
    for (float* column = scratch; column < scratch + columns; column += LANES) {
        const Float centre = with_factors(args, column, name, load(scenario_row(args, column, PATH_ROW)) * -args.path_loadings[group]);
        const Float sharpness = load(scenario_row(args, column, SHARPNESS_ROW)) * own_sharpness;
        Float chances[STATES], rises[STATES];
        UNROLL
        for (int state = 0; state < STATES; ++state) {
            chances[state] = chance_under(args, (thresholds[state] - centre) * sharpness);
            rises[state] = chance_under(args, (thresholds[STATES + state] - centre) * sharpness) - chances[state];
        }
        UInt own[2] = {};
        add_taken<STATES>(args, group, load(column + (long long)first * args.scratch_stride), own);
        const UInt losses = bits_of(load(scenario_row(args, column, 0))) - own[0];
        const UInt write_downs = bits_of(load(scenario_row(args, column, 1))) - own[1];
        UNROLL
        for (int i = 0; i < SLICES_AT_ONCE; ++i) {
            if (i >= slice_count) break;
            const Slice slice = slices[i];
            const unsigned* amounts = args.amounts + (2 * group + slice.ledger) * (STATES + 1);
            const UInt others = slice.ledger ? write_downs : losses, low = splat(slice.low), high = splat(slice.high);
            const UInt without = at_most(at_least(others, low), high);
            UInt before = without;
            // With one state a default now adds what any other does, and the compiler sees as much.
            Float jump = from_signed(at_most(at_least(others + amounts[STATES > 1 ? STATES : 0], low), high) - without);
            UNROLL
            for (int state = 0; state < STATES; ++state) {
                const UInt after = at_most(at_least(others + amounts[state], low), high);
                const Float step = from_signed(after - before);
                sums[i][0] += rises[state] * step;
                jump -= chances[state] * step;
                before = after;
            }
            sums[i][1] += jump;
        }
    }
}

LANE_FUNCTION unsigned long long in_sum_units(float sum) {
    return (unsigned long long)(long long)(sum * SUM_UNITS + (sum < 0 ? -0.5f : 0.5f));
}

LANE_FUNCTION unsigned long long* effect_sums(const NameEffectsArgs& args, int block, int group, int slice) {
    return args.sums + (((long long)block * args.group_count + group) * args.slice_count + slice) * 2;
}

#ifdef TRANCHET_ENTRY_POINTS
// Each thread draws one scenario of a tile. It then takes some groups over the whole tile, so that it shares no sum.
template <int STATES> LANE_FUNCTION void sum_effects(const NameEffectsArgs& args) {
    const int tiles = (args.block_size + THREADS - 1) / THREADS, thread = threadIdx.x;
    const int block = blockIdx.x / tiles, columns = smaller(THREADS, args.block_size);
    float* scratch = args.scratch + (long long)blockIdx.x * THREADS;
    if (thread < columns)
        draw_scenarios<STATES>(args, philox(args.seed, args.first_block + block, 0, SHIFT_STREAM, 0), block,
                               blockIdx.x % tiles * THREADS + thread, scratch + thread);
    __syncthreads();
    for (int group = thread; group < args.group_count; group += THREADS)
        for (int first = 0; first < args.slice_count; first += SLICES_AT_ONCE) {
            Float sums[SLICES_AT_ONCE][2] = {};
            add_effects<STATES>(args, scratch, columns, group, args.slices + first, args.slice_count - first, sums);
            UNROLL
            for (int i = 0; i < 2 * SLICES_AT_ONCE; ++i)
                if (first + i / 2 < args.slice_count) atomicAdd(effect_sums(args, block, group, first) + i, in_sum_units(sums[i / 2][i % 2]));
        }
}

extern "C" __global__ void LAUNCH_BOUNDS name_effects_1(const NameEffectsArgs args) {
    sum_effects<1>(args);
}
extern "C" __global__ void LAUNCH_BOUNDS name_effects_2(const NameEffectsArgs args) {
    sum_effects<2>(args);
}
#endif
