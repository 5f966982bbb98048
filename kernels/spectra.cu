// What lies on either side of an FFT: the periods that it takes, and what is made of its bins. The definitions are in
// gpufts/backend/ops/fft.py and segments.py, and that of `fold` in gpufts/steps/transform/weighting.py.
//
// A block takes a stretch of an output row, or the whole row where it must first find that row's height.
#include "stretches.cuh"

// A value for each row, for each channel or for all: `rows` consecutive rows share one. It may be absent.
template <typename T>
struct Column {
    const T* values;
    Index rows;

    template <typename Result>
    INLINE Result at(Index row, Result absent) const { return values ? Result(values[row / rows]) : absent; }
};

enum Family { NORTON_BEER, COSINE_SUM, GAUSSIAN, TRIANGULAR };

// gpufts/backend/windows.py's `apodization` times its `cut`.
template <typename Real>
struct Window {
    const Real* terms;  // by the family: coefficients, highest first; pairs of a frequency and its amount; or the width
    int count;
    Family family;
    Real end_taper, scale;

    INLINE Real shape(Real u) const {
        if (family == TRIANGULAR) return 1 - u;
        if (family == GAUSSIAN) return exp(-(terms[0] * u) * (terms[0] * u));
        Real sum = 0;
        if (family == NORTON_BEER)
            for (int i = 0; i < count; ++i) sum = sum * (1 - u * u) + terms[i];
        else
            for (int i = 0; i < count; i += 2) sum += terms[i + 1] * half_turn(terms[i] * u).re;
        return sum;
    }

    INLINE Real operator()(Real x, Real length) const {
        const Real u = fabs(x / length);
        Real weight = shape(smaller(u, Real(1)));
        if (end_taper > 0) weight *= clamp((1 - u) / end_taper, Real(0), Real(1));
        return weight * clamp(length + Real(0.5) - fabs(x), Real(0), Real(1)) * scale;
    }
};

template <typename Real>
INLINE Real ramp(Real x, Real half_length, bool is_quintic) {
    const Real u = clamp(x / larger(half_length, Real(0.5)), Real(-1), Real(1));
    return 1 + (is_quintic ? u * u * u * (Real(2.5) - Real(1.5) * u * u) : u);
}

// A record's samples by their offset from its centre, and 0 beyond its ends.
template <typename Real>
struct Around {
    const Real* record;
    Index samples, centre, sense;

    INLINE Real operator()(Index offset) const {
        const unsigned long long index = (unsigned long long)centre + sense * offset;  // a NaN's centre may be anything
        return index < (unsigned long long)samples ? record[index] : Real(0);
    }
};

// Periods of `length` that start at offset 0 and hold the offsets from −`before` to `after`.
struct Periods {
    Index rows, before, after, length;
    bool is_normalized;

    // `segment_of(row)` gives a row's value as a function of the offset.
    template <typename Real, typename SegmentOf>
    INLINE void write(Real* __restrict__ out, SegmentOf segment_of) const {
        const Index earliest = -(before + length - 1) / length * length;
        const auto work = [&](Index row, Stretch stretch) {
            const auto segment = segment_of(row);
            const Real unit = is_normalized ? divide(Real(1), height<Real>(segment)) : Real(1);
            FOR_STRETCH(i, stretch) {
                Real sum = 0;
                for (Index offset = earliest + i; offset <= after; offset += length)
                    if (offset >= -before) sum += segment(offset) * unit;
                out[row * length + i] = sum;
            }
        };
        for_stretches(rows, length, work, is_normalized ? length : STRETCH);
    }

    template <typename Real, typename Segment>
    INLINE Real height(Segment segment) const {
        const Stretch offsets{-before, after + 1};
        Real most = 0;
        FOR_STRETCH(offset, offsets) most = larger(most, fabs(segment(offset)));
        return Block::reduce(most, Largest{});
    }
};

template <typename Real>
INLINE void rotated(const Real* signal, const Real* gains, Real* out, Index samples, Index centre, Periods periods,
                    Real scale) {
    periods.write(out, [=](Index row) {
        const Around<Real> around{signal + row * samples, samples, centre, 1};
        return [=](Index offset) { return around(offset) * (gains ? gains[offset + periods.before] : scale); };
    });
}

#define ROTATED(Real)                                                                                               \
    ENTRY rotated_##Real(const Real* signal, const Real* gains, Real* out, Index samples, Index centre, Index rows, \
                         Index before, Index after, Index length, Index is_normalized, double scale) {              \
        rotated(signal, gains, out, samples, centre, {rows, before, after, length, is_normalized != 0},             \
                Real(scale));                                                                                       \
    }

template <typename Real>
struct Segments {
    const Real* signal;  // without it, the weights alone are written
    Index samples;
    Column<Index> centre, sense;
    Column<double> fraction, length, ramp;
    Window<Real> window;
    bool is_quintic;
};

