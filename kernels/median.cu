// The median over scans at each position, ignoring NaN. gpufts/backend/ops/median.py is the definition.
//
// A thread takes one position. The grid's x runs over samples and y over channels, so a warp reads
// neighbouring values of each scan. Threads share nothing, and need no barrier.
#include "median.cuh"

template <typename Real>
INLINE void scan_median(const Real* __restrict__ values, Real* __restrict__ out, Index scans, Index samples) {
    FOR_THREADS(i, samples) out[i] = thread_median([=](Index scan) { return values[scan * samples + i]; }, scans);
}

#define SCAN_MEDIAN(Real)                                                                                 \
    ENTRY scan_median_##Real(const Real* values, Real* out, Index channels, Index scans, Index samples) { \
        for (Index channel = blockIdx.y; channel < channels; channel += gridDim.y)                        \
            scan_median(values + channel * scans * samples, out + channel * samples, scans, samples);     \
    }

IN_BOTH_PRECISIONS(SCAN_MEDIAN)
