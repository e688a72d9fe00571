// What a kernel body may assume of its lanes, for a GPU: one lane per thread.
// The host build defines the same names over vectors first (cpu_fallback/host/vector_lanes.h).
#ifndef TRANCHET_LANES
#define TRANCHET_LANES
#define TRANCHET_ENTRY_POINTS

#define LANE_FUNCTION __device__ __forceinline__
// Left to itself the assembler spills a few registers to fit more blocks on a multiprocessor.
#define LAUNCH_BOUNDS __launch_bounds__(THREADS, 4)
#define UNROLL _Pragma("unroll")
#define UNROLL_ON_GPU _Pragma("unroll")

typedef float Float;
typedef double Real;
typedef unsigned UInt;
typedef unsigned Word;  // a Philox word

constexpr int THREADS = 128;                     // per CUDA block
[[maybe_unused]] constexpr int LANES = 1;
[[maybe_unused]] constexpr int NAME_BATCH = 4;   // latent values held at once: registers here
[[maybe_unused]] constexpr int DATE_BATCH = 24;  // running totals held at once
[[maybe_unused]] constexpr int ROW_BATCH = 1;    // words of a hypercube held at once
[[maybe_unused]] constexpr int RANK_BATCH = 1;   // and ranks that may default
[[maybe_unused]] constexpr int GROUP_BATCH = 1;  // chances of default held at once

template <class T> LANE_FUNCTION T splat(T x) { return x; }
template <class T> LANE_FUNCTION T load(const T* from) { return *from; }
template <class T> LANE_FUNCTION void store(T* to, T x) { *to = x; }
template <class T> LANE_FUNCTION T choose(bool mask, T yes, T no) { return mask ? yes : no; }
LANE_FUNCTION Real gather(const double* row, const int* columns) { return row[*columns]; }
LANE_FUNCTION Float gather(const float* table, UInt places) { return table[places]; }
LANE_FUNCTION Float pick_of_32(const float* table, UInt places) { return table[places & 31]; }
LANE_FUNCTION UInt subtract_where(bool mask, UInt x, unsigned amount) { return mask ? x - amount : x; }
// Each lane adds its amount at its place, which other lanes may share.
LANE_FUNCTION void add_at(unsigned* table, const UInt* places, const unsigned* amounts) { atomicAdd(table + *places, *amounts); }
LANE_FUNCTION UInt count_from(unsigned first) { return first; }

LANE_FUNCTION bool any_lane(bool mask) { return mask; }
// Warps gain nothing by skipping a name, and a fixed count keeps the batch in registers.
LANE_FUNCTION bool worth_keeping(bool) { return true; }

LANE_FUNCTION Word to_word(UInt x) { return x; }
LANE_FUNCTION UInt from_word(Word x) { return x; }
LANE_FUNCTION void multiply(Word x, unsigned by, Word& high, Word& low) {
    high = __umulhi(x, by);
    low = x * by;
}

LANE_FUNCTION UInt bits_of(Float x) { return __float_as_uint(x); }
LANE_FUNCTION Float from_bits(UInt x) { return __uint_as_float(x); }
LANE_FUNCTION Float from_signed(UInt x) { return (float)(int)x; }
LANE_FUNCTION Float square_root(Float x) { return sqrtf(x); }
LANE_FUNCTION Real square_root(Real x) { return sqrt(x); }
LANE_FUNCTION Real round_down(Real x) { return (int)x; }  // from 0 to 2^31
LANE_FUNCTION Real look_up(const double* table, Real place) { return table[(int)place]; }
LANE_FUNCTION Real widen(Float x) { return x; }
LANE_FUNCTION Float narrow(Real x) { return (float)x; }
LANE_FUNCTION Real low_bits_as_exponent(Real x) {
    return __longlong_as_double((long long)((unsigned long long)__double_as_longlong(x) << 52));
}

#endif
