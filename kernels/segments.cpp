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

// Where the bins of a run lie among a phase's points, from its first bin. A table of all would outweigh a record.
template <typename Real>
struct Strides {
    using Whole = typename Interpolator<Real>::Whole;
    Index span, whole;            // the periods of the points and of the bins
    Whole steps[RUN], rests[RUN];  // k × span / whole, and its remainder

    BODY Strides(Index span, Index whole) : span(span), whole(whole) {
        for (Index k = 0; k < RUN; ++k) steps[k] = Whole(k * span / whole), rests[k] = Whole(k * span % whole);
    }
};

// Removes a lone record's phase from a run of its bins.
template <typename Real>
struct Dephaser {
    using Whole = typename Strides<Real>::Whole;
    const Strides<Real>& strides;
    const Real* measured;
    Real* out;
    Index points, start;
    Real period, sense, slope;

    BODY void operator()(Index bin, Index count, const Real* __restrict z) const {
        const Whole whole = Whole(strides.whole), step = Whole(bin * strides.span / whole);
        const Whole rest = Whole(bin * strides.span % whole), last = Whole(points - 2);
        const Real per_whole = Real(1) / whole, per_period = 1 / period;
        Whole below[RUN];
        Real distance[RUN], lower[RUN], upper[RUN];
#pragma omp simd
        for (int k = 0; k < int(count); ++k) {
            const Whole sum = rest + strides.rests[k], carry = sum >= whole;
            const Whole point = step + strides.steps[k] + carry, left = carry ? sum - whole : sum;
            // A bin halfway goes to the even point, as in the definition. From the upper one, a distance is negative.
            const bool is_up = 2 * left + (point & 1) > whole;
            below[k] = smaller(point, last), distance[k] = Real(is_up ? left - whole : left) * per_whole;
        }
        int done = 0;
        for (; done + LANES <= count; done += LANES) {
            const Whole base = below[done];
            if (below[done + LANES - 1] - base >= 2 * LANES || base + 2 * LANES >= points) break;
            store(lower + done, picked(measured, below + done, base));
            store(upper + done, picked(measured + 1, below + done, base));
        }
        for (int k = done; k < count; ++k) lower[k] = measured[below[k]], upper[k] = measured[below[k] + 1];
        if (2 * (bin + count - 1) == whole) lower[count - 1] = upper[count - 1];  // the last bin is the last point
        Real* __restrict to = out + (bin - start);
#pragma omp simd
        for (int k = 0; k < int(count); ++k) {
            const Real change = upper[k] - lower[k], nearest = distance[k] < 0 ? upper[k] : lower[k];
            const Real phase = nearest + distance[k] * (change - period * rounded(change * per_period));
            Real sine, cosine;
            sine_and_cosine(sense * phase - slope * Real(int(bin) + k), sine, cosine);
            to[k] = z[2 * k] * cosine + z[2 * k + 1] * sine;
        }
    }
};

template <typename Real>
BODY void lone_real_spectra(const Segments<Real>& all, const Real* phases, Real* out, Index points, Index start,
                            Index stop, Real period, FFT_PLAN(Real)) {
    const Index size = all.before + all.after + 1, whole = LANES * length;
    std::vector<Real> weighted(size);
    const Strides<Real> strides(2 * (points - 1), whole);
    for (Index row = 0; row < all.rows; ++row) {
        const Place& place = all.places[row];
        const Dephaser<Real> dephaser{strides, phases + row * points, out + row * (stop - start), points, start,
                                      period, Real(place.sense), Real(place.fraction * (2 * PI / whole))};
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
