// A netting set's exposure along paths of one rate factor. Twin: cpu_fallback/exposure_paths.py.
#include "draws.cuh"
#include "square_root_step.cuh"

constexpr int BY_RANK = 1, BY_INTENSITY = 2;  // how default depends on the path; 0 is not at all
constexpr int COLUMNS = 4;                    // in a row of sums
constexpr int RANK_TABLES = 5;                // by date
constexpr double MOST_UNITS = 4e9;            // that a path adds to a bin
constexpr int CARRIED_LANES = 16;             // paths whose memory is interleaved between stages
constexpr int CARRIED_SCALARS = 7;            // the members of a Path

// One value of the Gaussian state: a mix of two earlier ones, plus a fresh normal.
struct PathNode {
    double left_weight;
    double right_weight;
    double deviation;
    double rate_weight;  // its share of the integrated short rate
    int left_slot;
    int right_slot;
    int slot;
};

// The same nodes in order of time. The state's surprise over a link drives the square-root processes.
struct Link {
    double decay;
    double inverse_deviation;
    int from_slot;
    int slot;
};

// A polynomial in the state and in its distance from an earlier node, less the part free of that distance.
struct FixingTerm {
    int slot;
    int first_coefficient;  // of [powers][terms], from the first power of the distance
    int powers;
    int terms;
};

// Some of one part's value: a polynomial with its fixing terms, or a table. With a gate, it counts on some paths only.
struct Piece {
    double noise;  // times the path's first constant normal
    double gate_level;
    double gate_side;  // 1 to count above the level, -1 under it, 0 always
    int gate_slot;
    int part;
    int tabulated;
    int first_coefficient;
    int terms;
    int first_fixing;
    int end_fixing;
};

// A valuation of every part, for a grid date or a collateral call.
struct Observation {
    double centre;     // of its polynomials
    double table_low;  // in the state, or in its root for a square-root rate
    double table_points_per_unit;
    int slot;
    int first_piece;
    int end_piece;
    int last_balance_slot;
    int balance_slot;  // where its call leaves the balance of each part; -1 if it makes none
};

struct GridDate {
    double strata_share;  // this step's loading on the stratified normal
    double fresh_share;   // sqrt(1 - strata_share^2)
    double carried_rate_weight;  // of the state on the date before, in the integrated short rate
    double own_rate_weight;      // of the state on this date
    double log_discount;  // of a path whose integrals are zero
    double log_survival;
    double default_years;  // if positive, a default counts in this short time before the date, and not in the period
    double default_shift;  // the integral over that time of the intensity's shift
    double rank_low;  // the bins of `rank_tables`
    double rank_bins_per_unit;
    double units_per_amount;  // in which bins add up exposures
    double cva_weight;  // for the parts' shares
    double dva_weight;
    int draws;       // the number by which its normals are addressed
    int slot;        // of the state on this date
    int first_node;  // it alone takes a share of the stratified normal
    int end_node;
    int first_link;
    int end_link;
    int first_observation;
    int end_observation;  // the last is the date's own
    int balance_slot;     // the collateral that it can count on
};

// Where a date's exposures are counted: `bins` equal bins from `low`, then one for all above.
struct Window {
    double low;
    double bins_per_unit;
    double probe;
};

