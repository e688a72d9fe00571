// Runs a straight-line program along each path, and back again for its gradient. Twin: cpu_fallback/path_program.py.
#include "draws.cuh"
#include "square_root_step.cuh"

// What an instruction makes of its argument. gpu_kernels/program_job.py defines each.
enum Kind {
    LINEAR, EXP, POSITIVE, RAMP, STEP, ROOT, INVERSE, NORMAL_CDF, TABLE, LOOK_UP,
    MOMENTS, NORMALS, DRAWN, SOBOL, SUM, COUNT, SAMPLE
};
constexpr int SOBOL_BITS = 16;
constexpr int TILE_VECTORS = LANES > 1 ? 4 : 1;  // the host spreads the cost of reading an instruction over so many
constexpr double MOST_COUNTED = 4e9;             // units that a path adds to a bin
constexpr double LEAST_DIVISOR = 1e-100;

struct Operand {
    double weight;
    int slot;
    int adjoint;  // the slot of the gradient in it; -1 if none is wanted
};

// Its argument is the constant plus the weighted operands. Its result is a function of that, times any factor.
struct Instruction {
    double constant;
    int kind;
    int slot;
    int adjoint;
    int first_operand;
    int end_operand;
    int factor;  // a slot; -1 for none
    int factor_adjoint;
    int address;  // of its table, its draws or its row of results
    int size;     // of its table
    int cell;     // of the gradient in its constant, which those in its weights follow; -1 if none is wanted
};

struct PathProgramArgs {
    const Instruction* instructions;
    const Operand* operands;
    const double* tables;
    const unsigned* directions;  // [dimensions][SOBOL_BITS], with their bits reversed
    double* scratch;             // [slots][scratch_stride]
    double* sums;                // [blocks][cells], zeroed
    unsigned long long* counts;  // [rows][bins + 1], zeroed
    unsigned long long seed;
    int length;
    int differentiates;
    int table_cell;
    int sample_cell;
    int cells;
    int bins;
    int net_bits;  // 2^this consecutive scenarios make one scrambled Sobol net
    int scratch_stride;
    int first_block;
    int blocks;
    int block_size;
};

#define EACH_VECTOR UNROLL for (int v = 0; v < TILE_VECTORS; ++v)
typedef Real Tile[TILE_VECTORS];

// The memory of one tile of paths.
struct Registers {
    double* first;
    long long stride;

    LANE_FUNCTION Real get(int slot, int v) const { return load(first + slot * stride + v * LANES); }
    LANE_FUNCTION void set(int slot, int v, Real x) const { store(first + slot * stride + v * LANES, x); }
};

LANE_FUNCTION UInt reversed_bits(UInt x) {
    x = ((x >> 1) & 0x55555555u) | ((x & 0x55555555u) << 1);
    x = ((x >> 2) & 0x33333333u) | ((x & 0x33333333u) << 2);
    x = ((x >> 4) & 0x0f0f0f0fu) | ((x & 0x0f0f0f0fu) << 4);
    x = ((x >> 8) & 0x00ff00ffu) | ((x & 0x00ff00ffu) << 8);
    return (x >> 16) | (x << 16);
}

// Owen's nested scramble, by the hash of Laine and Karras (2011), in which a bit changes only those above it.
LANE_FUNCTION Real sobol_normal(const PathProgramArgs& args, UInt scenario, int dimension) {
    UInt x = splat(0u);
    for (int bit = 0; bit < args.net_bits; ++bit)
        x = x ^ ((0u - ((scenario >> bit) & 1u)) & args.directions[dimension * SOBOL_BITS + bit]);
    x = x + philox(args.seed, scenario >> args.net_bits, dimension, SHIFT_STREAM, 1).word[0];
    x = x ^ (x * 0x6c50b47cu);
    x = x ^ (x * 0xb82f1e52u);
    x = x ^ (x * 0xc7afe638u);
    x = x ^ (x * 0x8d22f6e6u);
    return widen(normal_quantile(reversed_bits(x)));
}

LANE_FUNCTION void add_up(const PathProgramArgs& args, const Registers& slots, const Instruction& step, Tile& x) {
    EACH_VECTOR x[v] = splat(step.constant);
    for (int i = step.first_operand; i < step.end_operand; ++i) {
        const Operand operand = args.operands[i];
        EACH_VECTOR x[v] = x[v] + slots.get(operand.slot, v) * operand.weight;
    }
}

