// Several groups of lanes, worked as one. A path is one long chain of dependent steps, and a CPU needs other paths to
// fill the waits. A GPU has its other warps for that.
#ifndef TRANCHET_PATH_GROUPS
#define TRANCHET_PATH_GROUPS
#include "maths.cuh"

constexpr int GROUPS = LANES > 1 ? 4 : 1;
#define EACH_GROUP UNROLL for (int group = 0; group < GROUPS; ++group)

// A CPU's compiler allots its registers far better to several small functions than to one large one.
#ifdef TRANCHET_ENTRY_POINTS
#define PATH_STEP LANE_FUNCTION
#elif defined(__clang__)
#define PATH_STEP static __attribute__((noinline))
#else  // GCC interleaves the groups' chains only if it is asked to
#define PATH_STEP static __attribute__((noinline, optimize("schedule-insns", "sched-pressure")))
#endif

struct Reals {
    Real of[GROUPS];
};
struct Masks {
    decltype(Real{} < Real{}) of[GROUPS];
};

#define BY_GROUP(Result, signature, expression)     \
    LANE_FUNCTION Result signature {                \
        Result result;                              \
        EACH_GROUP result.of[group] = (expression); \
        return result;                              \
    }
#define GROUP_ARITHMETIC(op)                                                      \
    BY_GROUP(Reals, operator op(const Reals& a, const Reals& b), a.of[group] op b.of[group]) \
    BY_GROUP(Reals, operator op(const Reals& a, double b), a.of[group] op b)

GROUP_ARITHMETIC(+) GROUP_ARITHMETIC(-) GROUP_ARITHMETIC(*) GROUP_ARITHMETIC(/)
BY_GROUP(Reals, operator-(const Reals& a), -a.of[group])
BY_GROUP(Masks, operator<(const Reals& a, const Reals& b), a.of[group] < b.of[group])
BY_GROUP(Masks, operator>(const Reals& a, const Reals& b), a.of[group] > b.of[group])
BY_GROUP(Masks, operator>=(const Reals& a, const Reals& b), a.of[group] >= b.of[group])
BY_GROUP(Reals, choose(const Masks& mask, const Reals& yes, const Reals& no), choose(mask.of[group], yes.of[group], no.of[group]))
BY_GROUP(Reals, smaller(const Reals& a, const Reals& b), smaller(a.of[group], b.of[group]))
BY_GROUP(Reals, larger(const Reals& a, const Reals& b), larger(a.of[group], b.of[group]))
BY_GROUP(Reals, repeat(double x), splat(x))
BY_GROUP(Reals, load_groups(const double* from), load(from + group * LANES))
BY_GROUP(Reals, look_up(const double* table, const Reals& place), look_up(table, place.of[group]))
BY_GROUP(Reals, round_down(const Reals& x), round_down(x.of[group]))
BY_GROUP(Reals, square_root(const Reals& x), square_root(x.of[group]))
BY_GROUP(Reals, exponential(const Reals& x), exponential(x.of[group]))

LANE_FUNCTION void store(double* to, const Reals& x) { EACH_GROUP store(to + group * LANES, x.of[group]); }

#endif