struct ExposurePathsArgs {
    const GridDate* grid;  // [dates]
    const PathNode* nodes;
    const Link* links;                      // [nodes], if there is a square-root process
    const SquareRootStep* rate_steps;       // [nodes]
    const SquareRootStep* intensity_steps;  // [nodes]
    const Observation* observations;
    const Piece* pieces;
    const FixingTerm* fixings;
    const double* coefficients;
    const double* first_balances;  // [parts]
    const double* rank_tables;     // [dates][RANK_TABLES][bins + 2]
    const Window* windows;         // [dates]
    const unsigned* strata;        // [2][strata_size]
    const double* carried_in;               // [paths / CARRIED_LANES][CARRIED_SCALARS + slots][CARRIED_LANES]
    double* carried_out;                    // the same, for the next stage
    double* scratch;               // [slots][scratch_stride]
    double* sums;                  // [blocks][rows][COLUMNS], zeroed
    double* tile_sums;                // on a GPU: the same for each CUDA block, zeroed
    unsigned long long* tiles_ended;  // [blocks], zeroed
    unsigned long long* counts;    // [1 or 3][dates][bins + 1], zeroed
    unsigned long long seed;
    double initial_rate;
    double initial_intensity;
    double intensity_correlation;
    double intensity_own_share;
    double counterparty_threshold;
    double own_threshold;
    double minimum_transfer;
    double independent_amount;
    unsigned strata_mask;
    int square_root_rate;
    int dependence;
    int netted;     // part 0 is the whole set; or, if not, it is unused and the others are floored one by one
    int allocated;  // whether the other parts' shares of CVA and DVA are wanted
    int counts_value;  // whether to count the value before collateral, in place of the exposure, and to add up by bin
    int parts;
    int constants;
    int state_slot;  // added to a node's slot, it gives the rate's state
    int constant_slot;
    int value_slot;
    int share_slot;
    int first_balance_slot;
    int slots;
    int first_observation;  // of this stage of the paths; the tables by date start at its first date
    int end_observation;
    int observation_count;  // in all stages
    int rows;
    int dates;
    int bins;
    int scratch_stride;
    int first_block;
    int blocks;
    int block_size;
    int strata_size;  // the paths that are stratified together: one block, or several
};

// A path's own memory.
struct Slots {
    double* first;
    long long stride;

    LANE_FUNCTION Real operator[](int slot) const { return load(first + slot * stride); }
    LANE_FUNCTION void set(int slot, Real x) const { store(first + slot * stride, x); }
    LANE_FUNCTION void add(int slot, Real x) const { set(slot, load(first + slot * stride) + x); }
};

struct Path {
    Real unspent;  // of the stratified normal
    Real state;
    Real rate;
    Real rate_integral;
    Real intensity;
    Real intensity_integral;
    Real survives;
};

LANE_FUNCTION void draw_nodes(const ExposurePathsArgs& args, const Slots& slots, UInt scenario, int date, Path& path) {
    const GridDate& step = args.grid[date];
    path.rate_integral = path.rate_integral + path.state * step.carried_rate_weight;
    for (int first = step.first_node; first < step.end_node; first += 4) {
        Float normals[4];
        four_normals(philox(args.seed, scenario, step.draws, OWN_STREAM, (first - step.first_node) / 4), normals);
        UNROLL
        for (int i = 0; i < 4; ++i) {
            if (first + i >= step.end_node) break;
            const PathNode node = args.nodes[first + i];
            Real shock = widen(normals[i]);
            if (first + i == step.first_node) {  // a rotation spends the stratified normal over the steps, and keeps them independent
                const Real fresh = shock;
                shock = path.unspent * step.strata_share + fresh * step.fresh_share;
                path.unspent = path.unspent * step.fresh_share - fresh * step.strata_share;
            }
            const Real level = slots[node.left_slot] * node.left_weight + slots[node.right_slot] * node.right_weight +
                               shock * node.deviation;
            slots.set(node.slot, level);
            path.rate_integral = path.rate_integral + level * node.rate_weight;
        }
    }
    path.state = slots[step.slot];
    path.rate_integral = path.rate_integral + path.state * step.own_rate_weight;
}

LANE_FUNCTION void follow_links(const ExposurePathsArgs& args, const Slots& slots, UInt scenario, int date, Path& path) {
    const GridDate& step = args.grid[date];
    Float spare = splat(0.0f);
    for (int node = step.first_link; node < step.end_link; ++node) {
        const Link link = args.links[node];
        const Real shock = (slots[link.slot] - slots[link.from_slot] * link.decay) * link.inverse_deviation;
        if (args.square_root_rate) {
            advance(args.rate_steps[node], shock, path.rate, path.rate_integral);
            slots.set(args.state_slot + link.slot, larger(path.rate, splat(0.0)));
        }
        if (args.dependence != BY_INTENSITY) continue;
        Float own = spare;
        if ((node - step.first_link) % 2 == 0) {
            const Words words = philox(args.seed, scenario, step.draws, INTENSITY_STREAM, (node - step.first_link) / 2);
            normal_pair(words.word[0], words.word[1], own, spare);
        }
        const Real mixed = shock * args.intensity_correlation + widen(own) * args.intensity_own_share;
        advance(args.intensity_steps[node], mixed, path.intensity, path.intensity_integral);
    }
}

LANE_FUNCTION Real evaluate(const double* coefficients, int terms, Real x) {
    Real sum = splat(coefficients[terms - 1]);
    for (int k = terms - 2; k >= 0; --k) sum = sum * x + coefficients[k];
    return sum;
}