template <typename Real>
INLINE void weighted_periods(Segments<Real> segments, Periods periods, Real* out) {
    periods.write(out, [=](Index row) {
        const Around<Real> around{segments.signal + row * segments.samples, segments.samples,
                                  segments.centre.at(row, Index(0)), segments.sense.at(row, Index(1))};
        const Real fraction = segments.fraction.at(row, Real(0)), length = segments.length.at(row, Real(1));
        const Real half_ramp = segments.ramp.at(row, Limits<Real>::infinity());
        return [=](Index offset) {
            const Real x = Real(offset) - fraction;
            const Real weight = ramp(x, half_ramp, segments.is_quintic) * segments.window(x, length);
            return segments.signal ? around(offset) * weight : weight;
        };
    });
}

#define WINDOW_PARAMETERS(Real) const Real *terms, Index count, Index family, double end_taper, double scale
#define WINDOW(Real) Window<Real>{terms, int(count), Family(family), Real(end_taper), Real(scale)}

#define WEIGHTED_PERIODS(Real)                                                                                      \
    ENTRY weighted_periods_##Real(                                                                                  \
        Real* out, const Real* signal, Index samples, const Index* centre, Index centre_rows, const Index* sense,   \
        Index sense_rows, const double* fraction, Index fraction_rows, const double* cut, Index cut_rows,           \
        const double* ramp, Index ramp_rows, WINDOW_PARAMETERS(Real), Index is_quintic, Index rows, Index before,   \
        Index after, Index length, Index is_normalized) {                                                           \
        weighted_periods<Real>({signal, samples, {centre, centre_rows}, {sense, sense_rows},                        \
                                {fraction, fraction_rows}, {cut, cut_rows}, {ramp, ramp_rows}, WINDOW(Real),        \
                                is_quintic != 0},                                                                   \
                               {rows, before, after, length, is_normalized != 0}, out);                             \
    }

template <typename Real>
INLINE void fold(Around<Real> around, Real* __restrict__ out, Stretch stretch, Window<Real> window, Real length,
                 bool is_double) {
    FOR_STRETCH(i, stretch) {
        const Real value = is_double ? Real(0.5) * (around(i) + around(-i)) : around(i);
        out[i] = value * window(Real(i), length) * (i ? 2 : 1);
    }
}

#define FOLD(Real)                                                                                                  \
    ENTRY fold_##Real(const Real* signal, const double* length, const bool* is_double, Real* out,                   \
                      WINDOW_PARAMETERS(Real), Index rows, Index scans, Index samples, Index centre,                \
                      Index is_backward, Index size) {                                                              \
        for_stretches(rows, size, [&](Index row, Stretch stretch) {                                                 \
            fold<Real>({signal + row * samples, samples, centre, is_backward ? -1 : 1}, out + row * size, stretch,  \
                       WINDOW(Real), Real(length[row / scans]), is_double && is_double[row / scans]);               \
        });                                                                                                         \
    }

// `spectrum` may be `out` itself. Without it, the factors alone are written.
#define ADVANCED(Real)                                                                                              \
    ENTRY advanced_##Real(Complex<Real>* out, const Complex<Real>* spectrum, const double* shift, Index shift_rows, \
                          Index rows, Index bins, double half_turns) {                                              \
        for_stretches(rows, bins, [&](Index row, Stretch stretch) {                                                 \
            const Real slope = Real(shift[row / shift_rows] * half_turns);                                          \
            FOR_STRETCH(bin, stretch) {                                                                             \
                const Complex<Real> factor = half_turn(slope * Real(bin));                                          \
                out[row * bins + bin] = spectrum ? spectrum[row * bins + bin] * factor : factor;                    \
            }                                                                                                       \
        });                                                                                                         \
    }

// Where each bin lies among the points of a phase.
template <typename Real>
struct Places {
    const Index *nearest, *below;
    const Real* distance;

    INLINE Real interpolated(const Real* phase, Index bin, Real turn) const {
        return phase[nearest[bin]] + distance[bin] * wrapped(phase[below[bin] + 1] - phase[below[bin]], turn);
    }
};

#define REAL_PARTS(Real)                                                                                            \
    ENTRY real_parts_##Real(const Complex<Real>* spectrum, const Real* phase, const Index* nearest,                 \
                            const Index* below, const Real* distance, const double* fraction, Index fraction_rows,  \
                            const Index* sense, Index sense_rows, Real* out, Index rows, Index all_bins,            \
                            Index first, Index bins, Index points, double radians, double turn) {                   \
        const Places<Real> places{nearest, below, distance};                                                        \
        for_stretches(rows, bins, [&](Index row, Stretch stretch) {                                                 \
            const Real slope = Real(-fraction[row / fraction_rows] * radians), period = Real(turn);                 \
            const Real sign = Column<Index>{sense, sense_rows}.at(row, Real(1));                                    \
            FOR_STRETCH(bin, stretch) {                                                                             \
                Real removed = slope * Real(first + bin);                                                           \
                if (phase) removed += sign * places.interpolated(phase + row * points, bin, period);                \
                out[row * bins + bin] = (spectrum[row * all_bins + first + bin] * phasor(-removed)).re;             \
            }                                                                                                       \
        });                                                                                                         \
    }

