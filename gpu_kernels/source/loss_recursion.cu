// The distribution of a pool's loss given the factor, one quadrature node per lane.
// Twin: cpu_fallback/loss_recursion.py.
#include "maths.cuh"

struct LossRecursionArgs {
    const double* thresholds;  // [states][groups][dates]
    const double* moved;       // [moves][states][groups][dates]: other thresholds, for the marginal losses
    const double* amounts;     // [states][groups], in buckets
    const double* jumps;       // [groups], in buckets: for the marginal losses of two states
    const int* counts;         // [groups]
    const double* strikes;     // [strike_count], in buckets, ascending
    const int* node_dates;     // [nodes], padded like the two below to whole vectors
    const double* slopes;
    const double* offsets;
    double* scratch;  // [1 + levels][buckets][scratch_stride]
    double* results;  // [2 + strike_count][nodes], or for the marginal losses [groups][moves + 1][1 + strike_count][nodes]
    double negligible_mass;
    int states;
    int moves;
    int levels;  // for the marginal losses: at least 1, and 2^levels is at least the groups
    int groups;
    int dates;
    int strike_count;
    int buckets;
    int nodes;
    int scratch_stride;
};

constexpr double NEGLIGIBLE_POWER = 1e-17;

// Probabilities of the buckets below the top strike. Outside [low, high] they are zero.
struct Band {
    double* cells;
    long long stride;
    double negligible;
    int low, high;

    LANE_FUNCTION Real at(int bucket) const { return load(cells + bucket * stride); }
    LANE_FUNCTION void set(int bucket, Real mass) const { store(cells + bucket * stride, mass); }
    LANE_FUNCTION bool empty(int bucket) const { return !any_lane(at(bucket) > splat(negligible)); }
    LANE_FUNCTION void trim() {
        while (low <= high && empty(high)) set(high--, splat(0.0));
        while (low <= high && empty(low)) set(low++, splat(0.0));
    }
};

// Add a name that loses `whole` buckets, or one more with chance `part`, which keeps its mean.
LANE_FUNCTION void add_name(Band& band, int buckets, Real probability, int whole, double part) {
    const Real survives = splat(1.0) - probability, far = probability * part, near = probability - far;
    band.high = smaller(band.high + whole + (part > 0), buckets - 1);
    const int first_reached = band.low + whole;
    int bucket = band.high;
    if (part > 0 && bucket > first_reached)
        for (Real upper = band.at(bucket - whole); bucket > first_reached; --bucket) {
            const Real lower = band.at(bucket - whole - 1);
            band.set(bucket, band.at(bucket) * survives + upper * near + lower * far);
            upper = lower;
        }
    for (; bucket >= first_reached; --bucket) band.set(bucket, band.at(bucket) * survives + band.at(bucket - whole) * near);
    for (; bucket >= band.low; --bucket) band.set(bucket, band.at(bucket) * survives);
    band.trim();
}

// What moves into a bucket when the name loses `amount`.
LANE_FUNCTION Real moved_into(const Band& band, int bucket, double amount) {
    const int from = bucket - (int)amount;
    const double part = amount - (int)amount;
    return (from >= band.low ? band.at(from) * (1 - part) : splat(0.0)) + (from > band.low ? band.at(from - 1) * part : splat(0.0));
}

// Add a name that loses one of two amounts.
LANE_FUNCTION void add_name(Band& band, int buckets, Real chance, double amount, Real other_chance, double other_amount) {
    const Real survives = splat(1.0) - chance - other_chance;
    band.high = smaller(band.high + larger((int)amount, (int)other_amount) + 1, buckets - 1);
    for (int bucket = band.high; bucket >= band.low; --bucket)
        band.set(bucket, band.at(bucket) * survives + moved_into(band, bucket, amount) * chance +
                             moved_into(band, bucket, other_amount) * other_chance);
    band.trim();
}

LANE_FUNCTION Real level_of(const LossRecursionArgs& args, const double* thresholds, int row, int node) {
    const Real threshold = gather(thresholds + (long long)row * args.dates, args.node_dates + node);
    return threshold * load(args.slopes + node) + load(args.offsets + node);
}

LANE_FUNCTION Real level_of(const LossRecursionArgs& args, int row, int node) { return level_of(args, args.thresholds, row, node); }

LANE_FUNCTION Band empty_pool(const LossRecursionArgs& args, double* scratch) {
    const Band band = {scratch, args.scratch_stride, args.negligible_mass, 0, args.buckets > 0 ? 0 : -1};
    for (int bucket = 0; bucket < args.buckets; ++bucket) band.set(bucket, splat(bucket == 0 ? 1.0 : 0.0));
    return band;
}

