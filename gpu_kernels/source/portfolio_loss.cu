// A pool's losses by date under a one-factor copula. Twin: cpu_fallback/portfolio_loss.py.
// Amounts are integers, so sums are exact in any order.
#include "factors.cuh"

struct PortfolioLossArgs {
    const float* thresholds;    // [names][dates], both padded to a multiple of 4
    const unsigned* amounts;    // [ledgers][names]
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
    float highest_threshold;
    int tabulated;
    int names;
    int dates;
    int strike_count;
    int log_scale_terms;
    int first_block;
    int blocks;
    int block_size;
};

constexpr int DATE_GROUP = 4;

// No name defaults with a word over twice this. The margins are far beyond float rounding, so it changes no result.
LANE_FUNCTION Float highest_defaulting_word(const PortfolioLossArgs& args, const Common& common) {
    const Real shift = widen(common.shift), scale = larger(widen(common.scale), splat(1e-30));
    const Real room = splat((double)args.highest_threshold) - shift + magnitude(shift) * 1e-5;
    return narrow(normal_cdf(room / scale + 1e-3) * 0x1p31 + 2.0);
}

// The two ways to draw a batch of names' own normals. Each lists the names that it drew, and returns their count.
LANE_FUNCTION int draw_plain(const PortfolioLossArgs& args, unsigned first_scenario, int batch, int size, int* names, Float* normals) {
    Words words[NAME_BATCH / 4];
    for (int quad = 0; quad < size / 4; ++quad) words[quad] = philox(args.seed, count_from(first_scenario), batch / 4 + quad, OWN_STREAM, 0);
    for (int quad = 0; quad < size / 4; ++quad) four_normals(words[quad], normals + 4 * quad);
    UNROLL_ON_GPU
    for (int i = 0; i < size; ++i) names[i] = batch + i;
    return size;
}

// The lanes share their hypercube's words, so here each lane draws those of other names.
LANE_FUNCTION int draw_latin(const PortfolioLossArgs& args, unsigned first_scenario, Float highest, int batch, int size, int* names,
                             Float* normals) {
    unsigned starts[4][NAME_BATCH / 4], steps[4][NAME_BATCH / 4];
    for (int quad = 0; quad < size / 4; quad += LANES) {
        const Words shared = philox(args.seed, count_from(batch / 4 + quad), first_scenario >> LATIN_BITS, LATIN_STREAM, 0);
        UNROLL
        for (int i = 0; i < 4; ++i) {
            store(starts[i] + quad, shared.word[i]);
            store(steps[i] + quad, latin_step(shared.word[i]));
        }
    }
    const UInt scenario = count_from(first_scenario);
    UInt words[NAME_BATCH];
    int drawn = 0;
    for (int quad = 0; quad < size / 4; ++quad) {
        UNROLL
        for (int i = 0; i < 4; ++i) {
            const UInt word = scenario * steps[i][quad] + starts[i][quad];
            words[drawn] = word;
            names[drawn] = batch + 4 * quad + i;
            drawn += worth_keeping(from_signed(word >> 1) < highest);
        }
    }
    UNROLL_ON_GPU
    for (int i = 0; i < drawn; ++i) normals[i] = tail_radius(words[i]);
    UNROLL_ON_GPU
    for (int i = 0; i < drawn; ++i) normals[i] = normal_quantile(words[i], normals[i]);
    return drawn;
}

// Fill `totals` with what has defaulted by each of `dates` dates, for the scenarios at `index` in `block`.
template <int LEDGERS>
LANE_FUNCTION void simulate_totals(const PortfolioLossArgs& args, const Words& shifts, unsigned block, int index,
                                   int first_date, int dates, UInt (&totals)[LEDGERS][DATE_BATCH]) {
    const unsigned first_scenario = block * args.block_size + index;
    const Common common = draw_common(args, shifts, count_from(first_scenario), index);
    const Float highest = highest_defaulting_word(args, common);

    UNROLL_ON_GPU
    for (int date = 0; date < DATE_BATCH; ++date) {
        if (date >= dates) break;
        for (int ledger = 0; ledger < LEDGERS; ++ledger) totals[ledger][date] = splat(0u);
    }

    const float* thresholds = args.thresholds + first_date;
    for (int batch = 0; batch < args.names; batch += NAME_BATCH) {
        const int size = NAME_BATCH == 4 ? 4 : smaller(NAME_BATCH, args.names - batch);
        int names[NAME_BATCH];
        Float latents[NAME_BATCH];
        const int drawn = args.strata_mask ? draw_latin(args, first_scenario, highest, batch, size, names, latents)
                                           : draw_plain(args, first_scenario, batch, size, names, latents);

        // Most names survive in every lane. Drop those without a branch, which would mispredict.
        int kept = 0;
        const float* rows[NAME_BATCH];
        unsigned amounts[LEDGERS][NAME_BATCH];
        UNROLL_ON_GPU
        for (int i = 0; i < drawn; ++i) {
            const Float latent = latents[i] * common.scale + common.shift;
            const float* row = thresholds + names[i] * args.dates;
            latents[kept] = latent;
            rows[kept] = row;
            for (int ledger = 0; ledger < LEDGERS; ++ledger) amounts[ledger][kept] = args.amounts[ledger * args.names + names[i]];
            kept += worth_keeping(latent < splat(row[dates - 1]));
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

#ifdef TRANCHET_ENTRY_POINTS
// One scenario per thread. Totals meet in shared memory, where each thread sums some (date, strike) pairs.
template <int LEDGERS> LANE_FUNCTION void sum_capped_totals(const PortfolioLossArgs& args) {
    __shared__ unsigned shared[DATE_BATCH][THREADS + 1];  // one ledger at a time; the spare column spreads rows over banks
    const int tiles = (args.block_size + THREADS - 1) / THREADS;
    const int block = blockIdx.x / tiles, first_index = blockIdx.x % tiles * THREADS;
    const int thread = threadIdx.x, scenarios = smaller(THREADS, args.block_size - first_index);
    const Words shifts = philox(args.seed, args.first_block + block, 0, SHIFT_STREAM, 0);

    for (int first_date = 0; first_date < args.dates; first_date += DATE_BATCH) {
        const int dates = smaller(DATE_BATCH, args.dates - first_date);
        UInt totals[LEDGERS][DATE_BATCH] = {};
        if (thread < scenarios)
            simulate_totals<LEDGERS>(args, shifts, args.first_block + block, first_index + thread, first_date, dates, totals);
        unsigned long long* sums = args.sums + ((long long)block * args.dates + first_date) * args.strike_count;
        UNROLL
        for (int ledger = 0; ledger < LEDGERS; ++ledger) {
            UNROLL
            for (int date = 0; date < DATE_BATCH; ++date) shared[date][thread] = totals[ledger][date];
            __syncthreads();
            for (int pair = thread; pair < dates * args.strike_count; pair += THREADS) {
                const int strike = pair % args.strike_count;
                if (args.strike_ledgers[strike] != ledger) continue;
                const unsigned cap = args.strikes[strike], *row = shared[pair / args.strike_count];
                unsigned long long sum = 0;
                for (int i = 0; i < scenarios; ++i) sum += smaller(row[i], cap);
                atomicAdd(sums + pair, sum);
            }
            __syncthreads();
        }
    }
}

extern "C" __global__ void LAUNCH_BOUNDS portfolio_loss_1(const PortfolioLossArgs args) {
    sum_capped_totals<1>(args);
}
extern "C" __global__ void LAUNCH_BOUNDS portfolio_loss_2(const PortfolioLossArgs args) {
    sum_capped_totals<2>(args);
}
#endif
