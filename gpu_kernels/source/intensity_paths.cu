// Paths of the integral of a square-root process with jumps. Twin: cpu_fallback/intensity_paths.py, which states the
// draws' addresses. app/dependence/intensity_paths.py gives the method.
#include "draws.cuh"
#include "single_maths.cuh"

// x coth x is nearly 1 + 2 x^2 (rest + the sum over poles of weight x square / (1 + square x^2)).
struct Pole {
    float square;
    float weight;
};

struct IntensityStep {
    float years;
    float rest;
    int first_pole;
    int end_pole;
    int matches_moments;  // its one pole may be drawn as a squared normal
    int date;             // the last of a date's steps leaves its integral there
};

struct IntensityPathsArgs {
    const IntensityStep* steps;  // [step_count]
    const Pole* poles;
    float* paths;  // [dates][blocks x block_size]
    unsigned long long seed;
    float initial;
    float speed;
    float variance;
    float shape;  // 2 speed x the long-run level / variance
    float jump_rate;
    float jump_mean;
    int step_count;
    int first_block;
    int blocks;
    int block_size;
};

constexpr float LARGE_MEAN = 16.0f;  // of a Poisson count
constexpr int MOST_SEARCHED = 48;    // a count of a smaller mean passes this with a chance of 1e-11
constexpr unsigned MOST_TRIES = 16;  // each fails with a chance under 0.05
constexpr float LEAST_YEARS = 1e-7f;
constexpr int PATH_VECTORS = LANES > 1 ? 4 : 1;  // a step is one long chain, so the host interleaves so many

#define EACH_OF_V UNROLL for (int v = 0; v < V; ++v)

// Where some paths' draws are found.
struct Address {
    unsigned long long seed;
    unsigned first_scenario, step, draw;

    LANE_FUNCTION Words words(int v, unsigned attempt = 0) const {
        return philox(seed, count_from(first_scenario + v * LANES), step, INTENSITY_STREAM, draw * MOST_TRIES + attempt);
    }
    LANE_FUNCTION Address of(int v, unsigned later) const { return {seed, first_scenario + v * LANES, step, draw + later}; }
};

// The gamma's Cornish-Fisher expansion, solved for its shape. The count's distribution function is within 4e-7.
LANE_FUNCTION Float large_poisson(Float mean, Float normal) {
    const Float root = square_root(mean), e = 1.0f / root, s = normal * normal;
    const Float even = polynomial(s, 0.333333333f, 0.166666667f) +
                       e * e * (polynomial(s, -0.0197530864f, 0.00864197531f, 0.0037037037f) +
                                e * e * polynomial(s, -0.000627082109f, -0.0127106604f, 0.00165343915f, 0.000558495003f));
    const Float odd = polynomial(s, -0.0277777778f, -0.0138888889f) +
                      e * e * (polynomial(s, 0.0172582305f, -0.00352366255f, -0.00133101852f) +
                               e * e * polynomial(s, 0.00187027103f, 0.00900855229f, -0.000846004597f, -0.00025805133f));
    const Float under = at_least(mean + (normal * (root + e * odd) + (even - 0.5f)), splat(0.0f));
    return (under + 0x1p23f) - 0x1p23f;  // rounded
}

// The Poisson quantiles of each first word: by search, or for a large mean by a series.
template <int V> LANE_FUNCTION void poisson_counts(const Float (&means)[V], const Words (&words)[V], Float (&counts)[V]) {
    const Float zero = splat(0.0f), large = splat(LARGE_MEAN);
    Float chances[V], left[V], small[V], vanished[V], most = zero;
    EACH_OF_V {
        most = at_least(most, means[v]);
        small[v] = at_most(means[v], large);
        chances[v] = decay_of(small[v]);
        vanished[v] = at_most(chances[v] * 0.5f, splat(1e-8f));
        left[v] = means[v] < large ? uniform_of(words[v].word[0]) : zero;
        counts[v] = zero;
    }
    if (any_lane(most >= large))
        EACH_OF_V counts[v] = means[v] < large ? zero : large_poisson(at_least(means[v], large), normal_quantile(words[v].word[0]));
    for (int first = 1; first <= MOST_SEARCHED; first += 4) {
        most = zero;
        EACH_OF_V {
            // Rounding can leave a little that no count would use up, so the search ends where the chances vanish.
            left[v] = chances[v] > vanished[v] ? left[v] : zero;
            most = at_least(most, left[v] - chances[v]);
        }
        if (!any_lane(most > zero)) break;
        UNROLL
        for (int i = 0; i < 4; ++i) {
            const float inverse = 1.0f / (first + i);
            EACH_OF_V {
                left[v] -= chances[v];
                counts[v] = left[v] > zero ? counts[v] + 1.0f : counts[v];
                chances[v] *= small[v] * inverse;
            }
        }
    }
}