// Add two names that each lose one bucket, in one pass.
LANE_FUNCTION void add_pair(Band& band, int buckets, Real first, Real second) {
    const Real both = first * second, one = first + second - both - both, neither = (splat(1.0) - first) * (splat(1.0) - second);
    band.high = smaller(band.high + 2, buckets - 1);
    Real under = splat(0.0), further = splat(0.0);
    for (int bucket = band.low; bucket <= band.high; ++bucket) {
        const Real mass = band.at(bucket);
        band.set(bucket, mass * neither + under * one + further * both);
        further = under;
        under = mass;
    }
}

struct Moments {
    Real mean, variance;
};

LANE_FUNCTION void add_group(const LossRecursionArgs& args, Band& band, Moments& moments, int group, int names, Real probability, int node) {
    const double amount = args.amounts[group], count = names;
    if (args.states == 1) {
        const Real expected = probability * (amount * count);
        moments = {moments.mean + expected, moments.variance + (splat(1.0) - probability) * expected * amount};
        int left = names;
        for (; amount == 1 && left > 1 && band.low <= band.high; left -= 2) {
            add_pair(band, args.buckets, probability, probability);
            band.trim();
        }
        for (; left > 0 && band.low <= band.high; --left) add_name(band, args.buckets, probability, (int)amount, amount - (int)amount);
        return;
    }
    const Real deep = normal_cdf(level_of(args, args.groups + group, node)), shallow = probability - deep;
    const double deep_amount = args.amounts[args.groups + group];
    const Real expected = shallow * amount + deep * deep_amount;
    const Real variance = shallow * (amount * amount) + deep * (deep_amount * deep_amount) - expected * expected;
    moments = {moments.mean + expected * count, moments.variance + variance * count};
    const double only = amount + deep_amount;  // where a name recovers all or nothing, one state adds nothing
    for (int i = 0; i < names && band.low <= band.high; ++i) {
        if (amount > 0 && deep_amount > 0) add_name(band, args.buckets, shallow, amount, deep, deep_amount);
        else add_name(band, args.buckets, amount > 0 ? shallow : deep, (int)only, only - (int)only);
    }
}

LANE_FUNCTION Moments add_groups(const LossRecursionArgs& args, Band& band, int first, int end, int node) {
    Moments moments = {splat(0.0), splat(0.0)};
    const Real slope = load(args.slopes + node), offset = load(args.offsets + node);
    const int date = args.node_dates[node];
    bool one_date = true;  // as most vectors have, which spares them a gather
    for (int lane = 1; lane < LANES; ++lane) one_date = one_date && args.node_dates[node + lane] == date;
    for (; first < end; first += GROUP_BATCH) {
        // A normal's distribution function is one long chain of steps, so several are worked out side by side.
        Real chances[GROUP_BATCH], top = splat(-NORMAL_REACH);
        const int size = GROUP_BATCH == 1 ? 1 : smaller(GROUP_BATCH, end - first);
        bool plain = args.states == 1 && size % 2 == 0;
        for (int i = 0; i < size; ++i) {
            const double* row = args.thresholds + (long long)(first + i) * args.dates;
            chances[i] = (one_date ? splat(row[date]) : gather(row, args.node_dates + node)) * slope + offset;
            top = larger(top, chances[i]);
            plain = plain && args.amounts[first + i] == 1 && args.counts[first + i] == 1;
        }
        if (!any_lane(top > splat(-NORMAL_REACH))) continue;
        for (int i = 0; i < size; ++i) chances[i] = normal_cdf(chances[i]);
        for (int i = 0; i < size && !plain; ++i) add_group(args, band, moments, first + i, args.counts[first + i], chances[i], node);
        if (!plain) continue;
        for (int i = 0; i + 1 < size; i += 2) {
            const Real one = chances[i], other = chances[i + 1];
            moments = {moments.mean + one + other, moments.variance + (one - one * one) + (other - other * other)};
            if (band.low <= band.high) add_pair(band, args.buckets, one, other);
        }
        band.trim();
    }
    return moments;
}

// The loss's mean, its variance, then E[min(loss, strike)].
LANE_FUNCTION void recurse_nodes(const LossRecursionArgs& args, int node, double* scratch) {
    Band band = empty_pool(args, scratch);
    const Moments moments = add_groups(args, band, 0, args.groups, node);
    store(args.results + node, moments.mean);
    store(args.results + args.nodes + node, moments.variance);

    Real mass = splat(0.0), moment = splat(0.0);
    int bucket = band.low;
    for (int i = 0; i < args.strike_count; ++i) {
        for (; bucket <= band.high && bucket < args.strikes[i]; ++bucket) {
            mass = mass + band.at(bucket);
            moment = moment + band.at(bucket) * (double)bucket;
        }
        store(args.results + (long long)(2 + i) * args.nodes + node, moment + (splat(1.0) - mass) * args.strikes[i]);
    }
}

