// Smooth phases, and spectra dephased by them. gpufts/backend/ops/phasors.py is the definition.
#include "angles.h"

namespace {

constexpr double TRANSITION = 0.1;

template <typename Real>
BODY void dephased(const Real* __restrict z, const Real* __restrict phase, Real* __restrict out, Index size) {
#pragma omp simd
    for (Index k = 0; k < size; ++k) {
        Real sine, cosine;
        sine_and_cosine(phase[k], sine, cosine);
        out[2 * k] = z[2 * k] * cosine + z[2 * k + 1] * sine, out[2 * k + 1] = z[2 * k + 1] * cosine - z[2 * k] * sine;
    }
}

template <typename Real>
BODY void angles(const Real* __restrict z, Real* __restrict out, Index size) {
#pragma omp simd
    for (Index k = 0; k < size; ++k) out[k] = angle(z[2 * k], z[2 * k + 1]);
}

template <typename Real>
BODY Real smooth_step(Real u) {
    return u * u * u * (10 + u * (6 * u - 15));
}

// Each row of `table` is the centre, the spread, the band's two ends, and then the coefficients.
template <typename Real>
BODY void continued_phase(const Real* table, Real* out, Index rows, Index terms, Index length) {
    const int bins = int(length / 2 + 1);
    std::vector<Real> places(bins);
    for (Index row = 0; row < rows; ++row) {
        const Real *given = table + row * (4 + terms), *coefficients = given + 4;
        const Real centre = given[0], per_spread = 1 / given[1], low = given[2], high = given[3], per_bin = Real(1) / length;
        const Real below = clamp<Real>(low, 1e-6, TRANSITION), above = clamp<Real>(Real(0.5) - high, 1e-6, TRANSITION);
        const Real slope = terms > 1 ? coefficients[1] * per_spread : 0;
        Real ends[2] = {low, high};
        for (Real& end : ends) {
            Real value = 0;
            for (Index term = terms; term--;) value = value * ((end - centre) * per_spread) + coefficients[term];
            end = value - slope * end;
        }
        const Real at_nyquist = ends[1] + Real(0.5) * slope;
        const Real low_excess = ends[0] - Real(PI) * rounded(ends[0] / Real(PI));
        const Real high_excess = at_nyquist - Real(PI) * rounded(at_nyquist / Real(PI));
        Real *__restrict to = out + row * bins, *__restrict held = places.data();
        for (int k = 0; k < bins; ++k) held[k] = clamp<Real>(k * per_bin, low - below, high + above), to[k] = 0;
        for (Index term = terms; term--;) {
            const Real coefficient = coefficients[term];
            for (int k = 0; k < bins; ++k) to[k] = to[k] * ((held[k] - centre) * per_spread) + coefficient;
        }
        const Real per_below = 1 / below, per_above = 1 / above, low_end = ends[0], high_end = ends[1];
        for (int k = 0; k < bins; ++k) {
            const Real u = larger<Real>((low - held[k]) * per_below, larger<Real>((held[k] - high) * per_above, 0));
            const Real frequency = k * per_bin, rest = to[k] - slope * held[k];
            to[k] = rest + smooth_step(u) * ((held[k] < low ? low_end : high_end) - rest) + slope * frequency -
                    low_excess * smooth_step(larger<Real>(1 - frequency * per_below, 0)) -
                    high_excess * smooth_step(larger<Real>(1 - (Real(0.5) - frequency) * per_above, 0));
        }
    }
}

}  // namespace

#define PHASORS(Real)                                                                               \
    KERNEL dephased_##Real(const Real* spectrum, const Real* phase, Real* out, Index size) {          \
        dephased(spectrum, phase, out, size);                                                         \
    }                                                                                               \
    KERNEL angles_##Real(const Real* spectrum, Real* out, Index size) { angles(spectrum, out, size); }  \
    KERNEL continued_phase_##Real(const Real* table, Real* out, Index rows, Index terms, Index length) {  \
        continued_phase(table, out, rows, terms, length);                                                 \
    }

IN_BOTH_PRECISIONS(PHASORS)