LANE_FUNCTION Real table_place(const Instruction& step, Real x) {
    return smaller(larger(x, splat(0.0)), splat(step.size - 1.000001));
}

// The functions that are not worth a loop of their own, with their slopes.
LANE_FUNCTION Real with_slope(const PathProgramArgs& args, const Instruction& step, Real x, Real& slope) {
    const Real zero = splat(0.0), one = splat(1.0);
    const double* table = args.tables + (step.size ? step.address : 0);
    slope = zero;
    switch (step.kind) {
        case EXP: return slope = exponential(x);
        case POSITIVE: slope = choose(x > zero, one, zero); return larger(x, zero);
        case RAMP: slope = choose((x > zero) & (x < one), one, zero); return smaller(larger(x, zero), one);
        case STEP: return choose(x > zero, one, zero);
        case ROOT: {
            const Real root = square_root(larger(x, zero));
            slope = choose(x > zero, splat(0.5) / larger(root, splat(LEAST_DIVISOR)), zero);
            return root;
        }
        case INVERSE: {
            const auto divides = magnitude(x) > splat(LEAST_DIVISOR);
            const Real inverse = choose(divides, one / choose(divides, x, one), zero);
            slope = -inverse * inverse;
            return inverse;
        }
        case NORMAL_CDF: slope = exponential(x * x * -0.5) * 0.3989422804014327; return normal_cdf(x);
        case TABLE: {
            const Real place = table_place(step, x), foot = look_up(table, place), rise = look_up(table + 1, place) - foot;
            slope = choose((x > zero) & (x < splat(step.size - 1.0)), rise, zero);
            return foot + rise * (place - round_down(place));
        }
        case LOOK_UP: return look_up(table, smaller(larger(x, zero), splat(step.size - 1.0)));
        default: slope = one; return x;
    }
}

LANE_FUNCTION Real tile_total(const Tile& x) {
    Real sum = x[0];
    UNROLL
    for (int v = 1; v < TILE_VECTORS; ++v) sum = sum + x[v];
    return sum;
}

LANE_FUNCTION void draw(const PathProgramArgs& args, const Registers& slots, int at, unsigned scenario) {
    const Instruction* step = args.instructions + at;
    for (int v = 0; v < TILE_VECTORS; ++v) {
        const UInt scenarios = count_from(scenario + v * LANES);
        if (step->kind == SOBOL) {
            slots.set(step->slot, v, sobol_normal(args, scenarios, step->address));
            continue;
        }
        Float normals[4];
        four_normals(philox(args.seed, scenarios, step->address, OWN_STREAM, 0), normals);
        UNROLL
        for (int i = 0; i < 4; ++i) slots.set(step[i].slot, v, widen(normals[i]));
    }
}

// The tile's first path is at `index` in `block`.
template <class Recorder>
LANE_FUNCTION void run_forward(const PathProgramArgs& args, const Registers& slots, unsigned block, int index, Recorder& record) {
    for (int at = 0; at < args.length; ++at) {
        const Instruction step = args.instructions[at];
        if (step.kind == NORMALS || step.kind == SOBOL) draw(args, slots, at, block * args.block_size + index);
        if (step.kind >= NORMALS && step.kind <= SOBOL) continue;
        Tile x;
        add_up(args, slots, step, x);
        if (step.kind == EXP) {
            EACH_VECTOR x[v] = exponential(x[v]);
        } else if (step.kind == MOMENTS) {
            const Operand* own = args.operands + step.first_operand;
            EACH_VECTOR x[v] = with_moments(slots.get(own[0].slot, v), slots.get(own[1].slot, v), slots.get(own[2].slot, v));
        } else if (step.kind == COUNT) {
            EACH_VECTOR record.count(step.address * (args.bins + 1), smaller(x[v], splat((double)args.bins)),
                                     step.factor < 0 ? splat(1.0) : smaller(slots.get(step.factor, v), splat(MOST_COUNTED)));
            continue;
        } else if (step.kind != LINEAR && step.kind < MOMENTS) {
            Real slope;
            EACH_VECTOR x[v] = with_slope(args, step, x[v], slope);
        }
        if (step.factor >= 0) EACH_VECTOR x[v] = x[v] * slots.get(step.factor, v);
        if (step.kind == SUM) record.add(step.address, tile_total(x));
        else if (step.kind == SAMPLE) EACH_VECTOR record.keep(args.sample_cell + step.address * args.block_size + index + v * LANES, x[v]);
        else EACH_VECTOR slots.set(step.slot, v, x[v]);
        if (step.adjoint >= 0) EACH_VECTOR slots.set(step.adjoint, v, splat(step.kind == SUM ? 1.0 : 0.0));
    }
}

