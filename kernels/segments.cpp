// Records about their own ZPDs: weighted, transformed and phase-corrected, eight at a time while they are in the cache.
// gpufts/backend/ops/segments.py is the definition.
#include "angles.h"
#include "fft.h"

// One record's columns of the table that Python passes.
struct Place {
    double centre, sense, fraction, length, ramp;
};

namespace {

template <typename Real>
struct Segments {
    const Real* signal;
    const Place* places;
    const Real* window;  // a polynomial in 2|u| - 1, highest power first
    Index rows, samples, before, after, terms, quintic;
    double end_taper;
};

#define SEGMENTS(Real)                                                                                          \
    const Real *signal, const Place *places, const Real *window, Index rows, Index samples, Index before, Index after, \
        Index terms, Index quintic, double end_taper
#define AS_SEGMENTS {signal, places, window, rows, samples, before, after, terms, quintic, end_taper}

constexpr int STRIP = 128;  // samples whose polynomials are evaluated side by side

template <typename Real>
BODY void weigh(const Segments<Real>& all, Index row, Real* __restrict to) {
    const Place& place = all.places[row];
    const Real* from = all.signal + row * all.samples;
    const Index size = all.before + all.after + 1, centre = Index(place.centre), backward = place.sense < 0;
    const Index start = backward ? all.samples - 1 - centre - all.before : centre - all.before;
    const Index low = clamp<Index>(-start, 0, size), high = clamp<Index>(all.samples - start, low, size);
    std::fill(to, to + low, Real(0));
    std::fill(to + high, to + size, Real(0));
    if (backward) {
        std::reverse_copy(from + all.samples - start - high, from + all.samples - start - low, to + low);
    } else {
        std::copy(from + start + low, from + start + high, to + low);
    }

    const Real length = place.length, per_length = 1 / length, per_ramp = 1 / larger<Real>(place.ramp, 0.5);
    const Real fraction = place.fraction, per_end = all.end_taper ? 1 / all.end_taper : 0, no_end = !all.end_taper;
    const Real linear = !all.quintic, cubic = 2.5 * all.quintic, quintic = -1.5 * all.quintic;
    for (Index first = 0; first < size; first += STRIP) {
        Real t[STRIP], factor[STRIP], window[STRIP];
        const int offset = int(first - all.before);
        for (int i = 0; i < STRIP; ++i) {
            const Real x = Real(offset + i) - fraction, u = smaller<Real>(std::abs(x) * per_length, 1);
            const Real r = clamp<Real>(x * per_ramp, -1, 1), ramp = 1 + r * (linear + r * r * (cubic + quintic * r * r));
            const Real cut = clamp<Real>(length + Real(0.5) - std::abs(x), 0, 1);
            factor[i] = ramp * cut * smaller<Real>((1 - u) * per_end + no_end, 1);
            t[i] = 2 * u - 1, window[i] = all.window[0];
        }
        for (Index term = 1; term < all.terms; ++term) {
            const Real coefficient = all.window[term];
            for (int i = 0; i < STRIP; ++i) window[i] = window[i] * t[i] + coefficient;
        }
        const int count = int(std::min<Index>(STRIP, size - first));
        for (int i = 0; i < count; ++i) to[first + i] *= factor[i] * window[i];
    }
}

template <typename Real>
BODY void spectra_about_zpd(const Segments<Real>& all, Real* out, FFT_PLAN(Real)) {
    const Index size = all.before + all.after + 1, bins = length / 2 + 1;
    std::vector<Real> weighted(LANES * size), spectra(2 * LANES * bins);
    for (Index first = 0; first < all.rows; first += LANES) {
        const Index rows = std::min<Index>(LANES, all.rows - first);
        Real units[LANES];
        for (Index r = 0; r < rows; ++r) {
            weigh(all, first + r, &weighted[r * size]);
            units[r] = divide(Real(1), largest_magnitude(&weighted[r * size], size));
        }
        rfft(weighted.data(), spectra.data(), rows, size, all.before, 0, bins, length, turns, order, work);
        for (Index r = 0; r < rows; ++r) {
            const Real* __restrict z = &spectra[2 * r * bins];
            Real* __restrict to = out + 2 * (first + r) * bins;
            const Real slope = all.places[first + r].fraction * (2 * PI / length), unit = units[r];
#pragma omp simd
            for (int k = 0; k < int(bins); ++k) {
                Real sine, cosine;
                sine_and_cosine(slope * k, sine, cosine);
                const Real re = z[2 * k] * unit, im = z[2 * k + 1] * unit;
                to[2 * k] = re * cosine - im * sine, to[2 * k + 1] = re * sine + im * cosine;
            }
        }
    }
}

// A phase at the bins. Each bin lies `distance` from the point `nearest`, on the step after the point `below`.
template <typename Real>
struct Interpolator {
    using Whole = std::conditional_t<sizeof(Real) == 4, std::int32_t, std::int64_t>;
    Index points, bins;
    std::vector<Whole> nearest, below;
    std::vector<Real> distance, phase, steps, at_bins;
    bool is_dense = true;  // the points of any eight bins are among sixteen neighbours

