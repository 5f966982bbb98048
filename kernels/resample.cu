// Band-limited resampling at the mirror's positions. gpufts/backend/ops/resample.py is the definition.
//
// A thread makes one output. The grid's x runs over outputs, y over scans and z over channels, so a warp
// writes neighbouring values, reads overlapping windows, and divides nothing to find its place.

using Index = long long;

// Each thread reads its own rows of the table, so it fetches 16 bytes at a time. The launcher checks alignment.
template <typename Real>
struct alignas(16) Weights {
    static constexpr int SIZE = 16 / sizeof(Real);
    Real at[SIZE];
};

// NaN gives `low`, so that the result is always safe to use as an index.
template <typename T>
__device__ __forceinline__ T bounded(T value, T low, T high) {
    value = value > low ? value : low;
    return value < high ? value : high;
}

// The cubic through the four nearest knots. A float could not hold a fraction of a sample in a long timeline.
__device__ __forceinline__ double time_at(const double* __restrict__ clock, double last_knot, double place) {
    const int knot = int(bounded(place, 1.0, last_knot));
    const double u = place - knot;
    const double at = clock[knot];
    const double before = clock[knot - 1] - at, after = clock[knot + 1] - at, beyond = clock[knot + 2] - at;
    const double square = 0.5 * (before + after);
    const double cube = (beyond - before - 3 * after) * (1.0 / 6);
    return at + u * (after - square - cube + u * (square + u * cube));
}

// The window from `start`, weighed between two rows of the table. Only windows at an EDGE pay for clamping.
template <bool EDGE, typename Real>
__device__ __forceinline__ Real gather(const Real* __restrict__ timeline, int samples, int start,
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
                const Real value = timeline[EDGE ? bounded(sample, 0, samples - 1) : sample];
                low += below.at[i] * value;
                high += above.at[i] * value;
            }
        }
    }
    return low + blend * (high - low);
}

// The caller keeps `samples + taps` and `knots` below 2^31. Offsets between rows need 64 bits.
template <typename Real>
__device__ __forceinline__ void resample(const Real* __restrict__ signal, const double* __restrict__ clock,
                                         const double* __restrict__ placement, const Real* __restrict__ table,
                                         Real* __restrict__ out, Index channels, int samples, Index scans,
                                         Index knots, Index phases, int taps, Index outputs) {
    const Index first = Index(blockIdx.x) * blockDim.x + threadIdx.x, step = Index(gridDim.x) * blockDim.x;
    const double last_knot = double(knots - 3), last_sample = samples - 1;
    for (Index channel = blockIdx.z; channel < channels; channel += gridDim.z) {
        const double* place = placement + 3 * channel;
        const double origin = place[0], stride = place[1], shift = place[2];
        const Real* timeline = signal + channel * samples;
        const Real* filter = table + channel * (phases + 1) * taps;
        for (Index scan = blockIdx.y; scan < scans; scan += gridDim.y) {
            for (Index j = first; j < outputs; j += step) {
                const double passed = time_at(clock + scan * knots, last_knot, origin + stride * double(j));
                const double time = bounded(passed - shift, 0.0, last_sample);
                const int sample = int(time);
                const double between = (time - sample) * double(phases);
                const Index phase = Index(between);
                const Real blend = Real(between - double(phase));
                const Real* row = filter + phase * taps;
                const int start = sample + 1 - taps / 2;
                const bool inside = start >= 0 && start <= samples - taps;
                out[(channel * scans + scan) * outputs + j] =
                    inside ? gather<false>(timeline, samples, start, row, taps, blend)
                           : gather<true>(timeline, samples, start, row, taps, blend);
            }
        }
    }
}

#define RESAMPLE(Real)                                                                                      \
    extern "C" __global__ void resample_##Real(                                                             \
        const Real* __restrict__ signal, const double* __restrict__ clock,                                  \
        const double* __restrict__ placement, const Real* __restrict__ table, Real* __restrict__ out,       \
        Index channels, Index samples, Index scans, Index knots, Index phases, Index taps, Index outputs) { \
        resample(signal, clock, placement, table, out, channels, int(samples), scans, knots, phases,        \
                 int(taps), outputs);                                                                       \
    }

RESAMPLE(float)
RESAMPLE(double)