LANE_FUNCTION Real interpolate(const double* points, int count, Real place) {
    place = smaller(larger(place, splat(0.0)), splat(count - 1.000001));
    const Real foot = look_up(points, place);
    return foot + (look_up(points + 1, place) - foot) * (place - round_down(place));
}

LANE_FUNCTION Real piece_value(const ExposurePathsArgs& args, const Slots& slots, const Observation& seen, const Piece& piece) {
    const double* coefficients = args.coefficients + piece.first_coefficient;
    const Real state = slots[seen.slot], centred = state - seen.centre;
    if (piece.tabulated) {
        const Real place = (args.square_root_rate ? square_root(state) : state) - seen.table_low;
        return interpolate(coefficients, piece.terms, place * seen.table_points_per_unit);
    }
    Real value = evaluate(coefficients, piece.terms, centred);
    for (int i = piece.first_fixing; i < piece.end_fixing; ++i) {
        const FixingTerm fixing = args.fixings[i];
        const Real distance = slots[fixing.slot] - state;
        Real sum = splat(0.0);
        for (int power = fixing.powers - 1; power >= 0; --power) {
            const double* row = args.coefficients + fixing.first_coefficient + power * fixing.terms;
            sum = (sum + evaluate(row, fixing.terms, centred)) * distance;
        }
        value = value + sum;
    }
    if (piece.noise != 0) value = value + slots[args.constant_slot] * piece.noise;
    if (piece.gate_side == 0) return value;
    return choose((slots[piece.gate_slot] - piece.gate_level) * piece.gate_side > splat(0.0), value, splat(0.0));
}

// Values every part, and makes any call. Each part holds the share of the collateral that it had of the value.
LANE_FUNCTION void observe(const ExposurePathsArgs& args, const Slots& slots, const Observation& seen) {
    const Real zero = splat(0.0);
    for (int part = 0; part < args.parts; ++part) slots.set(args.value_slot + part, zero);
    for (int i = seen.first_piece; i < seen.end_piece; ++i)
        slots.add(args.value_slot + args.pieces[i].part, piece_value(args, slots, seen, args.pieces[i]));
    if (seen.balance_slot < 0) return;

    const Real value = slots[args.value_slot], held = slots[seen.last_balance_slot];
    const Real due = larger(value - args.counterparty_threshold, zero) - larger(-value - args.own_threshold, zero);
    const auto moves = magnitude(due - held) >= splat(args.minimum_transfer);
    slots.set(seen.balance_slot, choose(moves, due, held));
    for (int part = 1; part < args.parts; ++part) {
        const Real share = slots[args.value_slot + part] * due / choose(magnitude(value) > zero, value, splat(1.0));
        slots.set(seen.balance_slot + part, choose(moves, share, slots[seen.last_balance_slot + part]));
    }
}

LANE_FUNCTION void start_path(const ExposurePathsArgs& args, const Slots& slots, UInt scenario) {
    slots.set(0, splat(0.0));
    if (args.square_root_rate) slots.set(args.state_slot, splat(args.initial_rate));
    for (int i = 0; i < args.constants; ++i) {
        const Words words = philox(args.seed, scenario, i, MORE_FACTORS_STREAM, 0);
        slots.set(args.constant_slot + i, widen(normal_quantile(words.word[0])));
    }
    for (int part = 0; part < args.parts; ++part) {
        slots.set(args.first_balance_slot + part, splat(args.first_balances[part]));
        slots.set(args.share_slot + 2 * part, splat(0.0));
        slots.set(args.share_slot + 2 * part + 1, splat(0.0));
    }
}

LANE_FUNCTION long long carried_offset(const ExposurePathsArgs& args, long long path) {
    return path / CARRIED_LANES * (CARRIED_SCALARS + args.slots) * CARRIED_LANES + path % CARRIED_LANES;
}

LANE_FUNCTION void save_path(const ExposurePathsArgs& args, const Slots& slots, const Path& path, double* to) {
    const Real scalars[CARRIED_SCALARS] = {path.unspent,   path.state,              path.rate,    path.rate_integral,
                                           path.intensity, path.intensity_integral, path.survives};
    UNROLL
    for (int i = 0; i < CARRIED_SCALARS; ++i) store(to + i * CARRIED_LANES, scalars[i]);
    for (int slot = 0; slot < args.slots; ++slot) store(to + (CARRIED_SCALARS + slot) * CARRIED_LANES, slots[slot]);
}

