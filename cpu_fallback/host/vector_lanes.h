// The names of gpu_kernels/source/lanes.cuh over compiler vectors, as wide as the target allows.
#pragma once
#define TRANCHET_LANES

#include <utility>
#if defined(__SSE2__)
#include <immintrin.h>
#endif

#if defined(__AVX512F__)
constexpr int LANES = 16;
#elif defined(__AVX2__)
constexpr int LANES = 8;
#else
constexpr int LANES = 4;
#endif

#define LANE_FUNCTION inline __attribute__((always_inline))
#define UNROLL _Pragma("GCC unroll 16")
#define UNROLL_ON_GPU

constexpr int NAME_BATCH = 128;  // in the first-level cache
constexpr int DATE_BATCH = 128;
constexpr int ROW_BATCH = 16;
constexpr int RANK_BATCH = 32;
constexpr int GROUP_BATCH = 8;

typedef float Float __attribute__((vector_size(4 * LANES)));
typedef unsigned UInt __attribute__((vector_size(4 * LANES)));
typedef int Int __attribute__((vector_size(4 * LANES)));
typedef double HalfReal __attribute__((vector_size(4 * LANES)));
typedef unsigned long long HalfWord __attribute__((vector_size(4 * LANES)));
typedef decltype(HalfReal{} < HalfReal{}) HalfMask;

// 64-bit lanes fill two registers. Compilers split one wider vector through memory, so keep the halves apart.
struct Real {
    HalfReal first, second;
};
struct RealMask {
    HalfMask first, second;
};
// Even and odd lanes, each in the low half of 64 bits, where the multiplier wants them. High halves are junk.
struct Word {
    HalfWord first, second;
};

#define PAIRWISE(Result, Operand, op) \
    LANE_FUNCTION Result operator op(Operand a, Operand b) { return {a.first op b.first, a.second op b.second}; }
#define ARITHMETIC(op)       \
    PAIRWISE(Real, Real, op) \
    LANE_FUNCTION Real operator op(Real a, double b) { return {a.first op b, a.second op b}; }
ARITHMETIC(+) ARITHMETIC(-) ARITHMETIC(*) ARITHMETIC(/)
PAIRWISE(RealMask, Real, <) PAIRWISE(RealMask, Real, <=) PAIRWISE(RealMask, Real, >) PAIRWISE(RealMask, Real, >=)
PAIRWISE(RealMask, RealMask, &) PAIRWISE(RealMask, RealMask, |) PAIRWISE(Word, Word, ^)
LANE_FUNCTION Real operator-(Real a) { return {-a.first, -a.second}; }
LANE_FUNCTION RealMask operator!(RealMask a) { return {~a.first, ~a.second}; }

LANE_FUNCTION Float splat(float x) { return x - Float{}; }
LANE_FUNCTION UInt splat(unsigned x) { return x - UInt{}; }
LANE_FUNCTION Real splat(double x) { return {x - HalfReal{}, x - HalfReal{}}; }

template <class Vector> LANE_FUNCTION Vector load_vector(const void* from) {
    Vector x;
    __builtin_memcpy(&x, from, sizeof x);
    return x;
}
LANE_FUNCTION UInt load(const unsigned* from) { return load_vector<UInt>(from); }
LANE_FUNCTION Float load(const float* from) { return load_vector<Float>(from); }
LANE_FUNCTION Real load(const double* from) { return {load_vector<HalfReal>(from), load_vector<HalfReal>(from + LANES / 2)}; }
LANE_FUNCTION void store(unsigned* to, UInt x) { __builtin_memcpy(to, &x, sizeof x); }
LANE_FUNCTION void store(float* to, Float x) { __builtin_memcpy(to, &x, sizeof x); }
LANE_FUNCTION void store(double* to, Real x) {
    const HalfReal first = x.first, second = x.second;
    __builtin_memcpy(to, &first, sizeof first);
    __builtin_memcpy(to + LANES / 2, &second, sizeof second);
}

// Vectors from a function of the lane, which compile to shuffles and conversions.
template <class Function, int... I> LANE_FUNCTION Real real_from(Function of_lane, std::integer_sequence<int, I...>) {
    return {HalfReal{of_lane(I)...}, HalfReal{of_lane(LANES / 2 + I)...}};
}
template <int... I> LANE_FUNCTION Float float_from(Real x, std::integer_sequence<int, I...>) {
    return Float{(float)x.first[I]..., (float)x.second[I]...};
}
constexpr auto HALF = std::make_integer_sequence<int, LANES / 2>();

LANE_FUNCTION Real gather(const double* row, const int* columns) {
    return real_from([=](int lane) { return row[columns[lane]]; }, HALF);
}
template <int... I> LANE_FUNCTION Float gathered(const float* table, UInt places, std::integer_sequence<int, I...>) {
    return Float{table[places[I]]...};
}
LANE_FUNCTION Float gather(const float* table, UInt places) {
    return gathered(table, places, std::make_integer_sequence<int, LANES>());
}
LANE_FUNCTION Float pick_of_32(const float* table, UInt places) {
#if defined(__AVX512F__)
    return _mm512_permutex2var_ps(load(table), (__m512i)places, load(table + 16));
#elif defined(__AVX2__)
    const auto eight = [=](int first) { return _mm256_permutevar8x32_ps(load(table + first), (__m256i)places); };
    const __m256 odd_eight = (__m256)(places << 28), upper_half = (__m256)(places << 27);
    return _mm256_blendv_ps(_mm256_blendv_ps(eight(0), eight(8), odd_eight), _mm256_blendv_ps(eight(16), eight(24), odd_eight), upper_half);
#else
    return gather(table, places & 31u);
#endif
}
LANE_FUNCTION UInt subtract_where(Int mask, UInt x, unsigned amount) {
#if defined(__AVX512F__)
    return mask ? x - amount : x;
#else
    return x - ((UInt)mask & amount);
#endif
}
LANE_FUNCTION void add_at(unsigned* table, const UInt* places, const unsigned* amounts) {
    UNROLL
    for (int lane = 0; lane < LANES; ++lane) table[(*places)[lane]] += amounts[lane];
}
LANE_FUNCTION UInt count_from(unsigned first) {
    static constexpr unsigned lanes[] = {0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15};
    return load(lanes) + first;
}

