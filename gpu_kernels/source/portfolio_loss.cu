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

// Where the defaults of one hypercube go, on `dates` dates. `added` is [ledgers][dates + 1][scenarios] with these
// strides, from the hypercube's first scenario. Survivors go to the date after the last.
struct Tally {
    unsigned* added;
    int ledger_stride, stride, first_date, dates;
};

// Ranks of rows that may default. The host gathers many, so that its loops are long and their chains of arithmetic short.
struct Candidates {
    UInt words[RANK_BATCH], scenarios[RANK_BATCH];
    int rows[RANK_BATCH];
};

LANE_FUNCTION const float* thresholds_of(const PortfolioLossArgs& args, unsigned row, int date) {
    return args.thresholds + ((long long)(row / ROW_GROUP) * args.dates + date) * ROW_GROUP + row % ROW_GROUP;
}

template <int LEDGERS>
LANE_FUNCTION void add_candidates(const PortfolioLossArgs& args, const Hypercube& cube, const Candidates& its, int count, const Tally& tally) {
    Float latents[RANK_BATCH];
    UInt cells[RANK_BATCH];
    for (int i = 0; i < count; ++i) latents[i] = tail_radius(its.words[i]);
    for (int i = 0; i < count; ++i) {
        const UInt scenario = its.scenarios[i];
        latents[i] = normal_quantile(its.words[i], latents[i]) * pick_of_32(cube.scales, scenario) + pick_of_32(cube.shifts, scenario);
    }
    for (int i = 0; i < count; ++i) {
        const float* thresholds = thresholds_of(args, its.rows[i], tally.first_date);
        UInt cell = (its.scenarios[i] & (CUBE - 1u)) + unsigned(tally.dates * tally.stride);
        for (int group = 0; group < tally.dates; group += DATE_GROUP) {
            UNROLL
            for (int date = 0; date < DATE_GROUP; ++date)
                cell = subtract_where(latents[i] < load(thresholds + (group + date) * ROW_GROUP), cell, tally.stride);
        }
        cells[i] = cell;
    }
    for (int ledger = 0; ledger < LEDGERS; ++ledger)
        for (int i = 0; i < count; ++i)
            add_at(tally.added + ledger * tally.ledger_stride, cells + i, args.amounts + ledger * args.rows + its.rows[i]);
}

// The word that each row's name shares among the scenarios of hypercube `number`.
LANE_FUNCTION UInt shared_word(const PortfolioLossArgs& args, unsigned number, int row) {
    const UInt name = load(args.row_names + row);
    const Words four = philox(args.seed, name >> 2, number, LATIN_STREAM, 0);
    const auto even = (name & 1u) == 0u;
    return choose((name & 2u) == 0u, choose(even, four.word[0], four.word[1]), choose(even, four.word[2], four.word[3]));
}

// Tally the defaults of the rows at `first_row`, and at every `row_step` after it.
template <int LEDGERS>
LANE_FUNCTION void add_defaults(const PortfolioLossArgs& args, const Hypercube& cube, unsigned number, int first_row, int row_step,
                                const Tally& tally) {
    Candidates candidates;
    int count = 0;
    for (int batch = first_row; batch < args.rows; batch += ROW_BATCH * row_step) {
        const int size = ROW_BATCH == 1 ? 1 : smaller(ROW_BATCH, (args.rows - batch) / row_step);
        UInt starts[ROW_BATCH];
        for (int i = 0; i < size; ++i) starts[i] = shared_word(args, number, batch + i * row_step);
        for (int i = 0; i < size; ++i) {
            const int row = batch + i * row_step;
            const Float last = load(thresholds_of(args, row, tally.first_date + tally.dates - 1));
            // Scenario s has rank (s x step + the start's rank) mod 32. An odd square is 1 mod 8, so a Newton step inverts that.
            const UInt step = latin_step(starts[i]) >> RANK_SHIFT, inverse = step * (2u - step * step);
            UInt scenario = (0u - (starts[i] >> RANK_SHIFT)) * inverse, word = starts[i] & ((1u << RANK_SHIFT) - 1);
            for (int rank = 0; rank < CUBE && any_lane(splat(cube.floors[rank]) < last); ++rank) {
                candidates.words[count] = word;
                candidates.scenarios[count] = scenario;
                candidates.rows[count] = row;
                word += 1u << RANK_SHIFT;
                scenario += inverse;
                if (++count < RANK_BATCH) continue;
                add_candidates<LEDGERS>(args, cube, candidates, RANK_BATCH, tally);
                count = 0;
            }
        }
    }
    if (RANK_BATCH > 1) add_candidates<LEDGERS>(args, cube, candidates, count, tally);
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
    constexpr int MOST_DATES = DATE_BATCH / LEDGERS;  // so that four CUDA blocks fit in the smallest shared memory
    __shared__ unsigned totals[LEDGERS][MOST_DATES + 1][SHARED_STRIDE];
    __shared__ Hypercube cubes[THREADS / CUBE];
    const Tile tile = own_tile(args);
    const int thread = threadIdx.x, lane = thread % CUBE, index = tile.first_index + thread;
    const unsigned block = args.first_block + tile.block;
    const bool busy = thread < tile.scenarios;
    Hypercube& cube = cubes[thread / CUBE];
    if (busy) draw_factors(args, tile.shifts, block, index, cube);
    __syncthreads();
    if (busy) find_floors(cube, lane);

    for (int first_date = 0; first_date < args.dates; first_date += MOST_DATES) {
        const int dates = smaller(MOST_DATES, args.dates - first_date);
        for (int ledger = 0; ledger < LEDGERS; ++ledger)
            for (int date = 0; date <= dates; ++date) totals[ledger][date][thread] = 0;
        __syncthreads();
        const Tally tally = {&totals[0][0][thread - lane], (MOST_DATES + 1) * SHARED_STRIDE, SHARED_STRIDE, first_date, dates};
        if (busy) add_defaults<LEDGERS>(args, cube, (block * args.block_size + index) >> LATIN_BITS, lane, CUBE, tally);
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
