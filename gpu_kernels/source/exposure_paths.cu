// A netting set's exposure along paths of one rate factor. Twin: cpu_fallback/exposure_paths.py.
#include "draws.cuh"
#include "path_groups.cuh"
#include "square_root_step.cuh"

constexpr int BY_RANK = 1, BY_INTENSITY = 2;  // how default depends on the path; 0 is not at all
constexpr int COLUMNS = 4;                    // in a row of sums
constexpr int RANK_TABLES = 5;                // by date
constexpr double MOST_UNITS = 4e9;            // that a path adds to a bin
constexpr int CARRIED_LANES = 64;             // paths whose memory is interleaved between stages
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
// In a piece with moments, it is an amount that joins or leaves them. It then has two rows: a polynomial in the node's
// state, and that amount's weight in each moment.
struct FixingTerm {
    int slot;
    int first_coefficient;  // of [powers][stride], from the first power of the distance
    int stride;
    int powers;
    int terms;  // in the state, for the first power; each later one has one fewer, down to one
};

// Some of one part's value: a polynomial with its fixing terms, a polynomial times a series in the path's moments, or a
// table. With a gate, it counts on some paths only.
struct Piece {
    double noise;  // times the path's first constant normal
    double gate_level;
    double gate_side;  // 1 to count above the level, -1 under it, 0 always
    int gate_slot;
    int part;
    int tabulated;
    int moments;   // if any, three numbers follow its polynomial: the series' scale, shift and variance
    int restarts;  // whether it first sets the moments to zero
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
    int moment_slot;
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
    long long stride;  // on a GPU; a CPU's slots lie end to end

    LANE_FUNCTION double* at(int slot) const { return first + slot * (GROUPS > 1 ? GROUPS * LANES : stride); }
    LANE_FUNCTION Reals operator[](int slot) const { return load_groups(at(slot)); }
    LANE_FUNCTION void set(int slot, const Reals& x) const { store(at(slot), x); }
    LANE_FUNCTION void add(int slot, const Reals& x) const { set(slot, (*this)[slot] + x); }
};

struct Path {
    Reals unspent;  // of the stratified normal
    Reals state;
    Reals rate;
    Reals rate_integral;
    Reals intensity;
    Reals intensity_integral;
    Reals survives;
};

// The next four of a date's normals, or only two if no more are `wanted`.
PATH_STEP void draw_normals(const ExposurePathsArgs& args, unsigned scenario, int draws, int number, int wanted,
                                Reals* normals) {
    Words words[GROUPS];
    EACH_GROUP words[group] = philox(args.seed, count_from(scenario + group * LANES), draws, OWN_STREAM, number);
    UNROLL
    for (int pair = 0; pair < 4; pair += 2) {
        if (pair >= wanted) break;
        EACH_GROUP {
            Float first, second;
            normal_pair(words[group].word[pair], words[group].word[pair + 1], first, second);
            normals[pair].of[group] = widen(first);
            normals[pair + 1].of[group] = widen(second);
        }
    }
}

PATH_STEP void draw_nodes(const ExposurePathsArgs& args, Slots slots, unsigned scenario, int date, Path& path) {
    const GridDate& step = args.grid[date];
    Reals integral = path.rate_integral + path.state * step.carried_rate_weight;
    for (int first = step.first_node; first < step.end_node; first += 4) {
        Reals normals[4];
        draw_normals(args, scenario, step.draws, (first - step.first_node) / 4, step.end_node - first, normals);
        UNROLL_ON_GPU
        for (int i = 0; i < 4; ++i) {
            if (first + i >= step.end_node) break;
            const PathNode node = args.nodes[first + i];
            Reals shock = normals[i];
            if (first + i == step.first_node) {  // a rotation spends the stratified normal over the steps, and keeps them independent
                const Reals fresh = shock;
                shock = path.unspent * step.strata_share + fresh * step.fresh_share;
                path.unspent = path.unspent * step.fresh_share - fresh * step.strata_share;
            }
            const Reals level = slots[node.left_slot] * node.left_weight + slots[node.right_slot] * node.right_weight +
                                shock * node.deviation;
            slots.set(node.slot, level);
            integral = integral + level * node.rate_weight;
        }
    }
    path.state = slots[step.slot];
    path.rate_integral = integral + path.state * step.own_rate_weight;
}