// Bin k of a real row's transform of even `length`, for any k within a period of those that are stored.
template <typename Real>
INLINE Complex<Real> any_bin(const Complex<Real>* spectrum, Index k, Index length) {
    k += k < 0 ? length : k >= length ? -length : 0;
    return 2 * k > length ? spectrum[length - k].conj() : spectrum[k];
}

#define REGRIDDED(Real)                                                                                             \
    ENTRY regridded_##Real(const Complex<Real>* coarse, const Index* first, const Real* weights,                    \
                           const Complex<Real>* delay, Real* out, Index rows, Index length, Index taps,             \
                           Index bins) {                                                                            \
        for_stretches(rows, bins, [&](Index row, Stretch stretch) {                                                 \
            const Complex<Real>* spectrum = coarse + row * (length / 2 + 1);                                        \
            FOR_STRETCH(bin, stretch) {                                                                             \
                Complex<Real> sum{};                                                                                \
                for (int tap = 0; tap < taps; ++tap)                                                                \
                    sum = sum + any_bin(spectrum, first[bin] + tap, length) * weights[tap * bins + bin];            \
                out[row * bins + bin] = (sum * delay[bin]).re;                                                      \
            }                                                                                                       \
        });                                                                                                         \
    }

// In a convolution, each thread sums a run of neighbours in registers, so that a load from shared memory feeds
// RUN / 2 products. RUN is odd, which puts the threads' runs in different banks.
constexpr int RUN = STRETCH / BLOCK, MOST_TAPS = 52 * RUN;

// sums[i] = Σ taps[t]·values[i + t], for a `count` of taps that is a multiple of RUN.
template <typename Real>
INLINE void correlate(const Real* values, const Real* taps, int count, Real (&sums)[RUN]) {
    Real held[2 * RUN];
#pragma unroll
    for (int i = 0; i < RUN; ++i) held[RUN + i] = values[i];
    for (int start = 0; start < count; start += RUN) {
        Real parts[RUN] = {};  // short sums round less
#pragma unroll
        for (int i = 0; i < RUN; ++i) held[i] = held[RUN + i], held[RUN + i] = values[start + RUN + i];
#pragma unroll
        for (int t = 0; t < RUN; ++t) {
            const Real tap = taps[start + t];
#pragma unroll
            for (int i = 0; i < RUN; ++i) parts[i] += tap * held[i + t];
        }
#pragma unroll
        for (int i = 0; i < RUN; ++i) sums[i] += parts[i];
    }
}

template <typename Real>
INLINE void short_convolution(const Real* __restrict__ signal, const Real* __restrict__ function,
                              Real* __restrict__ out, Stretch stretch, Index samples, int taps, Index before,
                              Index length) {
    __shared__ Real values[STRETCH + MOST_TAPS], reversed[MOST_TAPS];
    const int size = int(stretch.stop - stretch.start), runs = (size + RUN - 1) / RUN, own = threadIdx.x * RUN;
    const int count = (taps + RUN - 1) / RUN * RUN;
    __syncthreads();  // the last stretch may still be on its way out
    for (int t = threadIdx.x; t < count; t += BLOCK) reversed[t] = t < taps ? function[taps - 1 - t] : Real(0);
    for (int i = threadIdx.x; i < runs * RUN + count; i += BLOCK) {
        Index index = stretch.start + before - (taps - 1) + i;
        index += index < 0 ? length : index >= length ? -length : 0;
        values[i] = index < samples ? signal[index] : Real(0);
    }
    __syncthreads();
    Real sums[RUN] = {};
    if (own < size) correlate(values + own, reversed, count, sums);
    __syncthreads();
#pragma unroll
    for (int i = 0; i < RUN; ++i) values[own + i] = sums[i];  // by way of shared memory, the stores coalesce
    __syncthreads();
    FOR_STRETCH(i, stretch) out[i] = values[i - stretch.start];
}

#define SHORT_CONVOLUTION(Real)                                                                                     \
    ENTRY short_convolution_##Real(const Real* signal, const Real* function, Index function_rows, Real* out,        \
                                   Index rows, Index samples, Index taps, Index before, Index length) {             \
        for_stretches(rows, samples, [&](Index row, Stretch stretch) {                                              \
            short_convolution(signal + row * samples, function + row / function_rows * taps, out + row * samples,   \
                              stretch, samples, int(taps), before, length);                                         \
        });                                                                                                         \
    }

IN_BOTH_PRECISIONS(ROTATED)
IN_BOTH_PRECISIONS(WEIGHTED_PERIODS)
IN_BOTH_PRECISIONS(FOLD)
IN_BOTH_PRECISIONS(ADVANCED)
IN_BOTH_PRECISIONS(REAL_PARTS)
IN_BOTH_PRECISIONS(REGRIDDED)
IN_BOTH_PRECISIONS(SHORT_CONVOLUTION)
