// The host's loops round name_effects.cu.
#include "name_effects.cu"

namespace {

constexpr int EFFECTS_TILE = 256;  // the scratch has a column for each of its scenarios

template <int STATES> void add_to_sums(const NameEffectsArgs& args, int block, int columns, const int* places, int count) {
    Slice slices[SLICES_AT_ONCE];
    for (int i = 0; i < count; ++i) slices[i] = args.slices[places[i]];
    for (int group = 0; group < args.group_count; ++group) {
        Float sums[SLICES_AT_ONCE][2] = {};
        add_effects<STATES>(args, args.scratch, columns, group, slices, count, sums);
        UNROLL
        for (int i = 0; i < 2 * SLICES_AT_ONCE; ++i)
            if (i / 2 < count) effect_sums(args, block, group, places[i / 2])[i % 2] += in_sum_units((float)sum_lanes(widen(sums[i / 2][i % 2])));
    }
}

// Whether any of a tile's totals is within one name's amount of a slice. Neighbouring strata are near the same few.
bool is_near(const NameEffectsArgs& args, int columns, const Slice& slice, unsigned amount) {
    const float* totals = scenario_row(args, args.scratch, slice.ledger);
    for (int lane = 0; lane < columns; lane += LANES) {
        const UInt total = bits_of(load(totals + lane));
        if (any_lane((total + amount > splat(slice.low)) & (total < splat(slice.high + amount)))) return true;
    }
    return false;
}

template <int STATES> void sum_effects(const NameEffectsArgs args) {
    unsigned largest[2] = {};
    for (int i = 0; i < 2 * args.group_count * (STATES + 1); ++i)
        largest[i / (STATES + 1) % 2] = larger(largest[i / (STATES + 1) % 2], args.amounts[i]);
    const int columns = smaller(EFFECTS_TILE, args.block_size);
    for (int block = 0; block < args.blocks; ++block) {
        const Words shifts = philox(args.seed, splat(unsigned(args.first_block + block)), 0, SHIFT_STREAM, 0);
        for (int first = 0; first < args.block_size; first += columns) {
            for (int lane = 0; lane < columns; lane += LANES) draw_scenarios<STATES>(args, shifts, block, first + lane, args.scratch + lane);
            for (int slice = 0; slice < args.slice_count;) {
                int places[SLICES_AT_ONCE], count = 0;
                for (; slice < args.slice_count && count < SLICES_AT_ONCE; ++slice)
                    if (is_near(args, columns, args.slices[slice], largest[args.slices[slice].ledger])) places[count++] = slice;
                if (count) add_to_sums<STATES>(args, block, columns, places, count);
            }
        }
    }
}

}  // namespace

EXPORT void name_effects_1(const NameEffectsArgs* args) { sum_effects<1>(*args); }
EXPORT void name_effects_2(const NameEffectsArgs* args) { sum_effects<2>(*args); }