LANE_FUNCTION Path resume_path(const ExposurePathsArgs& args, const Slots& slots, const double* from) {
    Real scalars[CARRIED_SCALARS];
    UNROLL
    for (int i = 0; i < CARRIED_SCALARS; ++i) scalars[i] = load(from + i * CARRIED_LANES);
    for (int slot = 0; slot < args.slots; ++slot) slots.set(slot, load(from + (CARRIED_SCALARS + slot) * CARRIED_LANES));
    return {scalars[0], scalars[1], scalars[2], scalars[3], scalars[4], scalars[5], scalars[6]};
}

// The shifts of the strata that a block's paths belong to.
LANE_FUNCTION Words strata_shifts(const ExposurePathsArgs& args, unsigned block) {
    return philox(args.seed, splat(block / unsigned(args.strata_size / args.block_size)), 0, SHIFT_STREAM, 0);
}

// Walk the paths at `index` in `block`. ExposurePathsJob sets out the rows that `record` sums.
template <class Recorder>
LANE_FUNCTION void simulate_exposure(const ExposurePathsArgs& args, const Words& shifts, unsigned block, int index,
                                     double* scratch, Recorder& record) {
    const Slots slots = {scratch, args.scratch_stride};
    const Real zero = splat(0.0), one = splat(1.0);
    const UInt scenario = count_from(block * args.block_size + index);
    const UInt word = philox(args.seed, scenario, 0, FACTOR_STREAM, 0).word[0];
    const UInt stratum = load(args.strata + (block * args.block_size + index) % args.strata_size);
    const Real stratified = widen(stratified_normal(stratum, shifts.word[0], args.strata_mask, word));
    const long long carried = carried_offset(args, (long long)(block - args.first_block) * args.block_size + index);
    Path path = {stratified, zero, splat(args.initial_rate), zero, splat(args.initial_intensity), zero, one};
    if (args.first_observation == 0) start_path(args, slots, scenario);
    else path = resume_path(args, slots, args.carried_in + carried);
    Real& survives = path.survives;

    for (int date = 0; date < args.dates; ++date) {
        const GridDate& step = args.grid[date];
        int next = args.first_observation;
        if (next <= step.first_observation) {
            next = step.first_observation;
            draw_nodes(args, slots, scenario, date, path);
            if (args.square_root_rate || args.dependence == BY_INTENSITY) follow_links(args, slots, scenario, date, path);
        }
        for (; next < smaller(step.end_observation, args.end_observation); ++next) observe(args, slots, args.observations[next]);
        if (next < step.end_observation) break;

        Real value = slots[args.value_slot], exposure = value - slots[step.balance_slot] - args.independent_amount;
        Real positive = larger(exposure, zero), negative = larger(-exposure, zero);
        if (!args.netted) {
            for (int part = 1; part < args.parts; ++part) {
                positive = positive + larger(slots[args.value_slot + part], zero);
                negative = negative + larger(-slots[args.value_slot + part], zero);
            }
            value = exposure = positive;
        }
        const Window window = args.windows[date];
        const Real discount = exponential(splat(step.log_discount) - path.rate_integral);
        const Real counted = args.counts_value ? value : exposure;
        const Real counted_bin = smaller((counted - window.low) * window.bins_per_unit, splat((double)args.bins));
        positive = positive * discount;
        negative = negative * discount;
        record.count(date, counted_bin, one);
        if (args.counts_value) {
            record.count(args.dates + date, counted_bin, smaller(positive * step.units_per_amount, splat(MOST_UNITS)));
            record.count(2 * args.dates + date, counted_bin, smaller(negative * step.units_per_amount, splat(MOST_UNITS)));
        }
        record.add(date, positive, negative, choose(counted > splat(window.probe), one, zero), discount);

        Real defaults = one;
        if (args.dependence == BY_RANK) {
            const int size = args.bins + 2;
            const double* table = args.rank_tables + date * RANK_TABLES * size;
            const Real place = (value - step.rank_low) * step.rank_bins_per_unit + 1.0;
            const Real bin = smaller(larger(place, zero), splat(size - 1.0));
            survives = look_up(table + size, bin);
            defaults = look_up(table, bin) - survives;
            record.add(args.dates + date, positive * defaults - look_up(table + 2 * size, bin),
                       positive * survives - look_up(table + 3 * size, bin),
                       negative * survives - look_up(table + 4 * size, bin),
                       survives);
        } else if (args.dependence == BY_INTENSITY) {
            Real before = survives;
            survives = exponential(splat(step.log_survival) - path.intensity_integral);
            if (step.default_years > 0)
                before = survives * exponential(larger(path.intensity, zero) * step.default_years + step.default_shift);
            defaults = before - survives;
            record.add(args.dates + date, positive * defaults, positive * survives, negative * survives, survives);
        }
        for (int part = 1; args.allocated && part < args.parts; ++part) {
            const Real own = slots[args.value_slot + part] - slots[step.balance_slot + part];
            const Real sign = args.netted ? exposure : own, worth = own * discount;
            slots.add(args.share_slot + 2 * part, choose(sign > zero, worth * defaults * step.cva_weight, zero));
            slots.add(args.share_slot + 2 * part + 1, choose(sign < zero, worth * survives * -step.dva_weight, zero));
        }
    }
    if (args.end_observation < args.observation_count) return save_path(args, slots, path, args.carried_out + carried);
    for (int part = 1; args.allocated && part < args.parts; ++part)
        record.add(args.rows - args.parts + part, slots[args.share_slot + 2 * part], slots[args.share_slot + 2 * part + 1],
                   zero, zero);
}

