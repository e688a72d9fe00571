// A pool's losses by date under a one-factor copula. Twin: cpu_fallback/portfolio_loss.py.
// Amounts are integers, so sums are exact in any order.
#include "factors.cuh"

// A row is a name in one state of recovery. Plain sampling takes the rows state by state, each padded to a multiple
// of 4 names. Stratified sampling takes them in any order, padded to whole groups.
struct PortfolioLossArgs {
    const float* thresholds;    // plain: [rows][dates]; stratified: [groups][dates][ROW_GROUP]; dates padded to a multiple of 4
    const unsigned* amounts;    // [ledgers][rows], modulo 2^32
    const unsigned* row_names;  // [rows], if stratified
    const unsigned* strikes;    // [strike_count]
    const int* strike_ledgers;  // [strike_count]
    const unsigned* strata;     // [2][block_size]
    const float* log_scale;     // [log_scale_terms]
    const float* factor_tables; // of the shift, then of the scale, if tabulated
    unsigned long long* sums;   // [blocks][dates][strike_count], zeroed
    unsigned long long seed;
    unsigned strata_mask;
    float factor_loading;
    float own_loading;
    int tabulated;
    int names;
    int rows;
    int dates;
    int strike_count;
    int log_scale_terms;
    int first_block;
    int blocks;
    int block_size;
};

constexpr int DATE_GROUP = 4, ROW_GROUP = 16;

// Stratified sampling. In a hypercube a name has one uniform in each 32nd of the range, which is its rank, and only the
// lowest few ranks can default. So lanes are rows, and each visits those ranks and works out whose scenarios they are.
constexpr int CUBE = 1 << LATIN_BITS, RANK_SHIFT = 32 - LATIN_BITS;

struct Hypercube {
    float shifts[CUBE], scales[CUBE];  // by scenario
    float floors[CUBE];                // by rank: no latent value is lower, in any of the scenarios
};

// For the scenarios at `index` in `block`.
LANE_FUNCTION void draw_factors(const PortfolioLossArgs& args, const Words& shifts, unsigned block, int index, Hypercube& cube) {
    const Common common = draw_common(args, shifts, count_from(block * args.block_size + index), index);
    store(cube.shifts + index % CUBE, common.shift);
    store(cube.scales + index % CUBE, common.scale);
}

// The margin is far beyond the quantile's rounding, so the floors change no result.
LANE_FUNCTION void find_floors(Hypercube& cube, int first_rank) {
    const Float lowest = normal_quantile(count_from(first_rank) << RANK_SHIFT) - 1e-3f;
    Float floor = lowest * cube.scales[0] + cube.shifts[0];
    for (int scenario = 1; scenario < CUBE; ++scenario) floor = smaller(floor, lowest * cube.scales[scenario] + cube.shifts[scenario]);
    store(cube.floors + first_rank, floor);
}

// Add the amounts of the rows at `row` to `added`, at the date and scenario of each default. That is [ledgers]
// [DATE_BATCH + 1][STRIDE] from the hypercube's first scenario, and survivors go to the date after the last.
template <int LEDGERS, int STRIDE>
LANE_FUNCTION void add_defaults(const PortfolioLossArgs& args, const Hypercube& cube, unsigned number, int row, int first_date,
                                int dates, unsigned* added) {
    const float* thresholds = args.thresholds + ((long long)(row / ROW_GROUP) * args.dates + first_date) * ROW_GROUP + row % ROW_GROUP;
    const Float last = load(thresholds + (dates - 1) * ROW_GROUP);
    int ranks = 0;
    while (ranks < CUBE && any_lane(splat(cube.floors[ranks]) < last)) ++ranks;

    const UInt name = load(args.row_names + row);
    const Words four = philox(args.seed, name >> 2, number, LATIN_STREAM, 0);
    const auto even = (name & 1u) == 0u;
    const UInt start = choose((name & 2u) == 0u, choose(even, four.word[0], four.word[1]), choose(even, four.word[2], four.word[3]));
    // Scenario s has rank (s x step + the start's rank) mod 32. An odd square is 1 mod 8, so one Newton step inverts that.
    const UInt step = latin_step(start) >> RANK_SHIFT, inverse = step * (2u - step * step);
    UInt scenario = (0u - (start >> RANK_SHIFT)) * inverse;
    const UInt within_rank = start & ((1u << RANK_SHIFT) - 1);

    // Short loops let the host overlap one rank's long chain of arithmetic with the next's.
    for (int first = 0; first < ranks; first += RANK_BATCH) {
        const int count = RANK_BATCH == 1 ? 1 : smaller(RANK_BATCH, ranks - first);
        Float radii[RANK_BATCH];
        UInt cells[RANK_BATCH];
        for (int i = 0; i < count; ++i) radii[i] = tail_radius(within_rank + (unsigned(first + i) << RANK_SHIFT));
        for (int i = 0; i < count; ++i, scenario += inverse) {
            const Float own = normal_quantile(within_rank + (unsigned(first + i) << RANK_SHIFT), radii[i]);
            const Float latent = own * pick_of_32(cube.scales, scenario) + pick_of_32(cube.shifts, scenario);
            UInt cell = (scenario & (CUBE - 1u)) + unsigned(dates * STRIDE);
            for (int group = 0; group < dates; group += DATE_GROUP) {
                UNROLL
                for (int date = 0; date < DATE_GROUP; ++date)
                    cell = subtract_where(latent < load(thresholds + (group + date) * ROW_GROUP), cell, STRIDE);
            }
            cells[i] = cell;
        }
        for (int ledger = 0; ledger < LEDGERS; ++ledger)
            for (int i = 0; i < count; ++i)
                add_at(added + ledger * (DATE_BATCH + 1) * STRIDE, cells + i, args.amounts + ledger * args.rows + row);
    }
}