// Marsaglia and Tsang (2000) keep d (1 + y)^3 if ln u < 3 d (ln(1 + y) - y + y^2 / 2 - y^3 / 3), a form that does not
// cancel. Returns the margin by which it is kept, which if positive is an exponential draw of its own.
LANE_FUNCTION Float try_gamma(Float d, const Words& words, Float& drawn) {
    const Float y = normal_quantile(words.word[1]) / square_root(d * 9.0f), root = at_least(1.0f + y, splat(1e-10f)), square = y * y;
    const Float series = square * square * polynomial(y, -1.0f / 4, 1.0f / 5, -1.0f / 6, 1.0f / 7, -1.0f / 8);
    const Float rest = square < splat(0.01f) ? series : logarithm(root) - y * polynomial(y, 1.0f, -1.0f / 2, 1.0f / 3);
    drawn = d * root * root * root;
    return d * rest * 3.0f - logarithm(uniform_of(words.word[2]));
}

// A shape under 1 is drawn as one more, times a uniform to the power of 1 / shape.
template <int V> LANE_FUNCTION void gamma_draws(const Float (&shapes)[V], const Address& address, const Words (&words)[V], Float (&drawn)[V]) {
    const Float zero = splat(0.0f), one = splat(1.0f);
    Float heights[V], margins[V], least = one;
    EACH_OF_V {
        least = at_most(least, shapes[v]);
        heights[v] = (shapes[v] < one ? shapes[v] + 1.0f : shapes[v]) - 1.0f / 3;
        margins[v] = try_gamma(heights[v], words[v], drawn[v]);
    }
    EACH_OF_V for (unsigned attempt = 1; attempt < MOST_TRIES && any_lane(margins[v] <= zero); ++attempt) {
        Float again;
        const Float margin = try_gamma(heights[v], address.words(v, attempt), again);
        drawn[v] = margins[v] > zero ? drawn[v] : again;
        margins[v] = margins[v] > zero ? margins[v] : margin;
    }
    if (any_lane(least < one)) EACH_OF_V {
        const Float lowered = drawn[v] * decay_of(at_least(margins[v], zero) / at_least(shapes[v], splat(1e-30f)));
        drawn[v] = shapes[v] < one ? (shapes[v] > zero ? lowered : zero) : drawn[v];
    }
}

// A gamma whose shape is `own` plus a Poisson count. With a shape of 1/2 that is half a squared normal, so most need no count.
LANE_FUNCTION Float pole_gamma(Float own, Float mean, const Address& address) {
    const Words words[1] = {address.words(0)};
    const auto counted = own < splat(0.5f);
    const Float shifted = normal_quantile(words[0].word[0]) + square_root(mean * 2.0f), means[1] = {counted ? mean : splat(0.0f)};
    Float shapes[1] = {own - 0.5f}, drawn[1];
    if (any_lane(counted)) {
        poisson_counts(means, words, drawn);
        shapes[0] = counted ? own + drawn[0] : shapes[0];
    }
    gamma_draws(shapes, address, words, drawn);
    return drawn[0] + (counted ? splat(0.0f) : shifted * shifted * 0.5f);
}