PATH_STEP void follow_links(const ExposurePathsArgs& args, Slots slots, unsigned scenario, int date, Path& path) {
    const GridDate& step = args.grid[date];
    Float spare[GROUPS] = {};
    for (int node = step.first_link; node < step.end_link; ++node) {
        const Link link = args.links[node];
        const Reals shock = (slots[link.slot] - slots[link.from_slot] * link.decay) * link.inverse_deviation;
        if (args.square_root_rate) {
            for (int group = 0; group < GROUPS; ++group)
                advance(args.rate_steps[node], shock.of[group], path.rate.of[group], path.rate_integral.of[group]);
            slots.set(args.state_slot + link.slot, larger(path.rate, repeat(0.0)));
        }
        if (args.dependence != BY_INTENSITY) continue;
        const int place = node - step.first_link;
        Reals own;
        if (place % 2 == 0) {
            EACH_GROUP {
                const Words words = philox(args.seed, count_from(scenario + group * LANES), step.draws, INTENSITY_STREAM, place / 2);
                Float normal;
                normal_pair(words.word[0], words.word[1], normal, spare[group]);
                own.of[group] = widen(normal);
            }
        } else {
            EACH_GROUP own.of[group] = widen(spare[group]);
        }
        const Reals mixed = shock * args.intensity_correlation + own * args.intensity_own_share;
        for (int group = 0; group < GROUPS; ++group)
            advance(args.intensity_steps[node], mixed.of[group], path.intensity.of[group], path.intensity_integral.of[group]);
    }
}

LANE_FUNCTION Reals evaluate(const double* coefficients, int terms, const Reals& x) {
    Reals sum = repeat(coefficients[terms - 1]);
    for (int k = terms - 2; k >= 0; --k) sum = sum * x + coefficients[k];
    return sum;
}

LANE_FUNCTION Reals interpolate(const double* points, int count, Reals place) {
    place = smaller(larger(place, repeat(0.0)), repeat(count - 1.000001));
    const Reals foot = look_up(points, place);
    return foot + (look_up(points + 1, place) - foot) * (place - round_down(place));
}

PATH_STEP void add_fixings(const ExposurePathsArgs& args, Slots slots, const Observation& seen, const Piece& piece,
                           Reals& value) {
    const Reals centred = slots[seen.slot] - seen.centre;
    for (int i = piece.first_fixing; i < piece.end_fixing; ++i) {
        const FixingTerm fixing = args.fixings[i];
        const double* row = args.coefficients + fixing.first_coefficient;
        Reals sum = evaluate(row + (fixing.powers - 1) * fixing.stride, larger(fixing.terms - fixing.powers + 1, 1), centred);
        const Reals distance = slots[fixing.slot] - slots[seen.slot];
        for (int power = fixing.powers - 2; power >= 0; --power)
            sum = sum * distance + evaluate(row + power * fixing.stride, larger(fixing.terms - power, 1), centred);
        value = value + sum * distance;
    }
}

PATH_STEP void update_moments(const ExposurePathsArgs& args, Slots slots, const Piece& piece) {
    for (int k = 0; piece.restarts && k < piece.moments; ++k) slots.set(args.moment_slot + k, repeat(0.0));
    for (int i = piece.first_fixing; i < piece.end_fixing; ++i) {
        const FixingTerm fixing = args.fixings[i];
        const double* row = args.coefficients + fixing.first_coefficient;
        const Reals amount = evaluate(row, fixing.terms, slots[fixing.slot]);
        for (int k = 0; k < piece.moments; ++k) slots.add(args.moment_slot + k, amount * row[fixing.stride + k]);
    }
}