LANE_FUNCTION int choose(bool mask, int yes, int no) { return mask ? yes : no; }
LANE_FUNCTION unsigned choose(bool mask, unsigned yes, unsigned no) { return mask ? yes : no; }
LANE_FUNCTION UInt choose(Int mask, UInt yes, UInt no) { return ((UInt)mask & yes) | (~(UInt)mask & no); }
LANE_FUNCTION Float choose(Int mask, Float yes, Float no) { return mask ? yes : no; }
LANE_FUNCTION Real choose(RealMask mask, Real yes, Real no) {
    return {mask.first ? yes.first : no.first, mask.second ? yes.second : no.second};
}

LANE_FUNCTION bool any_lane(Int mask) {
#if defined(__AVX512F__)
    return _mm512_test_epi32_mask((__m512i)mask, (__m512i)mask);
#elif defined(__AVX2__)
    return _mm256_movemask_ps((__m256)mask);
#elif defined(__SSE2__)
    return _mm_movemask_ps((__m128)mask);
#else
    return ((HalfWord)mask)[0] | ((HalfWord)mask)[1];
#endif
}
LANE_FUNCTION bool any_lane(RealMask mask) { return any_lane((Int)(mask.first | mask.second)); }
LANE_FUNCTION bool worth_keeping(Int mask) { return any_lane(mask); }

static_assert(__BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__, "Word keeps even lanes in the low halves");
LANE_FUNCTION Word to_word(UInt x) { return {(HalfWord)x, (HalfWord)x >> 32}; }
LANE_FUNCTION UInt from_word(Word x) { return (UInt)((x.first & 0xffffffffull) | (x.second << 32)); }

LANE_FUNCTION HalfWord multiply_low_halves(HalfWord x, unsigned by) {
#if defined(__AVX512F__)
    return (HalfWord)_mm512_mul_epu32((__m512i)x, (__m512i)splat(by));
#elif defined(__AVX2__)
    return (HalfWord)_mm256_mul_epu32((__m256i)x, (__m256i)splat(by));
#elif defined(__SSE2__)
    return (HalfWord)_mm_mul_epu32((__m128i)x, (__m128i)splat(by));
#else
    return (x & 0xffffffffull) * (unsigned long long)by;
#endif
}
LANE_FUNCTION void multiply(Word x, unsigned by, Word& high, Word& low) {
    low = {multiply_low_halves(x.first, by), multiply_low_halves(x.second, by)};
    high = {low.first >> 32, low.second >> 32};
}

LANE_FUNCTION UInt bits_of(Float x) { return (UInt)x; }
LANE_FUNCTION Float from_bits(UInt x) { return (Float)x; }
LANE_FUNCTION Float from_signed(UInt x) { return __builtin_convertvector((Int)x, Float); }
LANE_FUNCTION Float square_root(Float x) {
#if defined(__AVX512F__)
    return _mm512_sqrt_ps(x);
#elif defined(__AVX2__)
    return _mm256_sqrt_ps(x);
#else
    return Float{__builtin_sqrtf(x[0]), __builtin_sqrtf(x[1]), __builtin_sqrtf(x[2]), __builtin_sqrtf(x[3])};
#endif
}
LANE_FUNCTION double in_lane(Real x, int lane) { return lane < LANES / 2 ? x.first[lane] : x.second[lane - LANES / 2]; }
LANE_FUNCTION HalfReal square_root(HalfReal x) {
#if defined(__AVX512F__)
    return _mm512_sqrt_pd(x);
#elif defined(__AVX2__)
    return _mm256_sqrt_pd(x);
#else
    return HalfReal{__builtin_sqrt(x[0]), __builtin_sqrt(x[1])};
#endif
}
LANE_FUNCTION Real square_root(Real x) { return {square_root(x.first), square_root(x.second)}; }
LANE_FUNCTION Real round_down(Real x) {
    return real_from([=](int lane) { return (double)(int)in_lane(x, lane); }, HALF);
}
LANE_FUNCTION Real look_up(const double* table, Real place) {
    return real_from([=](int lane) { return table[(int)in_lane(place, lane)]; }, HALF);
}
LANE_FUNCTION Real widen(Float x) {
    return real_from([=](int lane) { return (double)x[lane]; }, HALF);
}
LANE_FUNCTION Float narrow(Real x) { return float_from(x, HALF); }
LANE_FUNCTION Real low_bits_as_exponent(Real x) {
    return {(HalfReal)((HalfWord)x.first << 52), (HalfReal)((HalfWord)x.second << 52)};
}