    BODY Interpolator(Index points, Index bins, const Index* near, const Index* under, const Real* apart)
        : points(points), bins(bins), nearest(near, near + bins), below(under, under + bins),
          distance(apart, apart + bins), phase(points + 2 * LANES), steps(phase), at_bins(bins) {
        for (Index k = 0; k + LANES <= bins; k += LANES) is_dense &= nearest[k + LANES - 1] - below[k] < 2 * LANES;
    }

    // `measured` is known modulo `period`.
    BODY const Real* operator()(const Real* __restrict measured, Real period) {
        Real *__restrict value = phase.data(), *__restrict step = steps.data(), *__restrict to = at_bins.data();
        std::copy_n(measured, points, value);
        for (Index i = 0; i < points - 1; ++i) {
            const Real change = measured[i + 1] - measured[i];
            step[i] = change - period * rounded(change * (1 / period));
        }
        Index k = 0;
        for (; is_dense && k + LANES <= bins; k += LANES) {
            const auto at = picked(value, &nearest[k], below[k]), by = picked(step, &below[k], below[k]);
            store(to + k, at + load(&distance[k]) * by);
        }
        for (; k < bins; ++k) to[k] = value[nearest[k]] + distance[k] * step[below[k]];
        return to;
    }
};

template <typename Real>
BODY void real_spectra(const Segments<Real>& all, const Real* phases, const Index* nearest, const Index* below,
                       const Real* distance, Real* out, Index points, Index start, Index stop, Real period,
                       FFT_PLAN(Real)) {
    const Index size = all.before + all.after + 1, bins = stop - start;
    std::vector<Real> weighted(LANES * size), spectra(2 * LANES * bins);
    Interpolator<Real> interpolated(points, bins, nearest, below, distance);
    for (Index first = 0; first < all.rows; first += LANES) {
        const Index rows = std::min<Index>(LANES, all.rows - first);
        for (Index r = 0; r < rows; ++r) weigh(all, first + r, &weighted[r * size]);
        rfft(weighted.data(), spectra.data(), rows, size, all.before, start, stop, length, turns, order, work);
        for (Index r = 0; r < rows; ++r) {
            const Real* __restrict at_bin = interpolated(phases + (first + r) * points, period);
            const Real* __restrict z = &spectra[2 * r * bins];
            const Real sense = all.places[first + r].sense, slope = all.places[first + r].fraction * (2 * PI / length);
            Real* __restrict to = out + (first + r) * bins;
#pragma omp simd
            for (int k = 0; k < int(bins); ++k) {
                Real sine, cosine;
                sine_and_cosine(sense * at_bin[k] - slope * Real(int(start) + k), sine, cosine);
                to[k] = z[2 * k] * cosine + z[2 * k + 1] * sine;
            }
        }
    }
}

// Removes a lone record's phase from a run of its bins. Tables of their places would outweigh the record.
template <typename Real>
struct Dephaser {
    const Real* measured;
    Real* out;
    Index points, start;
    double span, whole;  // the periods of the points and of the bins
    Real period, sense, slope;

