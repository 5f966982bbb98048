// Band-limited resampling at the mirror's positions. gpufts/backend/ops/resample.py is the definition.
#include "native.h"

namespace {

constexpr int CHUNK = 256;  // outputs whose times are found together, within the first-level cache

// The linear, square and cubic terms of the clock after each knot. All channels share them.
BODY void cubics(const double* __restrict clock, Index knots, double* __restrict terms) {
    for (Index knot = 1; knot < knots - 2; ++knot) {
        const double before = clock[knot - 1] - clock[knot];
        const double after = clock[knot + 1] - clock[knot];
        const double beyond = clock[knot + 2] - clock[knot];
        const double square = 0.5 * (before + after);
        const double cube = (beyond - before - 3 * after) * (1.0 / 6);
        terms[knot] = after - square - cube, terms[knots + knot] = square, terms[2 * knots + knot] = cube;
    }
}

// The time of each output, as the sample before it, a row of the table and the way to the next row.
template <typename Real>
BODY void locate(const double* __restrict clock, const double* __restrict terms, int knots, double origin,
                 double stride, double shift, int samples, int phases, int first, int count, int* __restrict sample,
                 int* __restrict phase, Real* __restrict blend) {
    int knot[CHUNK];
    double times[CHUNK];
    for (int j = 0; j < count; ++j) {
        const double place = origin + stride * (first + j);
        knot[j] = int(clamp(place, 1.0, knots - 3.0));
        times[j] = place - knot[j];
    }
    for (int j = 0; j < count; ++j) {  // apart from the others, which have no gathers to slow their vectors
        const double u = times[j], *term = terms + knot[j];
        times[j] = clock[knot[j]] + u * (term[0] + u * (term[knots] + u * term[2 * Index(knots)]));
    }
    for (int j = 0; j < count; ++j) {
        const double time = clamp(times[j] - shift, 0.0, samples - 1.0);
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
    for (int first = 0; first < count; first += LANES) {
        Vector<Real> sums[LANES];
        UNROLLED
        for (int lane = 0; lane < LANES; ++lane) {
            const int j = std::min(first + lane, count - 1), start = sample[j] - (taps / 2 - 1);
            const Real* window = edge;
            if (USUALLY(start >= 0 && start <= samples - taps)) {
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
            sums[lane] = sum;
        }
        transpose(sums);
        const auto all = ((sums[0] + sums[1]) + (sums[2] + sums[3])) + ((sums[4] + sums[5]) + (sums[6] + sums[7]));
        if (first + LANES <= count) {
            store(out + first, all);
        } else {
            for (int j = first; j < count; ++j) out[j] = all[j - first];
        }
    }
}

template <typename Real>
BODY void resample(const Real* signal, const double* clock, const double* placement, const Real* table,
                   Real* out, Index channels, Index samples, Index scans, Index knots, Index phases, Index taps,
                   Index count) {
    int sample[CHUNK], phase[CHUNK];
    Real blend[CHUNK];
    std::vector<Real> edge(taps);
    std::vector<double> terms(3 * knots);
    for (Index scan = 0; scan < scans; ++scan) {
        cubics(clock + scan * knots, knots, terms.data());
        for (Index channel = 0; channel < channels; ++channel) {
            const double* place = placement + 3 * channel;
            const Real* timeline = signal + channel * samples;
            const Real* filter = table + channel * (phases + 1) * taps;
            for (Index first = 0; first < count; first += CHUNK) {
                const int size = int(std::min<Index>(CHUNK, count - first));
                Real* to = out + (channel * scans + scan) * count + first;
                locate(clock + scan * knots, terms.data(), knots, place[0], place[1], place[2], samples, phases,
                       first, size, sample, phase, blend);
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