#ifdef TRANCHET_ENTRY_POINTS
// Sums a row over a CUDA block in a fixed order, so that no timing changes the answer.
struct BlockRecorder {
    const ExposurePathsArgs& args;
    double (*shared)[THREADS];
    double* sums;
    bool counted;

    LANE_FUNCTION void count(int row, Real bin, Real units) {
        if (counted && bin >= 0) atomicAdd(args.counts + row * (args.bins + 1) + (int)bin, (unsigned long long)units);
    }

    LANE_FUNCTION void add(int row, Real first, Real second, Real third, Real fourth) {
        const int thread = threadIdx.x;
        shared[0][thread] = counted ? first : 0.0;
        shared[1][thread] = counted ? second : 0.0;
        shared[2][thread] = counted ? third : 0.0;
        shared[3][thread] = counted ? fourth : 0.0;
        for (int half = THREADS / 2; half > 0; half /= 2) {
            __syncthreads();
            if (thread < half)
                for (int i = 0; i < COLUMNS; ++i) shared[i][thread] += shared[i][thread + half];
        }
        if (thread == 0)
            for (int i = 0; i < COLUMNS; ++i) sums[row * COLUMNS + i] += shared[i][0];
        __syncthreads();
    }
};

// One path per thread, so that a modest run fills a large GPU. Spare threads repeat a path uncounted, to reach every
// barrier. Whichever of a block's tiles ends last adds them all up, in order.
extern "C" __global__ void LAUNCH_BOUNDS exposure_paths(const ExposurePathsArgs args) {
    __shared__ double shared[COLUMNS][THREADS];
    __shared__ bool ended_last;
    const int tiles = (args.block_size + THREADS - 1) / THREADS, cells = args.rows * COLUMNS;
    const int block = blockIdx.x / tiles, index = blockIdx.x % tiles * THREADS + threadIdx.x;
    const Words shifts = strata_shifts(args, args.first_block + block);
    BlockRecorder record = {args, shared, args.tile_sums + (long long)blockIdx.x * cells, index < args.block_size};
    simulate_exposure(args, shifts, args.first_block + block, smaller(index, args.block_size - 1),
                      args.scratch + blockIdx.x * THREADS + threadIdx.x, record);

    if (threadIdx.x == 0) {  // which wrote the tile's sums
        __threadfence();
        ended_last = atomicAdd(args.tiles_ended + block, 1ull) + 1 == (unsigned long long)tiles;
        __threadfence();
    }
    __syncthreads();
    const volatile double* tile_sums = args.tile_sums + (long long)block * tiles * cells;
    for (int cell = threadIdx.x; ended_last && cell < cells; cell += THREADS) {
        double sum = 0;
        for (int tile = 0; tile < tiles; ++tile) sum += tile_sums[(long long)tile * cells + cell];
        args.sums[(long long)block * cells + cell] = sum;
    }
}
#endif
