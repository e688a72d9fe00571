// Enough of CUDA to run a kernel's real entry point on the host, one block at a time.
// Threads are fibres that each run to their next barrier, in an order that flips at every barrier, so a missing
// barrier gives a wrong answer every time. Warps, the memory model and device rounding are not imitated.
#define _XOPEN_SOURCE 700
#undef _FORTIFY_SOURCE  // which forbids a jump to another stack
#include <math.h>
#include <setjmp.h>
#include <string.h>
#include <ucontext.h>

#include <functional>
#include <vector>

#define __global__
#define __device__
#define __forceinline__ inline
#define __launch_bounds__(threads, blocks)
#define __shared__ static

static struct { unsigned x; } threadIdx, blockIdx;

template <class To, class From> To reinterpret(From x) {
    To y;
    memcpy(&y, &x, sizeof y);
    return y;
}
inline unsigned __float_as_uint(float x) { return reinterpret<unsigned>(x); }
inline float __uint_as_float(unsigned x) { return reinterpret<float>(x); }
inline long long __double_as_longlong(double x) { return reinterpret<long long>(x); }
inline double __longlong_as_double(long long x) { return reinterpret<double>(x); }
inline unsigned __umulhi(unsigned a, unsigned b) { return (unsigned long long)a * b >> 32; }
inline unsigned long long atomicAdd(unsigned long long* to, unsigned long long amount) { return (*to += amount) - amount; }
inline unsigned atomicAdd(unsigned* to, unsigned amount) { return (*to += amount) - amount; }
inline void __threadfence() {}

struct Place {
    ucontext_t context;
    jmp_buf mark;
    bool marked;
};
struct Fibre {
    Place place;
    std::vector<char> stack = std::vector<char>(1 << 16);
    bool finished;
};
static std::vector<Fibre> fibres;
static Place scheduler;
static std::function<void()> entry_point;

// swapcontext makes a system call each time, so a jump stands in wherever the sanitizer is not watching.
__attribute__((noinline)) static void go(Place& from, Place& to) {
#ifdef __SANITIZE_ADDRESS__
    swapcontext(&from.context, &to.context);
#else
    from.marked = true;
    if (_setjmp(from.mark)) return;
    if (to.marked) _longjmp(to.mark, 1);
    setcontext(&to.context);
#endif
}

inline void __syncthreads() { go(fibres[threadIdx.x].place, scheduler); }

static void run_thread() {
    entry_point();
    fibres[threadIdx.x].finished = true;
#ifndef __SANITIZE_ADDRESS__
    __syncthreads();
#endif
}

// Returns 1 if some threads left a block while others waited at a barrier.
template <class Args> int run_grid(void (*kernel)(Args), unsigned blocks, unsigned threads, const void* given, size_t size) {
    if (size != sizeof(Args)) return 2;
    Args args;
    memcpy(&args, given, size);
    entry_point = [=] { kernel(args); };
    fibres.resize(threads);
    for (blockIdx.x = blocks; blockIdx.x-- > 0;) {
        for (Fibre& fibre : fibres) {
            getcontext(&fibre.place.context);
            fibre.place.context.uc_stack.ss_sp = fibre.stack.data();
            fibre.place.context.uc_stack.ss_size = fibre.stack.size();
            fibre.place.context.uc_link = &scheduler.context;
            fibre.finished = fibre.place.marked = false;
            makecontext(&fibre.place.context, run_thread, 0);
        }
        for (unsigned round = blockIdx.x, finished = 0; finished < threads; ++round) {
            if (finished) return 1;
            for (unsigned i = 0; i < threads; ++i) {
                threadIdx.x = round % 2 ? threads - 1 - i : i;
                go(scheduler, fibres[threadIdx.x].place);
                finished += fibres[threadIdx.x].finished;
            }
        }
    }
    return 0;
}

#define LAUNCHER(name)                                                                                \
    extern "C" int launch_##name(unsigned blocks, unsigned threads, const void* args, size_t size) { \
        return run_grid(name, blocks, threads, args, size);                                           \
    }
