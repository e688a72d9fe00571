// Elementary functions in single precision. Fitted coefficients are Chebyshev interpolants, lowest power first.
#ifndef TRANCHET_SINGLE_MATHS
#define TRANCHET_SINGLE_MATHS
#include "maths.cuh"

// The conditional operator takes a GPU's scalars and the host's 32-bit vectors alike.
template <class X> LANE_FUNCTION X at_most(X a, X b) { return a < b ? a : b; }
template <class X> LANE_FUNCTION X at_least(X a, X b) { return a > b ? a : b; }
LANE_FUNCTION Float absolute(Float x) { return from_bits(bits_of(x) & 0x7fffffffu); }
LANE_FUNCTION Float logarithm(Float x) { return minus_two_log(x) * -0.5f; }

// exp(-x) for x from 0. Arguments are held under 60, so that no product of the result turns subnormal.
LANE_FUNCTION Float decay_of(Float x) {
    x = at_most(x, splat(60.0f));
    const float rounder = 0x1.8p23f + 127.0f;  // 127 is the exponent's bias
    const Float shifted = x * -1.44269504f + rounder, twos = shifted - rounder;
    const Float r = (x + twos * 0.693359375f) - twos * 2.12194440e-4f;
    // exp(-r) for |r| < log(2) / 2
    return from_bits(bits_of(shifted) << 23) *
           polynomial(r, 1.0f, -1.00000004f, 0.500000005f, -0.166664154f, 0.0416663528f, -0.00837513278f, 0.00139411164f);
}

// 1 - exp(-x), without cancelling.
LANE_FUNCTION Float decayed_share(Float x) {
    const Float series = x * polynomial(at_most(x, splat(0.125f)), 1.0f, -1.0f / 2, 1.0f / 6, -1.0f / 24, 1.0f / 120);
    return x < splat(0.125f) ? series : 1.0f - decay_of(x);
}

// The standard normal distribution function, to a few millionths of the smaller tail.
LANE_FUNCTION Float normal_chance(Float z) {
    const Float reach = splat((float)NORMAL_REACH), d = at_most(absolute(z), reach), inverse = 1.0f / (d + 4.0f);
    // (4 + d) exp(d^2 / 2) Phi(-d) in t = (4 - d) / (4 + d)
    const Float fitted = polynomial(inverse * 8.0f - 1.0f, 0.755285314f, 0.607898109f, 0.387121865f, 0.186491928f,
                                    0.0606246269f, 0.00752263408f, -0.0044003188f, -0.000544392339f);
    const Float tail = d < reach ? fitted * inverse * decay_of(d * d * 0.5f) : splat(0.0f);
    return z < splat(0.0f) ? tail : 1.0f - tail;
}

// (word + 1/2) / 2^32, from its leading 31 bits.
LANE_FUNCTION Float uniform_of(UInt word) { return from_signed(word >> 1) * 0x1p-31f + 0x1p-32f; }

// -ln(1 - that uniform), with the precision of both tails.
LANE_FUNCTION Float exponential_quantile(UInt word) {
    const Float u = uniform_of(word);
    return u < splat(1.0f / 32) ? u * polynomial(u, 1.0f, 1.0f / 2, 1.0f / 3, 1.0f / 4, 1.0f / 5) : -logarithm(uniform_of(~word));
}

#endif
