// What residuals.cu and glitches.cu share. Constants are named as in gpufts/steps/deglitch/comparison.py.
#ifndef GPUFTS_DEGLITCH_CUH
#define GPUFTS_DEGLITCH_CUH

#include "median.cuh"

constexpr int BURST_SAMPLES = 48, ENVELOPE_RADIUS = 2;
constexpr int NOISE_BLOCK = 16;  // BLOCK in gpufts/backend/ops/glitches.py

INLINE int burst_size(Index samples) { return int(smaller(samples, Index(BURST_SAMPLES))); }
INLINE Index noise_blocks(Index samples) { return (samples + NOISE_BLOCK - 1) / NOISE_BLOCK; }

// An array that may be absent, from that element on.
template <typename T>
INLINE T* from(T* optional, Index first) { return optional ? optional + first : nullptr; }

// A block's median of a row of sizes. In ragged records NaN stands for no data, and a row without any gives 0.
template <typename Real>
INLINE Real usual_size(const Real* sizes, Index count, bool ragged) {
    const NaNs nans = ragged ? NaNs::IGNORED : NaNs::LAST;
    const Real middle = team_median<Block>([=](Index i) { return sizes[i]; }, count, nans);
    return ragged && middle != middle ? 0 : middle;
}

// A channel's median over scans.
template <typename Real>
struct Typical {
    const Real* __restrict__ values;
    Index samples;

    // The end values continue.
    INLINE Real at(Index i) const { return values[clamp(i, Index(0), samples - 1)]; }
    INLINE Real slope(Index i) const { return Real(0.5) * (at(i + 1) - at(i - 1)); }

    INLINE Real envelope(Index i, int radius = ENVELOPE_RADIUS) const {
        Real height = 0;
        for (int offset = -radius; offset <= radius; ++offset) height = larger(height, fabs(at(i + offset)));
        return height;
    }
};

#endif