// Plain sampling, where lanes are scenarios. Add to `totals` what the rows of one state lose by each of `dates` dates.
template <int LEDGERS>
LANE_FUNCTION void add_state(const PortfolioLossArgs& args, const Common& common, UInt scenario, int first_row, int first_date,
                             int dates, UInt (&totals)[LEDGERS][DATE_BATCH]) {
    for (int batch = 0; batch < args.names; batch += NAME_BATCH) {
        const int size = NAME_BATCH == 4 ? 4 : smaller(NAME_BATCH, args.names - batch);
        Words words[NAME_BATCH / 4];
        Float latents[NAME_BATCH];
        for (int quad = 0; quad < size / 4; ++quad) words[quad] = philox(args.seed, scenario, batch / 4 + quad, OWN_STREAM, 0);
        for (int quad = 0; quad < size / 4; ++quad) four_normals(words[quad], latents + 4 * quad);

        // Many names survive in every lane. Drop those without a branch, which would mispredict.
        int kept = 0;
        const float* rows[NAME_BATCH];
        unsigned amounts[LEDGERS][NAME_BATCH];
        UNROLL_ON_GPU
        for (int i = 0; i < size; ++i) {
            const Float latent = latents[i] * common.scale + common.shift;
            const int row = first_row + batch + i;
            latents[kept] = latent;
            rows[kept] = args.thresholds + row * args.dates + first_date;
            for (int ledger = 0; ledger < LEDGERS; ++ledger) amounts[ledger][kept] = args.amounts[ledger * args.rows + row];
            kept += worth_keeping(latent < splat(rows[kept][dates - 1]));
        }

        UNROLL_ON_GPU
        for (int group = 0; group < DATE_BATCH; group += DATE_GROUP) {
            if (group >= dates) break;
            UInt added[LEDGERS][DATE_GROUP] = {};
            UNROLL_ON_GPU
            for (int i = 0; i < kept; ++i) {
                const float* row = rows[i] + group;
                UNROLL
                for (int date = 0; date < DATE_GROUP; ++date) {
                    const auto defaulted = latents[i] < splat(row[date]);
                    UNROLL
                    for (int ledger = 0; ledger < LEDGERS; ++ledger)
                        added[ledger][date] += choose(defaulted, splat(amounts[ledger][i]), splat(0u));
                }
            }
            UNROLL
            for (int date = 0; date < DATE_GROUP; ++date)
                for (int ledger = 0; ledger < LEDGERS; ++ledger) totals[ledger][group + date] += added[ledger][date];
        }
    }
}

// Fill `totals` with what has defaulted by each of `dates` dates, for the scenarios at `index` in `block`.
template <int LEDGERS>
LANE_FUNCTION void plain_totals(const PortfolioLossArgs& args, const Words& shifts, unsigned block, int index, int first_date,
                                int dates, UInt (&totals)[LEDGERS][DATE_BATCH]) {
    const UInt scenario = count_from(block * args.block_size + index);
    const Common common = draw_common(args, shifts, scenario, index);
    UNROLL_ON_GPU
    for (int date = 0; date < DATE_BATCH; ++date) {
        if (date >= dates) break;
        for (int ledger = 0; ledger < LEDGERS; ++ledger) totals[ledger][date] = splat(0u);
    }
    for (int row = 0; row < args.rows; row += args.names) add_state<LEDGERS>(args, common, scenario, row, first_date, dates, totals);
}

#ifdef TRANCHET_ENTRY_POINTS
constexpr int SHARED_STRIDE = THREADS + 1;  // the spare column spreads rows over banks

// The scenarios of one CUDA block, which are some of one block's.
struct Tile {
    int block, first_index, scenarios;
    Words shifts;
};

