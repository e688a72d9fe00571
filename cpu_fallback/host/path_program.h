// The host's loops round path_program.cu.
#include "path_program.cu"

namespace {

struct ProgramRecorder {
    double* sums;
    unsigned long long* counts;

    LANE_FUNCTION void keep(int cell, Real x) { store(sums + cell, x); }
    LANE_FUNCTION void add(int cell, Real x) { sums[cell] += sum_lanes(x); }

    LANE_FUNCTION void count(int first, Real bin, Real units) {
        const Real zero = splat(0.0);
        if (!any_lane(bin >= zero)) return;
        double bins[LANES], amounts[LANES];
        store(bins, larger(bin, zero));
        store(amounts, choose(bin >= zero, larger(units, zero), zero));
        for (int i = 0; i < LANES; ++i) counts[first + (int)bins[i]] += (long long)amounts[i];
    }

    LANE_FUNCTION void scatter(int first, Real place, Real amount) {
        double places[LANES], amounts[LANES], uppers[LANES];
        store(places, place);
        store(amounts, amount);
        store(uppers, amount * (place - round_down(place)));
        for (int i = 0; i < LANES; ++i) {
            sums[first + (int)places[i]] += amounts[i] - uppers[i];
            sums[first + (int)places[i] + 1] += uppers[i];
        }
    }
};

}  // namespace

EXPORT void path_program(const PathProgramArgs* given) {
    const PathProgramArgs args = *given;
    const Registers slots = {args.scratch, TILE_VECTORS * LANES};
    for (int block = 0; block < args.blocks; ++block) {
        ProgramRecorder record = {args.sums + (long long)block * args.cells, args.counts};
        for (int index = 0; index < args.block_size; index += TILE_VECTORS * LANES) {
            run_forward(args, slots, args.first_block + block, index, record);
            if (args.differentiates) run_backward(args, slots, record);
        }
    }
}