// The last bucket under a strike.
LANE_FUNCTION int cell_of(double strike) { return (int)strike - ((int)strike == strike); }

// Cell k holds E[max(k + 1 - loss, 0)], which is zero under `low`.
struct Shortfalls {
    double* cells;
    long long stride;
    int low;

    LANE_FUNCTION Real cell(int k) const { return k < low ? splat(0.0) : load(cells + k * stride); }
    LANE_FUNCTION Real at(double strike) const {
        if (strike <= 0) return splat(0.0);
        const int k = cell_of(strike);
        return cell(k - 1) * (k + 1 - strike) + cell(k) * (strike - k);
    }
    // With a further loss of `amount`, split between two buckets.
    LANE_FUNCTION Real after(double amount, double strike) const {
        const double whole = (int)amount, part = amount - whole;
        return at(strike - whole) * (1 - part) + at(strike - whole - 1) * part;
    }
};

// In place.
LANE_FUNCTION Shortfalls to_shortfalls(const Band& band, int buckets) {
    const int low = band.low <= band.high ? band.low : buckets;
    Real mass = splat(0.0), shortfall = splat(0.0);
    for (int bucket = low; bucket < buckets; ++bucket) {
        mass = mass + band.at(bucket);
        shortfall = shortfall + mass;
        band.set(bucket, shortfall);
    }
    return {band.cells, band.stride, low};
}

// A name's chance of each of its amounts.
struct Chances {
    Real shallow, deep;
};

LANE_FUNCTION Chances chances_of(const LossRecursionArgs& args, const double* thresholds, int row, int node) {
    const Real deep = args.states == 2 ? normal_cdf(level_of(args, thresholds, row + args.groups, node)) : splat(0.0);
    return {normal_cdf(level_of(args, thresholds, row, node)) - deep, deep};
}

// What each move of one name changes in the mean loss, then in each E[min(loss, strike)]. The last is a sure default.
LANE_FUNCTION void store_changes(const LossRecursionArgs& args, const Shortfalls& rest, int group, const Chances& now, int node) {
    const double amount = args.amounts[group], deep_amount = args.amounts[(args.states - 1) * args.groups + group];
    for (int move = 0; move <= args.moves; ++move) {
        const bool jumps = move == args.moves && args.states == 2;
        Chances then = {splat(jumps ? 0.0 : 1.0), splat(0.0)};
        if (move < args.moves) then = chances_of(args, args.moved, move * args.states * args.groups + group, node);
        const Real shallow = then.shallow - now.shallow, deep = then.deep - now.deep;
        double* results = args.results + ((long long)group * (args.moves + 1) + move) * (1 + args.strike_count) * args.nodes + node;
        store(results, shallow * amount + deep * deep_amount + (jumps ? args.jumps[group] : 0.0));
        for (int i = 0; i < args.strike_count; ++i) {
            const double strike = args.strikes[i];
            const Real without = rest.at(strike);
            Real change = shallow * (without - rest.after(amount, strike));
            if (args.states == 2) change = change + deep * (without - rest.after(deep_amount, strike));
            if (jumps) change = change + (without - rest.at(strike - args.jumps[group]));
            store(results + (long long)(1 + i) * args.nodes, change);
        }
    }
}

// One state's chances of moving the loss up by `whole` buckets, which is at least one, and by one more.
struct Step {
    int whole;
    Real near, far;
};

LANE_FUNCTION Step step_of(Real chance, double amount) {
    const int whole = (int)amount;
    const Real far = chance * (amount - whole);
    if (whole == 0) return {1, far, splat(0.0)};
    return {whole, chance - far, far};
}

struct Steps {
    Step first, second;

    LANE_FUNCTION Real moving() const { return first.near + first.far + second.near + second.far; }
};

LANE_FUNCTION Steps steps_of(const LossRecursionArgs& args, int group, const Chances& chances) {
    return {step_of(chances.shallow, args.amounts[group]), step_of(chances.deep, args.amounts[(args.states - 1) * args.groups + group])};
}

// Undo one name's step of the recursion on the cells from `first` to `last`, given those under them.
LANE_FUNCTION void undo(const Shortfalls& pool, const Shortfalls& rest, const Steps& steps, Real scale, bool both, int first, int last) {
    for (int k = first; k <= last; ++k) {
        Real left = pool.cell(k) - rest.cell(k - steps.first.whole - 1) * steps.first.far - rest.cell(k - steps.first.whole) * steps.first.near;
        if (both) left = left - rest.cell(k - steps.second.whole - 1) * steps.second.far - rest.cell(k - steps.second.whole) * steps.second.near;
        store(rest.cells + k * rest.stride, left * scale);
    }
}

