// Every name's latent value, on any number of factors. Twin: cpu_fallback/latents.py.
#ifndef TRANCHET_LATENTS
#define TRANCHET_LATENTS
#include "factors.cuh"
#include "single_maths.cuh"

struct Loading {
    int factor;  // 0 is the common shift; the rest are independent normals
    float weight;
};

struct Latent {
    int first_loading;
    int end_loading;
    float own_loading;
};

// `start` plus the part of a name's latent value that the factors make. They follow the names in the scratch.
template <class Args> LANE_FUNCTION Float with_factors(const Args& args, const float* scratch, const Latent& name, Float start) {
    for (int k = name.first_loading; k < name.end_loading; ++k) {
        const Loading loading = args.loadings[k];
        start = start + load(scratch + (long long)(args.names + loading.factor) * args.scratch_stride) * loading.weight;
    }
    return start;
}

template <class Args> LANE_FUNCTION void from_words(const Args& args, const Words& words, Float* own) {
    if (args.own_exponential) {
        UNROLL
        for (int i = 0; i < 4; ++i) own[i] = exponential_quantile(words.word[i]);
    } else if (args.strata_mask) {
        UNROLL
        for (int i = 0; i < 4; ++i) own[i] = normal_quantile(words.word[i]);
    } else {
        four_normals(words, own);
    }
}

// Fills the scratch's rows for the names and then for the factors.
template <class Args> LANE_FUNCTION Common draw_latents(const Args& args, const Words& shifts, int block, int index, float* scratch) {
    const long long stride = args.scratch_stride;
    const unsigned first_scenario = (unsigned)(args.first_block + block) * args.block_size + index;
    const UInt scenario = count_from(first_scenario);
    const Common common = draw_common(args, shifts, scenario, index);
    float* factors = scratch + args.names * stride;
    store(factors, common.shift);
    Float draws[4];
    for (int first = 1; first < args.factors; first += 4) {
        four_normals(philox(args.seed, scenario, first / 4, MORE_FACTORS_STREAM, 0), draws);
        UNROLL
        for (int i = 0; i < 4; ++i)
            if (first + i < args.factors) store(factors + (first + i) * stride, draws[i] * common.multiplier);
    }
    unsigned starts[4][LANES], steps[4][LANES];
    for (int first = 0; first < args.names; first += 4) {
        Words words;
        if (args.strata_mask) {
            // The lanes share their hypercube's words, so each lane draws those of other names.
            const int quad = first / 4 % LANES;
            if (quad == 0) {
                words = philox(args.seed, count_from(first / 4), first_scenario >> LATIN_BITS, LATIN_STREAM, 0);
                UNROLL
                for (int i = 0; i < 4; ++i) {
                    store(starts[i], words.word[i]);
                    store(steps[i], latin_step(words.word[i]));
                }
            }
            UNROLL
            for (int i = 0; i < 4; ++i) words.word[i] = scenario * steps[i][quad] + starts[i][quad];
        } else {
            words = philox(args.seed, scenario, first / 4, OWN_STREAM, 0);
        }
        from_words(args, words, draws);
        UNROLL
        for (int i = 0; i < 4; ++i) {
            if (first + i >= args.names) break;
            const Latent name = args.latents[first + i];
            const Float own = args.own_tabulated ? look_up(args.own_table, draws[i]) : draws[i];
            store(scratch + (first + i) * stride, with_factors(args, scratch, name, own * common.scale * name.own_loading));
        }
    }
    return common;
}

#endif