LANE_FUNCTION Tile own_tile(const PortfolioLossArgs& args) {
    const int tiles = (args.block_size + THREADS - 1) / THREADS, block = blockIdx.x / tiles;
    return {block, int(blockIdx.x % tiles * THREADS), smaller(THREADS, args.block_size),
            philox(args.seed, args.first_block + block, 0, SHIFT_STREAM, 0)};
}

// One ledger's totals meet in shared memory, where each thread sums some (date, strike) pairs.
LANE_FUNCTION void sum_capped_totals(const PortfolioLossArgs& args, const Tile& tile, int ledger, int first_date, int dates,
                                     const unsigned (*totals)[SHARED_STRIDE]) {
    unsigned long long* sums = args.sums + ((long long)tile.block * args.dates + first_date) * args.strike_count;
    __syncthreads();
    for (int pair = threadIdx.x; pair < dates * args.strike_count; pair += THREADS) {
        const int strike = pair % args.strike_count;
        if (args.strike_ledgers[strike] != ledger) continue;
        const unsigned cap = args.strikes[strike], *row = totals[pair / args.strike_count];
        unsigned long long sum = 0;
        for (int i = 0; i < tile.scenarios; ++i) sum += smaller(row[i], cap);
        atomicAdd(sums + pair, sum);
    }
    __syncthreads();
}

// One hypercube per warp. A thread is a scenario, then a rank, then some rows, and then a scenario again.
template <int LEDGERS> LANE_FUNCTION void stratified_tile(const PortfolioLossArgs& args) {
    __shared__ unsigned totals[LEDGERS][DATE_BATCH + 1][SHARED_STRIDE];
    __shared__ Hypercube cubes[THREADS / CUBE];
    const Tile tile = own_tile(args);
    const int thread = threadIdx.x, lane = thread % CUBE, index = tile.first_index + thread;
    const unsigned block = args.first_block + tile.block;
    const bool busy = thread < tile.scenarios;
    Hypercube& cube = cubes[thread / CUBE];
    if (busy) draw_factors(args, tile.shifts, block, index, cube);
    __syncthreads();
    if (busy) find_floors(cube, lane);

    for (int first_date = 0; first_date < args.dates; first_date += DATE_BATCH) {
        const int dates = smaller(DATE_BATCH, args.dates - first_date);
        for (int ledger = 0; ledger < LEDGERS; ++ledger)
            for (int date = 0; date <= dates; ++date) totals[ledger][date][thread] = 0;
        __syncthreads();
        for (int row = lane; busy && row < args.rows; row += CUBE)
            add_defaults<LEDGERS, SHARED_STRIDE>(args, cube, (block * args.block_size + index) >> LATIN_BITS, row, first_date, dates,
                                                 &totals[0][0][thread - lane]);
        __syncthreads();
        for (int ledger = 0; ledger < LEDGERS; ++ledger) {
            for (int date = 1; date < dates; ++date) totals[ledger][date][thread] += totals[ledger][date - 1][thread];
            sum_capped_totals(args, tile, ledger, first_date, dates, totals[ledger]);
        }
    }
}

// One scenario per thread.
template <int LEDGERS> LANE_FUNCTION void plain_tile(const PortfolioLossArgs& args) {
    __shared__ unsigned shared[DATE_BATCH][SHARED_STRIDE];
    const Tile tile = own_tile(args);
    const int thread = threadIdx.x;
    for (int first_date = 0; first_date < args.dates; first_date += DATE_BATCH) {
        const int dates = smaller(DATE_BATCH, args.dates - first_date);
        UInt totals[LEDGERS][DATE_BATCH] = {};
        if (thread < tile.scenarios)
            plain_totals<LEDGERS>(args, tile.shifts, args.first_block + tile.block, tile.first_index + thread, first_date, dates, totals);
        UNROLL
        for (int ledger = 0; ledger < LEDGERS; ++ledger) {
            UNROLL
            for (int date = 0; date < DATE_BATCH; ++date) shared[date][thread] = totals[ledger][date];
            sum_capped_totals(args, tile, ledger, first_date, dates, shared);
        }
    }
}

extern "C" __global__ void LAUNCH_BOUNDS portfolio_loss_1(const PortfolioLossArgs args) { stratified_tile<1>(args); }
extern "C" __global__ void LAUNCH_BOUNDS portfolio_loss_2(const PortfolioLossArgs args) { stratified_tile<2>(args); }
extern "C" __global__ void LAUNCH_BOUNDS portfolio_loss_plain_1(const PortfolioLossArgs args) { plain_tile<1>(args); }
extern "C" __global__ void LAUNCH_BOUNDS portfolio_loss_plain_2(const PortfolioLossArgs args) { plain_tile<2>(args); }
#endif