// The sum over k of moment k times He_k(y), the Hermite polynomial for this variance, by Clenshaw's recurrence.
LANE_FUNCTION Reals hermite_series(Slots slots, int first_slot, int moments, const Reals& y, double variance) {
    Reals sum = slots[first_slot + moments - 1], last = repeat(0.0);
    for (int k = moments - 2; k >= 0; --k) {
        const Reals next = sum * y + (slots[first_slot + k] - last * ((k + 1) * variance));
        last = sum;
        sum = next;
    }
    return sum;
}

LANE_FUNCTION Reals piece_value(const ExposurePathsArgs& args, Slots slots, const Observation& seen, const Piece& piece) {
    const double* coefficients = args.coefficients + piece.first_coefficient;
    if (piece.tabulated) {
        const Reals state = slots[seen.slot], place = (args.square_root_rate ? square_root(state) : state) - seen.table_low;
        return interpolate(coefficients, piece.terms, place * seen.table_points_per_unit);
    }
    if (piece.moments) {
        if (piece.restarts || piece.first_fixing < piece.end_fixing) update_moments(args, slots, piece);
        const double* more = coefficients + piece.terms;
        const Reals series = hermite_series(slots, args.moment_slot, piece.moments, slots[seen.slot] * more[0] + more[1], more[2]);
        return series * evaluate(coefficients, piece.terms, slots[seen.slot] - seen.centre);
    }
    Reals value = evaluate(coefficients, piece.terms, slots[seen.slot] - seen.centre);
    if (piece.first_fixing < piece.end_fixing) {
        Reals sum = value;  // a copy, so that `value` need not live in memory
        add_fixings(args, slots, seen, piece, sum);
        value = sum;
    }
    if (piece.noise != 0) value = value + slots[args.constant_slot] * piece.noise;
    if (piece.gate_side == 0) return value;
    return choose((slots[piece.gate_slot] - piece.gate_level) * piece.gate_side > repeat(0.0), value, repeat(0.0));
}

// Values every part, and makes any call. Each part holds the share of the collateral that it had of the value.
PATH_STEP void observe(const ExposurePathsArgs& args, Slots slots, const Observation& seen) {
    const Reals zero = repeat(0.0);
    for (int part = 0; part < args.parts; ++part) slots.set(args.value_slot + part, zero);
    for (int i = seen.first_piece; i < seen.end_piece; ++i)
        slots.add(args.value_slot + args.pieces[i].part, piece_value(args, slots, seen, args.pieces[i]));
    if (seen.balance_slot < 0) return;

    const Reals value = slots[args.value_slot], held = slots[seen.last_balance_slot];
    const Reals due = larger(value - args.counterparty_threshold, zero) - larger(-value - args.own_threshold, zero);
    const auto moves = magnitude(due - held) >= repeat(args.minimum_transfer);
    slots.set(seen.balance_slot, choose(moves, due, held));
    for (int part = 1; part < args.parts; ++part) {
        const Reals share = slots[args.value_slot + part] * due / choose(magnitude(value) > zero, value, repeat(1.0));
        slots.set(seen.balance_slot + part, choose(moves, share, slots[seen.last_balance_slot + part]));
    }
}

PATH_STEP void start_path(const ExposurePathsArgs& args, Slots slots, unsigned scenario) {
    slots.set(0, repeat(0.0));
    if (args.square_root_rate) slots.set(args.state_slot, repeat(args.initial_rate));
    for (int i = 0; i < args.constants; ++i) {
        Reals normal;
        for (int group = 0; group < GROUPS; ++group) {
            const Words words = philox(args.seed, count_from(scenario + group * LANES), i, MORE_FACTORS_STREAM, 0);
            normal.of[group] = widen(normal_quantile(words.word[0]));
        }
        slots.set(args.constant_slot + i, normal);
    }
    for (int part = 0; part < args.parts; ++part) {
        slots.set(args.first_balance_slot + part, repeat(args.first_balances[part]));
        slots.set(args.share_slot + 2 * part, repeat(0.0));
        slots.set(args.share_slot + 2 * part + 1, repeat(0.0));
    }
}

