// Band-limited resampling at the mirror's positions. gpufts/backend/ops/resample.py is the definition.
// Beside it are the twins of `carried` in gpufts/steps/resample/flags.py and `offset` in gpufts/steps/response/.
//
// A thread makes one output. The grid's x runs over outputs, y over scans and z over channels, so a warp
// writes neighbouring values, reads overlapping windows, and divides nothing to find its place. A block finds a level.
#include "device.cuh"

// Each thread reads its own rows of the table, so it fetches 16 bytes at a time. The launcher checks alignment.
template <typename Real>
struct alignas(16) Weights {
    static constexpr int SIZE = 16 / sizeof(Real);
    Real at[SIZE];
};

// NaN gives `low`, so that the result is always safe to use as an index.
template <typename T>
INLINE T bounded(T value, T low, T high) {
    value = value > low ? value : low;
    return value < high ? value : high;
}

// The cubic through the four nearest knots. A float could not hold a fraction of a sample in a long timeline.
INLINE double time_at(const double* __restrict__ clock, double last_knot, double place) {
    const int knot = int(bounded(place, 1.0, last_knot));
    const double u = place - knot;
    const double at = clock[knot];
    const double before = clock[knot - 1] - at, after = clock[knot + 1] - at, beyond = clock[knot + 2] - at;
    const double square = 0.5 * (before + after);
    const double cube = (beyond - before - 3 * after) * (1.0 / 6);
    return at + u * (after - square - cube + u * (square + u * cube));
}

// Calls `make(channel, output, time)` for each of this thread's outputs, with its time in samples.
// The caller keeps `samples + taps` and `knots` below 2^31. Offsets between rows need 64 bits.
template <typename Make>
INLINE void for_each_output(const double* __restrict__ clock, const double* __restrict__ placement, Index channels,
                            Index samples, Index scans, Index knots, Index outputs, Make make) {
    const double last_knot = double(knots - 3), last_sample = double(samples - 1);
    for (Index channel = blockIdx.z; channel < channels; channel += gridDim.z) {
        const double* place = placement + 3 * channel;
        const double origin = place[0], stride = place[1], shift = place[2];
        for (Index scan = blockIdx.y; scan < scans; scan += gridDim.y) {
            FOR_THREADS(j, outputs) {
                const double passed = time_at(clock + scan * knots, last_knot, origin + stride * double(j));
                make(channel, (channel * scans + scan) * outputs + j, bounded(passed - shift, 0.0, last_sample));
            }
        }
    }
}

// The window from `start` less `level`, weighed between two rows of the table. Only at an EDGE is it clamped.
template <bool EDGE, typename Real>
INLINE Real gather(const Real* __restrict__ timeline, int samples, Real level, int start,
                   const Real* __restrict__ row, int taps, Real blend) {
    constexpr int STEP = 8;  // the taps are a multiple of this
    constexpr int SIZE = Weights<Real>::SIZE;
    Real low = 0, high = 0;
#pragma unroll 1
    for (int first = 0; first < taps; first += STEP) {
#pragma unroll
        for (int k = 0; k < STEP; k += SIZE) {
            const Weights<Real> below = *reinterpret_cast<const Weights<Real>*>(row + first + k);
            const Weights<Real> above = *reinterpret_cast<const Weights<Real>*>(row + taps + first + k);
#pragma unroll
            for (int i = 0; i < SIZE; ++i) {
                const int sample = start + first + k + i;
                const Real value = timeline[EDGE ? bounded(sample, 0, samples - 1) : sample] - level;
                low += below.at[i] * value;
                high += above.at[i] * value;
            }
        }
    }
    return low + blend * (high - low);
}

template <typename Real>
INLINE Real filtered(const Real* __restrict__ timeline, int samples, Real level, const Real* __restrict__ filter,
                     Index phases, int taps, double time) {
    const int sample = int(time);
    const double between = (time - sample) * double(phases);
    const Index phase = Index(between);
    const Real blend = Real(between - double(phase));
    const Real* row = filter + phase * taps;
    const int start = sample + 1 - taps / 2;
    return start >= 0 && start <= samples - taps ? gather<false>(timeline, samples, level, start, row, taps, blend)
                                                 : gather<true>(timeline, samples, level, start, row, taps, blend);
}

// `level` may be null.
template <typename Real>
INLINE void resample(const Real* __restrict__ signal, const double* clock, const double* placement,
                     const Real* __restrict__ table, Real* __restrict__ out, Index channels, Index samples, Index scans,
                     Index knots, Index phases, Index taps, Index outputs, const Real* __restrict__ level) {
    const auto make = [&](Index channel, Index output, double time) {
        out[output] = filtered(signal + channel * samples, int(samples), level ? level[channel] : 0,
                               table + channel * (phases + 1) * taps, phases, int(taps), time);
    };
    for_each_output(clock, placement, channels, samples, scans, knots, outputs, make);
}

INLINE int flags_around(const unsigned char* __restrict__ flags, int samples, int taps, double time) {
    const int start = int(time) + 1 - taps / 2;
    int found = 0;
    for (int i = larger(start, 0); i < smaller(start + taps, samples); ++i) found |= flags[i];
    return found;
}

// The mean of one sample in `stride`. Those that are not finite count as 0.
template <typename Real>
INLINE Real level_of(const Real* __restrict__ timeline, Index samples, Index stride) {
    Real sum = 0;
    for (Index i = threadIdx.x * stride; i < samples; i += BLOCK * stride)
        sum += isfinite(timeline[i]) ? timeline[i] : 0;
    return Block::reduce(sum, Sum{}) / Real((samples + stride - 1) / stride);
}

#define RESAMPLE(Real)                                                                                               \
    ENTRY resample_##Real(const Real* signal, const double* clock, const double* placement, const Real* table,       \
                          Real* out, Index channels, Index samples, Index scans, Index knots, Index phases,          \
                          Index taps, Index outputs) {                                                               \
        resample<Real>(signal, clock, placement, table, out, channels, samples, scans, knots, phases, taps, outputs, \
                       nullptr);                                                                                     \
    }                                                                                                                \
                                                                                                                     \
    ENTRY resample_less_level_##Real(const Real* signal, const double* clock, const double* placement,               \
                                     const Real* table, Real* out, Index channels, Index samples, Index scans,       \
                                     Index knots, Index phases, Index taps, Index outputs, const Real* level) {      \
        resample(signal, clock, placement, table, out, channels, samples, scans, knots, phases, taps, outputs,       \
                 level);                                                                                             \
    }                                                                                                                \
                                                                                                                     \
    /* Flags have no precision, so the two entries are the same. */                                                  \
    ENTRY resample_flags_##Real(const double* clock, const double* placement, const unsigned char* flags,            \
                                unsigned char* out, Index channels, Index samples, Index scans, Index knots,         \
                                Index taps, Index outputs, Index bits) {                                             \
        const auto make = [&](Index channel, Index output, double time) {                                            \
            out[output] = flags_around(flags + channel * samples, int(samples), int(taps), time) & bits;             \
        };                                                                                                           \
        for_each_output(clock, placement, channels, samples, scans, knots, outputs, make);                           \
    }                                                                                                                \
                                                                                                                     \
    ENTRY timeline_level_##Real(const Real* signal, Real* out, Index channels, Index samples, Index stride) {        \
        FOR_BLOCKS(channel, channels) {                                                                              \
            const Real level = level_of(signal + channel * samples, samples, stride);                                \
            if (threadIdx.x == 0) out[channel] = level;                                                              \
        }                                                                                                            \
    }

IN_BOTH_PRECISIONS(RESAMPLE)
