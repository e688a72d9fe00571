// The native backend: loops on the host around the kernel bodies, under the CUDA entry points' names.
#include "vector_lanes.h"

#include "book_values.cu"
#include "curve_bootstrap.cu"
#include "exposure_paths.cu"
#include "loss_recursion.cu"
#include "portfolio_loss.cu"
#include "structured_loss.cu"

#define EXPORT extern "C" __attribute__((visibility("default")))

namespace {

constexpr int TILE = 64;  // the smallest block

LANE_FUNCTION unsigned long long sum_capped(const unsigned (&row)[TILE], unsigned strike) {
    const UInt cap = splat(strike);
    HalfWord wide = {};
    for (int i = 0; i < TILE; i += 4 * LANES) {
        UInt four = {};  // totals are under 2^30, so four fit in a lane
        for (int j = 0; j < 4; ++j) {
            const UInt total = load(row + i + j * LANES);
            four += total < cap ? total : cap;
        }
        wide += ((HalfWord)four & 0xffffffffull) + ((HalfWord)four >> 32);
    }
    unsigned long long sum = 0;
    for (int i = 0; i < LANES / 2; ++i) sum += wide[i];
    return sum;
}

template <int LEDGERS> using TileTotals = unsigned[LEDGERS][DATE_BATCH + 1][TILE];

template <int LEDGERS>
void stratified_tile(const PortfolioLossArgs& args, const Words& shifts, unsigned block, int first, int first_date, int dates,
                     TileTotals<LEDGERS>& tile) {
    alignas(64) Hypercube cubes[TILE / CUBE];
    for (int lane = 0; lane < TILE; lane += LANES) draw_factors(args, shifts, block, first + lane, cubes[lane / CUBE]);
    for (int lane = 0; lane < TILE; lane += LANES) find_floors(cubes[lane / CUBE], lane % CUBE);
    for (auto& totals : tile) __builtin_memset(totals, 0, (dates + 1) * sizeof totals[0]);
    for (int lane = 0; lane < TILE; lane += CUBE) {
        const unsigned number = (block * args.block_size + first + lane) >> LATIN_BITS;
        add_defaults<LEDGERS>(args, cubes[lane / CUBE], number, 0, LANES, {&tile[0][0][lane], (DATE_BATCH + 1) * TILE, TILE, first_date, dates});
    }
    for (auto& totals : tile)
        for (int date = 1; date < dates; ++date)
            for (int lane = 0; lane < TILE; lane += LANES) store(totals[date] + lane, load(totals[date] + lane) + load(totals[date - 1] + lane));
}

template <int LEDGERS>
void plain_tile(const PortfolioLossArgs& args, const Words& shifts, unsigned block, int first, int first_date, int dates,
                TileTotals<LEDGERS>& tile) {
    for (int lane = 0; lane < TILE; lane += LANES) {
        UInt totals[LEDGERS][DATE_BATCH];
        plain_totals<LEDGERS>(args, shifts, block, first + lane, first_date, dates, totals);
        for (int ledger = 0; ledger < LEDGERS; ++ledger)
            for (int date = 0; date < dates; ++date) store(tile[ledger][date] + lane, totals[ledger][date]);
    }
}

// A tile's scenarios are alike, so most strikes are above all of its totals, and share one sum.
template <int LEDGERS>
LANE_FUNCTION void add_capped_sums(const PortfolioLossArgs& args, const TileTotals<LEDGERS>& tile, int date, unsigned long long* sums) {
    for (int ledger = 0; ledger < LEDGERS; ++ledger) {
        const auto& row = tile[ledger][date];
        const unsigned long long whole = sum_capped(row, ~0u);
        unsigned highest = 0;
        for (const unsigned total : row) highest = total > highest ? total : highest;
        for (int strike = 0; strike < args.strike_count; ++strike) {
            const unsigned cap = args.strikes[strike];
            if (cap && (LEDGERS == 1 || args.strike_ledgers[strike] == ledger)) sums[strike] += cap >= highest ? whole : sum_capped(row, cap);
        }
    }
}

template <int LEDGERS, auto fill_tile> void portfolio_loss(const PortfolioLossArgs args) {
    alignas(64) TileTotals<LEDGERS> tile;
    for (int block = 0; block < args.blocks; ++block) {
        const Words shifts = philox(args.seed, splat(unsigned(args.first_block + block)), 0, SHIFT_STREAM, 0);
        for (int first_date = 0; first_date < args.dates; first_date += DATE_BATCH) {
            const int dates = smaller(DATE_BATCH, args.dates - first_date);
            unsigned long long* sums = args.sums + ((long long)block * args.dates + first_date) * args.strike_count;
            for (int first = 0; first < args.block_size; first += TILE) {
                fill_tile(args, shifts, args.first_block + block, first, first_date, dates, tile);
                for (int date = 0; date < dates; ++date) add_capped_sums<LEDGERS>(args, tile, date, sums + date * args.strike_count);
            }
        }
    }
}

// The scratch has a column for each scenario of a tile.
void sum_structured_tile(const StructuredLossArgs& args, const Words& shifts, int block, int first) {
    for (int lane = 0; lane < TILE; lane += LANES) draw_latents(args, shifts, block, first + lane, args.scratch + lane);
    for (int first_date = 0; first_date < args.dates; first_date += DATES_AT_ONCE) {
        alignas(64) unsigned tile[2][DATES_AT_ONCE][TILE];
        for (int lane = 0; lane < TILE; lane += LANES) {
            UInt totals[2][DATES_AT_ONCE];
            add_up_children(args, args.scratch + lane, (long long)block * args.block_size + first + lane, first_date, totals);
            for (int ledger = 0; ledger < 2; ++ledger)
                for (int date = 0; date < DATES_AT_ONCE; ++date) store(tile[ledger][date] + lane, totals[ledger][date]);
        }
        unsigned long long* sums = args.sums + ((long long)block * args.dates + first_date) * args.strike_count;
        for (int date = 0; date < DATES_AT_ONCE; ++date)
            for (int strike = 0; strike < args.strike_count; ++strike)
                sums[date * args.strike_count + strike] += sum_capped(tile[args.strike_ledgers[strike]][date], args.strikes[strike]);
    }
}

LANE_FUNCTION Words block_shifts(const StructuredLossArgs& args, int block) {
    return philox(args.seed, splat(unsigned(args.first_block + block)), 0, SHIFT_STREAM, 0);
}

LANE_FUNCTION double sum_lanes(Real x) {
    const HalfReal both = x.first + x.second;
    double sum = 0;
    for (int i = 0; i < LANES / 2; ++i) sum += both[i];
    return sum;
}

// Vanishing probabilities would turn subnormal, which costs some processors a hundred cycles apiece.
struct FlushToZero {
#if defined(__SSE2__)
    const unsigned saved = _mm_getcsr();
    FlushToZero() { _mm_setcsr(saved | _MM_FLUSH_ZERO_ON); }
    ~FlushToZero() { _mm_setcsr(saved); }
#endif
};

}  // namespace

