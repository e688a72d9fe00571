// Philox alone, for a plain W1 scenario: 32 calls for its 125 names, and one for its factor.
#include "vector_lanes.h"

#include "draws.cuh"

extern "C" __attribute__((visibility("default"))) unsigned draw(unsigned scenarios) {
    UInt mixed = {};
    for (unsigned first = 0; first < scenarios; first += LANES)
        for (unsigned call = 0; call < 33; ++call)
            for (const UInt word : philox(1, count_from(first), call, OWN_STREAM, 0).word) mixed ^= word;
    unsigned all = 0;
    for (int lane = 0; lane < LANES; ++lane) all ^= mixed[lane];
    return all;
}