LANE_FUNCTION long long carried_offset(const ExposurePathsArgs& args, long long path) {
    return path / CARRIED_LANES * (CARRIED_SCALARS + args.slots) * CARRIED_LANES + path % CARRIED_LANES;
}

PATH_STEP void save_path(const ExposurePathsArgs& args, Slots slots, const Path& path, double* to) {
    const Reals scalars[CARRIED_SCALARS] = {path.unspent,   path.state,              path.rate,    path.rate_integral,
                                           path.intensity, path.intensity_integral, path.survives};
    UNROLL
    for (int i = 0; i < CARRIED_SCALARS; ++i) store(to + i * CARRIED_LANES, scalars[i]);
    for (int slot = 0; slot < args.slots; ++slot) store(to + (CARRIED_SCALARS + slot) * CARRIED_LANES, slots[slot]);
}

LANE_FUNCTION Path resume_path(const ExposurePathsArgs& args, Slots slots, const double* from) {
    Reals scalars[CARRIED_SCALARS];
    UNROLL
    for (int i = 0; i < CARRIED_SCALARS; ++i) scalars[i] = load_groups(from + i * CARRIED_LANES);
    for (int slot = 0; slot < args.slots; ++slot) slots.set(slot, load_groups(from + (CARRIED_SCALARS + slot) * CARRIED_LANES));
    return {scalars[0], scalars[1], scalars[2], scalars[3], scalars[4], scalars[5], scalars[6]};
}

// The shifts of the strata that a block's paths belong to.
LANE_FUNCTION Words strata_shifts(const ExposurePathsArgs& args, unsigned block) {
    return philox(args.seed, splat(block / unsigned(args.strata_size / args.block_size)), 0, SHIFT_STREAM, 0);
}

// A date's figures on some paths. The two sides are discounted.
struct Exposure {
    Reals value;
    Reals net;  // of collateral
    Reals positive;
    Reals negative;
    Reals discount;
};

// Weighs a date's exposure by the path's own chances of default and survival, and shares it among the parts.
template <class Recorder>
PATH_STEP void weigh_date(const ExposurePathsArgs& args, Slots slots, int date, const Exposure& exposure, Path& path,
                          Recorder& record) {
    const GridDate& step = args.grid[date];
    const Reals zero = repeat(0.0), &positive = exposure.positive, &negative = exposure.negative;
    Reals& survives = path.survives;
    Reals defaults = repeat(1.0);
    if (args.dependence == BY_RANK) {
        const int size = args.bins + 2;
        const double* table = args.rank_tables + date * RANK_TABLES * size;
        const Reals place = (exposure.value - step.rank_low) * step.rank_bins_per_unit + 1.0;
        const Reals bin = smaller(larger(place, zero), repeat(size - 1.0));
        survives = look_up(table + size, bin);
        defaults = look_up(table, bin) - survives;
        record.add(args.dates + date, positive * defaults - look_up(table + 2 * size, bin),
                   positive * survives - look_up(table + 3 * size, bin),
                   negative * survives - look_up(table + 4 * size, bin),
                   survives);
    } else if (args.dependence == BY_INTENSITY) {
        Reals before = survives;
        survives = exponential(repeat(step.log_survival) - path.intensity_integral);
        if (step.default_years > 0)
            before = survives * exponential(larger(path.intensity, zero) * step.default_years + step.default_shift);
        defaults = before - survives;
        record.add(args.dates + date, positive * defaults, positive * survives, negative * survives, survives);
    }
    for (int part = 1; args.allocated && part < args.parts; ++part) {
        const Reals own = slots[args.value_slot + part] - slots[step.balance_slot + part];
        const Reals sign = args.netted ? exposure.net : own, worth = own * exposure.discount;
        slots.add(args.share_slot + 2 * part, choose(sign > zero, worth * defaults * step.cva_weight, zero));
        slots.add(args.share_slot + 2 * part + 1, choose(sign < zero, worth * survives * -step.dva_weight, zero));
    }
}