// Reverse-mode differentiation of the total of the sums that have cells.
template <class Recorder>
LANE_FUNCTION void run_backward(const PathProgramArgs& args, const Registers& slots, Recorder& record) {
    for (int at = args.length - 1; at >= 0; --at) {
        const Instruction step = args.instructions[at];
        if (step.cell < 0) continue;
        Tile pull, x;
        EACH_VECTOR pull[v] = slots.get(step.adjoint, v);
        if (step.kind == EXP && step.factor < 0) {
            EACH_VECTOR pull[v] = pull[v] * slots.get(step.slot, v);
        } else if (step.kind != LINEAR || step.factor >= 0) {
            add_up(args, slots, step, x);
            EACH_VECTOR {
                Real slope;
                const Real result = with_slope(args, step, x[v], slope);
                if (step.factor_adjoint >= 0) slots.set(step.factor_adjoint, v, slots.get(step.factor_adjoint, v) + pull[v] * result);
                if (step.factor >= 0) pull[v] = pull[v] * slots.get(step.factor, v);
                if (step.kind == TABLE) record.scatter(args.table_cell + step.address, table_place(step, x[v]), pull[v]);
                pull[v] = pull[v] * slope;
            }
        }
        record.add(step.cell, tile_total(pull));
        for (int i = step.first_operand; i < step.end_operand; ++i) {
            const Operand operand = args.operands[i];
            EACH_VECTOR x[v] = pull[v] * slots.get(operand.slot, v);
            record.add(step.cell + 1 + i - step.first_operand, tile_total(x));
            if (operand.adjoint >= 0) EACH_VECTOR slots.set(operand.adjoint, v, slots.get(operand.adjoint, v) + pull[v] * operand.weight);
        }
    }
}

#ifdef TRANCHET_ENTRY_POINTS
// Sums over a CUDA block in a fixed order, so that no timing changes the answer.
struct TileRecorder {
    double (*shared)[THREADS];
    double* sums;
    unsigned long long* counts;
    bool counted;

    LANE_FUNCTION void keep(int cell, Real x) {
        if (counted) sums[cell] = x;
    }

    LANE_FUNCTION void count(int first, Real bin, Real units) {
        if (counted && bin >= 0 && units > 0) atomicAdd(counts + first + (int)bin, (unsigned long long)units);
    }

    LANE_FUNCTION void add(int cell, Real x) {
        const int thread = threadIdx.x;
        shared[0][thread] = counted ? x : 0.0;
        for (int half = THREADS / 2; half > 0; half /= 2) {
            __syncthreads();
            if (thread < half) shared[0][thread] += shared[0][thread + half];
        }
        if (thread == 0) sums[cell] += shared[0][0];
        __syncthreads();
    }

    // Shares each amount between the two points of a table that its place lies between.
    LANE_FUNCTION void scatter(int first, Real place, Real amount) {
        shared[0][threadIdx.x] = counted ? amount : 0.0;
        shared[1][threadIdx.x] = place;
        __syncthreads();
        for (int i = 0; threadIdx.x == 0 && i < THREADS; ++i) {
            const int foot = (int)shared[1][i];
            const double upper = shared[0][i] * (shared[1][i] - foot);
            sums[first + foot] += shared[0][i] - upper;
            sums[first + foot + 1] += upper;
        }
        __syncthreads();
    }
};

// A CUDA block takes one block of paths, a tile at a time. Spare threads repeat a path uncounted, to reach every barrier.
extern "C" __global__ void LAUNCH_BOUNDS path_program(const PathProgramArgs args) {
    __shared__ double shared[2][THREADS];
    const Registers slots = {args.scratch + (long long)blockIdx.x * THREADS + threadIdx.x, args.scratch_stride};
    for (int first = 0; first < args.block_size; first += THREADS) {
        const int index = first + threadIdx.x;
        TileRecorder record = {shared, args.sums + (long long)blockIdx.x * args.cells, args.counts, index < args.block_size};
        run_forward(args, slots, args.first_block + blockIdx.x, smaller(index, args.block_size - 1), record);
        if (args.differentiates) run_backward(args, slots, record);
    }
}
#endif