EXPORT void portfolio_loss_1(const PortfolioLossArgs* args) { portfolio_loss<1, stratified_tile<1>>(*args); }
EXPORT void portfolio_loss_2(const PortfolioLossArgs* args) { portfolio_loss<2, stratified_tile<2>>(*args); }
EXPORT void portfolio_loss_plain_1(const PortfolioLossArgs* args) { portfolio_loss<1, plain_tile<1>>(*args); }
EXPORT void portfolio_loss_plain_2(const PortfolioLossArgs* args) { portfolio_loss<2, plain_tile<2>>(*args); }

EXPORT void structured_loss(const StructuredLossArgs* given) {
    const StructuredLossArgs args = *given;
    for (int block = 0; block < args.blocks; ++block)
        for (int first = 0; first < args.block_size; first += TILE) sum_structured_tile(args, block_shifts(args, block), block, first);
}

EXPORT void structured_loss_latents(const StructuredLossArgs* given) {
    const StructuredLossArgs args = *given;
    for (int block = 0; block < args.blocks; ++block) {
        const Words shifts = block_shifts(args, block);
        for (int index = 0; index < args.block_size; index += LANES)
            draw_latents(args, shifts, block, index, args.scratch + (long long)block * args.block_size + index);
    }
}

EXPORT void loss_recursion_marginal(const LossRecursionArgs* given) {
    [[maybe_unused]] const FlushToZero flush;
    LossRecursionArgs args = *given;
    args.scratch_stride = LANES;
    for (int node = 0; node < args.nodes; node += LANES) leave_each_out(args, node, args.scratch);
}

EXPORT void loss_recursion(const LossRecursionArgs* given) {
    [[maybe_unused]] const FlushToZero flush;
    LossRecursionArgs args = *given;
    args.scratch_stride = LANES;
    for (int node = 0; node < args.nodes; node += LANES) recurse_nodes(args, node, args.scratch);
}

EXPORT void book_values(const BookValuesArgs* given) {
    const BookValuesArgs args = *given;
    for (int curve = 0; curve < args.curves; ++curve)
        for (int scenario = 0; scenario < args.scenarios; scenario += LANES) revalue_curve(args, curve, scenario);
}

EXPORT void curve_bootstrap(const CurveBootstrapArgs* args) {
    for (int curve = 0; curve < args->curves; curve += LANES) bootstrap_curves(*args, curve);
}

#include "exposure_paths.h"
#include "intensity_paths.h"
#include "name_effects.h"
#include "path_program.h"

// Lets the loader refuse a library that was built from other source.
EXPORT unsigned long long source_digest() { return SOURCE_DIGEST; }

// Asked of the baseline library, which any processor can run.
EXPORT int widest_lanes() {
#if defined(__x86_64__)
    __builtin_cpu_init();
    if (__builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq") && __builtin_cpu_supports("avx512vl") &&
        __builtin_cpu_supports("avx512bw"))
        return 16;
    if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma")) return 8;
#endif
    return 4;
}