template <class Recorder>
PATH_STEP void record_date(const ExposurePathsArgs& args, Slots slots, int date, Path& path, Recorder& record) {
    const GridDate& step = args.grid[date];
    const Window window = args.windows[date];
    const Real zero = splat(0.0), one = splat(1.0);
    Exposure exposure;
    Reals bins, above;
    EACH_GROUP exposure.discount.of[group] = exponential(splat(step.log_discount) - path.rate_integral.of[group]);
    EACH_GROUP {
        const auto slot = [&](int number) { return load(slots.at(number) + group * LANES); };
        Real value = slot(args.value_slot), net = value - slot(step.balance_slot) - args.independent_amount;
        Real positive = larger(net, zero), negative = larger(-net, zero);
        if (!args.netted) {
            for (int part = 1; part < args.parts; ++part) {
                positive = positive + larger(slot(args.value_slot + part), zero);
                negative = negative + larger(-slot(args.value_slot + part), zero);
            }
            value = net = positive;
        }
        const Real counted = args.counts_value ? value : net;
        bins.of[group] = smaller((counted - window.low) * window.bins_per_unit, splat((double)args.bins));
        above.of[group] = choose(counted > splat(window.probe), one, zero);
        exposure.value.of[group] = value;
        exposure.net.of[group] = net;
        exposure.positive.of[group] = positive * exposure.discount.of[group];
        exposure.negative.of[group] = negative * exposure.discount.of[group];
    }
    record.add(date, exposure.positive, exposure.negative, above, exposure.discount);
    record.count(date, bins);
    if (args.counts_value) {
        record.count(args.dates + date, bins, smaller(exposure.positive * step.units_per_amount, repeat(MOST_UNITS)));
        record.count(2 * args.dates + date, bins, smaller(exposure.negative * step.units_per_amount, repeat(MOST_UNITS)));
    }
    if (args.dependence || args.allocated) weigh_date(args, slots, date, exposure, path, record);
}

// Walk the GROUPS * LANES paths from `index` in `block`. ExposurePathsJob sets out the rows that `record` sums.
template <class Recorder>
LANE_FUNCTION void simulate_exposure(const ExposurePathsArgs& args, const Words& shifts, unsigned block, int index,
                                     double* scratch, Recorder& record) {
    const Slots slots = {scratch, args.scratch_stride};
    const Reals zero = repeat(0.0), one = repeat(1.0);
    const unsigned scenario = block * args.block_size + index;
    Reals stratified;
    for (int group = 0; group < GROUPS; ++group) {
        const UInt word = philox(args.seed, count_from(scenario + group * LANES), 0, FACTOR_STREAM, 0).word[0];
        const UInt stratum = load(args.strata + (scenario + group * LANES) % args.strata_size);
        stratified.of[group] = widen(stratified_normal(stratum, shifts.word[0], args.strata_mask, word));
    }
    const long long carried = carried_offset(args, (long long)(block - args.first_block) * args.block_size + index);
    Path path = {stratified, zero, repeat(args.initial_rate), zero, repeat(args.initial_intensity), zero, one};
    if (args.first_observation == 0) start_path(args, slots, scenario);
    else path = resume_path(args, slots, args.carried_in + carried);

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

        record_date(args, slots, date, path, record);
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

    LANE_FUNCTION void count(int row, const Reals& bins, const Reals& units = repeat(1.0)) {
        const Real bin = bins.of[0];
        if (counted && bin >= 0) atomicAdd(args.counts + row * (args.bins + 1) + (int)bin, (unsigned long long)units.of[0]);
    }

    LANE_FUNCTION void add(int row, const Reals& first, const Reals& second, const Reals& third, const Reals& fourth) {
        const int thread = threadIdx.x;
        shared[0][thread] = counted ? first.of[0] : 0.0;
        shared[1][thread] = counted ? second.of[0] : 0.0;
        shared[2][thread] = counted ? third.of[0] : 0.0;
        shared[3][thread] = counted ? fourth.of[0] : 0.0;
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