// Moves the levels over one step, and gives their integrals.
template <int V>
LANE_FUNCTION void advance_levels(const IntensityPathsArgs& args, const IntensityStep& step, Float years, float shape, const Address& address,
                                  Float (&levels)[V], Float (&areas)[V]) {
    const Float reversion = years * args.speed, scale = decayed_share(reversion) * (args.variance / (2 * args.speed));
    const Float per_level = decay_of(reversion) / scale, per_end = 4.0f / (years * args.variance);
    Words words[V];
    Float means[V], mixing[V], shapes[V], ends[V];
    EACH_OF_V words[v] = address.words(v);
    EACH_OF_V means[v] = levels[v] * per_level;
    poisson_counts(means, words, mixing);
    EACH_OF_V shapes[v] = mixing[v] + shape;
    gamma_draws(shapes, address, words, ends);
    EACH_OF_V {
        const Float after = ends[v] * scale;
        ends[v] = (levels[v] + after) * per_end;
        levels[v] = after;
        shapes[v] += mixing[v];
        areas[v] = (ends[v] + shapes[v]) * step.rest;
    }
    for (int k = step.first_pole; k < step.end_pole; ++k) {
        const Pole pole = args.poles[k];
        const Float damping = 1.0f / (reversion * reversion * (pole.square / 4) + 1.0f);
        for (int v = 0; v < V; ++v) {
            const Float own = shapes[v] * pole.weight, mean = ends[v] * damping * pole.weight;
            // (a + b Z)^2 has the gamma's mean m and variance s^2 if a^4 = m^2 - s^2 / 2 and b^2 = m - a^2.
            const Float total = own + mean, half = (own * 0.5f + mean) / at_least(total, splat(1e-30f));
            const auto exact = (step.matches_moments ? total - half : splat(0.0f)) <= splat(0.0f);
            Float drawn = splat(0.0f);
            if (step.matches_moments) {
                const Float part = square_root(at_least(1.0f - half / at_least(total, splat(1e-30f)), splat(0.0f)));
                const Float root = square_root(total * part) + square_root(half / (1.0f + part)) * normal_quantile(words[v].word[3]);
                drawn = root * root;
            }
            if (any_lane(exact)) drawn = exact ? pole_gamma(own, mean, address.of(v, 1 + k - step.first_pole)) : drawn;
            areas[v] += drawn * damping * pole.square;
        }
    }
    EACH_OF_V areas[v] *= years * years * (args.variance / 2);
}

// The process is additive, so each jump decays from its own time as one with no long-run level. `wait` is from the step's end.
LANE_FUNCTION void add_jumps(const IntensityPathsArgs& args, const IntensityStep& step, Address address, Float& wait, Float& level, Float& integral) {
    const Float zero = splat(0.0f);
    for (; any_lane(wait < zero); address.draw += 2 + step.end_pole - step.first_pole) {
        const auto jumps = wait < zero;
        const Words words = address.words(0);
        // A path with no jump has a stand-in, of a size that is quick to draw.
        Float sizes[1] = {jumps ? exponential_quantile(words.word[1]) * args.jump_mean : splat(64 * args.variance)}, areas[1];
        advance_levels(args, step, jumps ? at_least(-wait, splat(LEAST_YEARS)) : splat(step.years), 0.0f, address.of(0, 1), sizes, areas);
        integral += jumps ? areas[0] : zero;
        level += jumps ? sizes[0] : zero;
        wait += jumps ? exponential_quantile(words.word[0]) / args.jump_rate : zero;
    }
}

template <int V> LANE_FUNCTION void draw_intensity_paths(const IntensityPathsArgs& args, long long column) {
    Address address = {args.seed, (unsigned)args.first_block * args.block_size + (unsigned)column, 0, 0};
    Float levels[V], integrals[V] = {}, waits[V], areas[V];
    EACH_OF_V {
        levels[v] = splat(args.initial);
        waits[v] = args.jump_rate > 0 ? exponential_quantile(address.words(v).word[0]) / args.jump_rate : splat(1e30f);
    }
    for (int at = 0; at < args.step_count; ++at) {
        const IntensityStep step = args.steps[at];
        address.step = at + 1;
        advance_levels(args, step, splat(step.years), args.shape, address, levels, areas);
        for (int v = 0; v < V; ++v) {
            integrals[v] += areas[v];
            waits[v] -= step.years;
            add_jumps(args, step, address.of(v, 1 + step.end_pole - step.first_pole), waits[v], levels[v], integrals[v]);
            store(args.paths + (long long)step.date * args.blocks * args.block_size + column + v * LANES, integrals[v]);
        }
    }
}

#ifdef TRANCHET_ENTRY_POINTS
extern "C" __global__ void LAUNCH_BOUNDS intensity_paths(const IntensityPathsArgs args) {
    const long long column = (long long)blockIdx.x * THREADS + threadIdx.x;
    if (column < (long long)args.blocks * args.block_size) draw_intensity_paths<PATH_VECTORS>(args, column);
}
#endif
