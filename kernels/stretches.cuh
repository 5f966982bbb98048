// Rows cut into stretches, one for each block, so that a few long rows fill a card as well as many short ones.
#ifndef GPUFTS_STRETCHES_CUH
#define GPUFTS_STRETCHES_CUH

#include "device.cuh"

constexpr int STRETCH = 15 * BLOCK;  // that of gpufts/backend/twins/geometry.py

struct Stretch {
    Index start, stop;
};

#define FOR_STRETCH(i, stretch) for (Index i = (stretch).start + threadIdx.x; i < (stretch).stop; i += BLOCK)

// Calls work(row, stretch) with all of a block's threads.
template <typename Work>
INLINE void for_stretches(Index rows, Index size, Work work, Index longest = STRETCH) {
    const Index in_a_row = (size + longest - 1) / longest;
    FOR_BLOCKS(item, rows * in_a_row) {
        const Index row = item / in_a_row, start = (item - row * in_a_row) * longest;
        work(row, Stretch{start, smaller(start + longest, size)});
    }
}

#endif