// With one state, a strike depends only on a short window of cells for each multiple of the name's amount under it,
// and on the nth window in proportion to the nth power of the name's odds. Higher strikes go first, so that their
// deepest windows, which are rough, overwrite nothing that is needed.
LANE_FUNCTION void divide_out(const LossRecursionArgs& args, const Shortfalls& pool, double* spare, int group, int node) {
    const Chances chances = chances_of(args, args.thresholds, group, node);
    const Steps steps = steps_of(args, group, chances);
    const Real scale = splat(1.0) / (splat(1.0) - steps.moving());
    const Shortfalls rest = {spare, pool.stride, pool.low};
    const int whole = steps.first.whole, reach = whole + (args.amounts[group] > whole);
    if (args.states == 2 || whole <= 2 * args.strike_count) {
        undo(pool, rest, steps, scale, args.states == 2, pool.low, args.buckets - 1);
    } else {
        const Real odds = steps.moving() * scale;
        int depth = 2;
        for (Real power = odds; depth <= args.buckets / whole && any_lane(power > splat(NEGLIGIBLE_POWER)); power = power * odds) ++depth;
        for (int i = args.strike_count - 1; i >= 0; --i) {
            const int top = cell_of(args.strikes[i]);
            const Shortfalls near = {spare, pool.stride, larger(pool.low, top - 1 - depth * reach)};
            for (int window = depth, next = near.low; window >= 0; --window) {
                undo(pool, near, steps, scale, false, larger(next, top - 1 - window * reach), top - window * whole);
                next = larger(next, top - window * whole + 1);
            }
        }
    }
    store_changes(args, rest, group, chances, node);
}

// For each of the first `groups`, build the pool up without one of its names. Level 0 holds the later groups, and
// level l also holds the names outside the group's aligned run of 2^(levels - l).
LANE_FUNCTION void build_without_each(const LossRecursionArgs& args, int groups, int node, double* scratch) {
    const long long stride = args.scratch_stride, layer = args.buckets * stride;
    int levels = 1;
    while (1 << levels < groups) ++levels;
    for (int group = 0; group < groups; ++group) {
        Band band = {scratch, stride, args.negligible_mass, 0, 0};
        for (int level = 1; level <= levels; ++level) {
            const int run = 1 << (levels - level), first = group ^ run;
            if (group % run) continue;  // as the group before left it
            band = {scratch + level * layer, stride, args.negligible_mass, 0, args.buckets - 1};
            for (int bucket = 0; bucket < args.buckets; ++bucket) band.set(bucket, load(band.cells - layer + bucket * stride));
            band.trim();
            if (band.low <= band.high) add_groups(args, band, first, smaller(first + run, groups), node);
        }
        const Chances chances = chances_of(args, args.thresholds, group, node);
        Moments unused = {splat(0.0), splat(0.0)};
        if (args.counts[group] > 1) add_group(args, band, unused, group, args.counts[group] - 1, chances.shallow + chances.deep, node);
        store_changes(args, to_shortfalls(band, args.buckets), group, chances, node);
    }
}

// Dividing a name out of the whole pool multiplies an error by the odds that it moves the loss, at every step. So it
// serves only after the last group whose odds are over evens. It is quickest with the riskiest groups first.
LANE_FUNCTION void leave_each_out(const LossRecursionArgs& args, int node, double* scratch) {
    int likely = args.strike_count ? args.groups : 0;
    for (; likely > 0; --likely) {
        const Chances chances = chances_of(args, args.thresholds, likely - 1, node);
        if (any_lane(steps_of(args, likely - 1, chances).moving() > splat(0.5))) break;
    }
    Band band = empty_pool(args, scratch);
    if (args.strike_count) add_groups(args, band, likely, args.groups, node);
    build_without_each(args, likely, node, scratch);
    if (likely == args.groups) return;
    add_groups(args, band, 0, likely, node);
    const Shortfalls pool = to_shortfalls(band, args.buckets);
    for (int group = likely; group < args.groups; ++group) divide_out(args, pool, scratch + args.buckets * pool.stride, group, node);
}

#ifdef TRANCHET_ENTRY_POINTS
extern "C" __global__ void LAUNCH_BOUNDS loss_recursion_marginal(const LossRecursionArgs args) {
    const int node = blockIdx.x * THREADS + threadIdx.x;
    if (node < args.nodes) leave_each_out(args, node, args.scratch + node);
}

extern "C" __global__ void LAUNCH_BOUNDS loss_recursion(const LossRecursionArgs args) {
    const int node = blockIdx.x * THREADS + threadIdx.x;
    if (node < args.nodes) recurse_nodes(args, node, args.scratch + node);
}
#endif
