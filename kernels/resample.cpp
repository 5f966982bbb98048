// Band-limited resampling at the mirror's positions. gpufts/backend/ops/resample.py is the definition.
#include "native.h"

namespace {

constexpr int CHUNK = 256;  // outputs whose times are found together, within the first-level cache

// The time of each output, as the sample before it, a row of the table and the way to the next row.
template <typename Real>
BODY void locate(const double* __restrict clock, int knots, double origin, double stride, double shift,
                 int samples, int phases, int first, int count, int* __restrict sample,
                 int* __restrict phase, Real* __restrict blend) {
    for (int j = 0; j < count; ++j) {
        const double place = origin + stride * (first + j);
        const int knot = int(clamp(place, 1.0, knots - 3.0));
        const double u = place - knot;
        const double before = clock[knot - 1] - clock[knot];
        const double after = clock[knot + 1] - clock[knot];
        const double beyond = clock[knot + 2] - clock[knot];
        const double square = 0.5 * (before + after);
        const double cube = (beyond - before - 3 * after) * (1.0 / 6);
        const double offset = u * (after - square - cube + u * (square + u * cube));
        const double time = clamp(clock[knot] + offset - shift, 0.0, samples - 1.0);
        sample[j] = int(time);
        const double row = (time - sample[j]) * phases;
        phase[j] = int(row);
        blend[j] = Real(row - phase[j]);
    }
}

// TAPS is the filter's length where it is known at compile time, and otherwise 0.
template <typename Real, int TAPS>
BODY void gather(const Real* signal, int samples, const Real* table, int any_taps, int count, const int* sample,
                 const int* phase, const Real* blend, Real* edge, Real* __restrict out) {
    const int taps = TAPS ? TAPS : any_taps;
    Real sums[CHUNK][LANES];
    for (int j = 0; j < count; ++j) {
        const int start = sample[j] - (taps / 2 - 1);
        const Real* window = edge;
        if (__builtin_expect(start >= 0 && start <= samples - taps, 1)) {
            window = signal + start;
        } else {
            for (int k = 0; k < taps; ++k) edge[k] = signal[clamp(start + k, 0, samples - 1)];
        }
        const Real* row = table + Index(phase[j]) * taps;
        Vector<Real> sum = {};
        for (int k = 0; k < taps; k += LANES) {
            const Vector<Real> weight = load(row + k);
            sum += (weight + blend[j] * (load(row + taps + k) - weight)) * load(window + k);
        }
        store(sums[j], sum);
    }
    for (int j = 0; j < count; ++j) {
        const Real* s = sums[j];
        out[j] = ((s[0] + s[1]) + (s[2] + s[3])) + ((s[4] + s[5]) + (s[6] + s[7]));
    }
}

template <typename Real>
BODY void resample(const Real* signal, const double* clock, const double* placement, const Real* table,
                   Real* out, Index channels, Index samples, Index scans, Index knots, Index phases, Index taps,
                   Index count) {
    int sample[CHUNK], phase[CHUNK];
    Real blend[CHUNK];
    std::vector<Real> edge(taps);
    for (Index scan = 0; scan < scans; ++scan) {
        for (Index channel = 0; channel < channels; ++channel) {
            const double* place = placement + 3 * channel;
            const Real* timeline = signal + channel * samples;
            const Real* filter = table + channel * (phases + 1) * taps;
            for (Index first = 0; first < count; first += CHUNK) {
                const int size = int(std::min<Index>(CHUNK, count - first));
                Real* to = out + (channel * scans + scan) * count + first;
                locate(clock + scan * knots, knots, place[0], place[1], place[2], samples, phases, first, size,
                       sample, phase, blend);
                if (taps == 16) {
                    gather<Real, 16>(timeline, samples, filter, taps, size, sample, phase, blend, edge.data(), to);
                } else {
                    gather<Real, 0>(timeline, samples, filter, taps, size, sample, phase, blend, edge.data(), to);
                }
            }
        }
    }
}

}  // namespace

#define RESAMPLE(Real)                                                                                        \
    KERNEL resample_##Real(const Real* signal, const double* clock, const double* placement, const Real* table, \
                           Real* out, Index channels, Index samples, Index scans, Index knots, Index phases,  \
                           Index taps, Index count) {                                                         \
        resample(signal, clock, placement, table, out, channels, samples, scans, knots, phases, taps, count); \
    }

IN_BOTH_PRECISIONS(RESAMPLE)
