// Elementary functions without branches or libraries, so that every backend runs the same arithmetic.
// Fitted coefficients are Chebyshev interpolants of the stated function, lowest power first.
#ifndef TRANCHET_MATHS
#define TRANCHET_MATHS
#include "lanes.cuh"

template <class X, class C> LANE_FUNCTION X polynomial(X x, C c0, C c1) { return x * c1 + c0; }
template <class X, class C, class... Rest> LANE_FUNCTION X polynomial(X x, C c0, C c1, C c2, Rest... rest) {
    return polynomial(x, c1, c2, rest...) * x + c0;
}

template <class X> LANE_FUNCTION X smaller(X a, X b) { return choose(a < b, a, b); }
template <class X> LANE_FUNCTION X larger(X a, X b) { return choose(a > b, a, b); }
template <class X> LANE_FUNCTION X magnitude(X a) { return larger(a, -a); }

// -2 ln(x) for positive x, to float precision.
LANE_FUNCTION Float minus_two_log(Float x) {
    const unsigned root_half = 0x3f3504f3u;
    const UInt offset = bits_of(x) - root_half;
    const Float m = from_bits((offset & 0x007fffffu) + root_half) - 1.0f;
    const Float twos = from_signed(offset & 0xff800000u);  // the exponent, times 2^23
    // -2 ln(1 + m) / m on [sqrt(1/2) - 1, sqrt(2) - 1]
    const Float ratio = polynomial(m, -1.99999995f, 0.999999928f, -0.666683866f, 0.500027044f, -0.399118667f,
                                   0.331559858f, -0.299548026f, 0.285385164f, -0.170666262f);
    return ratio * m + twos * (-1.38629436f / 8388608.0f);
}

// exp(r) to 3e-16, for |r| < log(2) / 2.
LANE_FUNCTION Real small_exponential(Real r) {
    return polynomial(r, 1.0, 1.0, 1.0 / 2, 1.0 / 6, 1.0 / 24, 1.0 / 120, 1.0 / 720, 1.0 / 5040, 1.0 / 40320,
                      1.0 / 362880, 1.0 / 3628800, 1.0 / 39916800, 1.0 / 479001600);
}

// exp(x) to 3e-16. Arguments are held to [-700, 700], where the result is a normal number.
LANE_FUNCTION Real exponential(Real x) {
    x = smaller(larger(x, splat(-700.0)), splat(700.0));
    const double rounder = 6755399441055744.0 + 1023.0;  // 1.5 x 2^52 rounds; 1023 is the exponent's bias
    const Real shifted = x * 1.4426950408889634 + rounder;
    const Real twos = shifted - rounder;
    const Real r = (x - twos * 0.693147180369123816490) - twos * 1.90821492927058770002e-10;
    return low_bits_as_exponent(shifted) * small_exponential(r);
}

constexpr double NORMAL_REACH = 9.0;  // the tail beyond is 1e-19, and counts as nothing

// The standard normal distribution function, to 1e-14 of the smaller tail.
LANE_FUNCTION Real normal_cdf(Real z) {
    const Real d = smaller(magnitude(z), splat(NORMAL_REACH));
    const Real inverse = splat(1.0) / (d + 4.0);
    // (4 + d) exp(d^2 / 2) Phi(-d) in t = (4 - d) / (4 + d)
    const Real fitted = polynomial(
        inverse * 8.0 - 1.0, 0.7552851304157492, 0.6078966419718935, 0.3871374007430877, 0.18652185795883308,
        0.06039657483769813, 0.007540189054584764, -0.0034796912057172263, -0.0016308213262422888,
        0.0001333342329763608, 0.00023113310703461773, -1.8928866364634313e-06, -3.535484993400038e-05,
        9.443671928622882e-07, 6.204244786778305e-06, -1.4928811371822605e-06, -2.7545465043019615e-07,
        1.1767048275970198e-07);
    const Real tail = choose(d < splat(NORMAL_REACH), fitted * inverse * exponential(d * d * -0.5), splat(0.0));
    return choose(z < splat(0.0), tail, splat(1.0) - tail);
}

#endif
