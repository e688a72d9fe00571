// Addressed random draws. Twin: cpu_fallback/draws.py, which states the addresses.
#ifndef TRANCHET_DRAWS
#define TRANCHET_DRAWS
#include "maths.cuh"

[[maybe_unused]] constexpr unsigned OWN_STREAM = 0, FACTOR_STREAM = 1, SHIFT_STREAM = 2;
[[maybe_unused]] constexpr unsigned MORE_FACTORS_STREAM = 3, INTENSITY_STREAM = 4, LATIN_STREAM = 5;
[[maybe_unused]] constexpr int LATIN_BITS = 5;  // 32 scenarios make a Latin hypercube

struct Words {
    UInt word[4];
};

// Philox4x32-10 (Salmon, Moraes, Dror and Shaw, SC11).
LANE_FUNCTION Words philox(unsigned long long seed, UInt counter0, unsigned counter1, unsigned counter2,
                           unsigned counter3) {
    Word a = to_word(counter0), b = to_word(splat(counter1));
    Word c = to_word(splat(counter2)), d = to_word(splat(counter3));
    unsigned key0 = (unsigned)seed, key1 = (unsigned)(seed >> 32);
    UNROLL
    for (int round = 0; round < 10; ++round) {
        Word high_a, low_a, high_c, low_c;
        multiply(a, 0xD2511F53u, high_a, low_a);
        multiply(c, 0xCD9E8D57u, high_c, low_c);
        a = high_c ^ (b ^ to_word(splat(key0)));
        c = high_a ^ (d ^ to_word(splat(key1)));
        b = low_c;
        d = low_a;
        key0 += 0x9E3779B9u;
        key1 += 0xBB67AE85u;
    }
    return {{from_word(a), from_word(b), from_word(c), from_word(d)}};
}

// Two independent normals by Box-Muller. The angle spans half a turn, and a spare bit picks the half.
LANE_FUNCTION void normal_pair(UInt radial, UInt angular, Float& first, Float& second) {
    const Float uniform = from_signed(radial >> 1) * 0x1p-31f + 0x1p-32f;
    const Float radius = from_bits(bits_of(square_root(minus_two_log(uniform))) ^ (radial << 31));
    const Float t = from_signed(angular) * 0x1p-32f, s = t * t;
    // cos(pi t) and sin(pi t) / t, in t^2 on [0, 1/4]
    first = radius * polynomial(s, 0.999999953f, -4.93479280f, 4.05841079f, -1.33187297f, 0.219682424f);
    second = radius * t * polynomial(s, 3.14159264f, -5.16771008f, 2.55007739f, -0.598290411f, 0.0776559123f);
}

LANE_FUNCTION void four_normals(const Words& words, Float* normals) {
    normal_pair(words.word[0], words.word[1], normals[0], normals[1]);
    normal_pair(words.word[2], words.word[3], normals[2], normals[3]);
}

// The normal quantile of (word + 1/2) / 2^32 comes in two steps, so that a loop can keep its chains short.
// The first is sqrt(-2 ln p) for the nearer tail p, so that both tails keep their precision.
LANE_FUNCTION Float tail_radius(UInt word) {
    return square_root(minus_two_log(from_signed(word ^ (0u - (word >> 31))) * 0x1p-32f + 0x1p-33f));
}

LANE_FUNCTION Float normal_quantile(UInt word, Float radius) {
    // t + quantile(exp(-t^2 / 2)) in (3 - t) / (2 + t)
    const Float excess = polynomial((3.0f - radius) / (2.0f + radius), 0.713379634f, 0.704782333f, 0.118588066f, 0.089358767f,
                                    0.0183753715f, 0.0245494602f, 0.0031833687f, 0.0122453541f);
    return from_bits(bits_of(excess - radius) ^ (word & 0x80000000u));
}

LANE_FUNCTION Float normal_quantile(UInt word) { return normal_quantile(word, tail_radius(word)); }

// A name's uniforms in a hypercube are one shared word plus multiples of this odd number of 32nds, so each 32nd of
// the range has one.
LANE_FUNCTION UInt latin_step(UInt shared) { return (shared | 1u) << (32 - LATIN_BITS); }

// A normal whose uniform takes its leading bits (`mask`) from a stratum that the block's shift has moved.
LANE_FUNCTION Float stratified_normal(UInt stratum, UInt shift, unsigned mask, UInt word) {
    return normal_quantile(((stratum ^ shift) & mask) | (word & ~mask));
}

#endif
