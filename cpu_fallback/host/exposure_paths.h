// The CPU's shell round exposure_paths.cu.
#pragma once

namespace {

// A bit for each lane that is set.
LANE_FUNCTION unsigned long long lane_bits(HalfMask mask) {
#if defined(__AVX512F__)
    return _mm512_movepi64_mask((__m512i)mask);
#elif defined(__AVX2__)
    return _mm256_movemask_pd((__m256d)mask);
#else
    return (mask[0] & 1) | (mask[1] & 2);
#endif
}

LANE_FUNCTION HalfReal folded(const Reals& x) {
    static_assert(GROUPS == 4);
    const Real sum = (x.of[0] + x.of[1]) + (x.of[2] + x.of[3]);
    return sum.first + sum.second;
}

LANE_FUNCTION double total(HalfReal x) {
#if defined(__AVX512F__)
    return _mm512_reduce_add_pd(x);
#elif defined(__AVX2__)
    return (x[0] + x[2]) + (x[1] + x[3]);
#else
    return x[0] + x[1];
#endif
}

LANE_FUNCTION double in_path(const Reals& x, int path) {
    return load_vector<double>((const char*)&x + path * sizeof(double));
}

struct GroupRecorder {
    const ExposurePathsArgs& args;
    double* sums;

    LANE_FUNCTION void add(int row, const Reals& first, const Reals& second, const Reals& third, const Reals& fourth) {
        const HalfReal columns[COLUMNS] = {folded(first), folded(second), folded(third), folded(fourth)};
        UNROLL
        for (int i = 0; i < COLUMNS; ++i) sums[COLUMNS * row + i] += total(columns[i]);
    }

    LANE_FUNCTION void count(int row, const Reals& bins) {
        count_each(row, bins, [](int) { return 1; });
    }

    LANE_FUNCTION void count(int row, const Reals& bins, const Reals& units) {
        count_each(row, bins, [&](int path) { return (long long)in_path(units, path); });
    }

    // Most paths fall under a quantile's window, so only the others are visited.
    template <class Units> LANE_FUNCTION void count_each(int row, const Reals& bins, Units units_of) {
        unsigned long long paths = 0;
        EACH_GROUP {
            const RealMask inside = bins.of[group] >= splat(0.0);
            paths |= (lane_bits(inside.first) | lane_bits(inside.second) << LANES / 2) << group * LANES;
        }
        for (unsigned long long* counts = args.counts + row * (args.bins + 1); paths; paths &= paths - 1)
            counts[(int)in_path(bins, __builtin_ctzll(paths))] += units_of(__builtin_ctzll(paths));
    }
};

}  // namespace

EXPORT void exposure_paths(const ExposurePathsArgs* given) {
    const ExposurePathsArgs args = *given;
    for (int block = 0; block < args.blocks; ++block) {
        const Words shifts = strata_shifts(args, args.first_block + block);
        GroupRecorder record = {args, args.sums + (long long)block * args.rows * COLUMNS};
        for (int index = 0; index < args.block_size; index += GROUPS * LANES)
            simulate_exposure(args, shifts, args.first_block + block, index, args.scratch, record);
    }
}