    BODY void operator()(Index bin, Index count, const Real* __restrict z) const {
        Real phase[RUN];
        const bool is_dense = LANES * span > whole;
        if (is_dense) {
            const double per_whole = 1 / whole, first = double(bin);
            const Real per_period = 1 / period;
            const int last = int(points) - 2;
#pragma omp simd
            for (int k = 0; k < int(count); ++k) {
                const double scaled = (first + k) * span, place = scaled / whole;
                const int nearest = int((place + 0x1.8p52) - 0x1.8p52), below = int(place) < last ? int(place) : last;
                const Real change = measured[below + 1] - measured[below];
                const Real step = change - period * rounded(change * per_period);
                phase[k] = measured[nearest] + Real((scaled - nearest * whole) * per_whole) * step;
            }
        }
        // Otherwise each stretch lies in one half of a step between points.
        for (int k = 0, end; !is_dense && k < int(count); k = end) {
            const double place = (bin + k) * span / whole;
            const Index halves = Index(2 * place), nearest = Index(rounded(place));
            const Index below = std::min(halves / 2, points - 2);
            const Real change = measured[below + 1] - measured[below], value = measured[nearest];
            const Real step = change - period * rounded(change * (1 / period));
            // A bin on a border goes by itself, to be rounded as in the definition.
            const double border = halves == 2 * place ? 0 : (halves + 1) * whole / (2 * span);
            end = int(clamp<double>(border - bin, k + 1, count));
            const double origin = bin * span - nearest * whole, per_whole = 1 / whole;
            for (int i = k; i < end; ++i) phase[i] = value + Real((origin + i * span) * per_whole) * step;
        }
        Real* __restrict to = out + (bin - start);
#pragma omp simd
        for (int k = 0; k < int(count); ++k) {
            Real sine, cosine;
            sine_and_cosine(sense * phase[k] - slope * Real(int(bin) + k), sine, cosine);
            to[k] = z[2 * k] * cosine + z[2 * k + 1] * sine;
        }
    }
};

template <typename Real>
BODY void lone_real_spectra(const Segments<Real>& all, const Real* phases, Real* out, Index points, Index start,
                            Index stop, Real period, FFT_PLAN(Real)) {
    const Index size = all.before + all.after + 1, whole = LANES * length;
    std::vector<Real> weighted(size);
    for (Index row = 0; row < all.rows; ++row) {
        const Place& place = all.places[row];
        const Dephaser<Real> dephaser{phases + row * points, out + row * (stop - start), points, start,
                                      2.0 * (points - 1), double(whole), period, Real(place.sense),
                                      Real(place.fraction * (2 * PI / whole))};
        weigh(all, row, weighted.data());
        lone_rfft(weighted.data(), size, all.before, start, stop, dephaser, length, turns, order, work);
    }
}

}  // namespace

#define TRANSFORMS(Real)                                                                                       \
    KERNEL spectra_about_zpd_##Real(SEGMENTS(Real), Real* out, FFT_PLAN(Real)) {                               \
        spectra_about_zpd<Real>(AS_SEGMENTS, out, length, turns, order, work);                                 \
    }                                                                                                          \
    KERNEL lone_real_spectra_##Real(SEGMENTS(Real), const Real* phases, Real* out, Index points, Index start,  \
                                    Index stop, double period, FFT_PLAN(Real)) {                               \
        lone_real_spectra<Real>(AS_SEGMENTS, phases, out, points, start, stop, period, length, turns, order, work);\
    }                                                                                                          \
    KERNEL real_spectra_##Real(SEGMENTS(Real), const Real* phases, const Index* nearest, const Index* below,   \
                               const Real* distance, Real* out, Index points, Index start, Index stop,         \
                               double period, FFT_PLAN(Real)) {                                                \
        real_spectra<Real>(AS_SEGMENTS, phases, nearest, below, distance, out, points, start, stop, period, length, \
                           turns, order, work);                                                                \
    }

IN_BOTH_PRECISIONS(TRANSFORMS)
