// Low-resolution spectra as phases. gpufts/backend/ops/branches.py is the definition, and explains the rules.
#include "angles.h"

namespace {

// Gives the reference phasor, and whether the spectrum clearly changes its sign about it.
template <typename Real>
BODY bool changes_sign(const Real* z, Index bins, Real& cosine, Real& sine) {
    Real re = 0, im = 0, square_re = 0, square_im = 0;
#pragma omp simd reduction(+ : re, im, square_re, square_im)
    for (Index k = 0; k < bins; ++k) {
        const Real a = z[2 * k], b = z[2 * k + 1];
        re += a, im += b, square_re += a * a - b * b, square_im += 2 * a * b;
    }
    sine_and_cosine(Real(0.5) * angle(square_re, square_im), sine, cosine);
    if (re * cosine + im * sine < 0) cosine = -cosine, sine = -sine;

    const Real c = cosine, s = sine;
    Real all = 0, negative = 0, stray = 0, negative_stray = 0;
#pragma omp simd reduction(+ : all, negative, stray, negative_stray)
    for (Index k = 0; k < bins; ++k) {
        const Real along = z[2 * k] * c + z[2 * k + 1] * s, across = z[2 * k + 1] * c - z[2 * k] * s;
        const Real power = along * along + across * across, is_negative = along < 0 ? 1 : 0;
        all += power, negative += power * is_negative;
        stray += across * across, negative_stray += across * across * is_negative;
    }
    return negative > Real(0.002) * all && stray < Real(0.1) * all && negative_stray < Real(0.1) * negative;
}

template <typename Real>
BODY void phases(const Real* spectra, Real* out, Index rows, Index bins, bool one_sign) {
    for (Index row = 0; row < rows; ++row) {
        const Real* __restrict z = spectra + 2 * row * bins;
        Real *__restrict to = out + row * bins, c = 0, s = 0, faint = 0;
        if (one_sign && changes_sign(z, bins, c, s)) {
            for (Index k = 0; k < bins; ++k) to[k] = z[2 * k] * c + z[2 * k + 1] * s;
            faint = Real(1e-3) * largest_magnitude(to, bins);
        } else {
            c = s = 0;
        }
        const Real cosine = c, sine = s;
        for (Index k = 0; k < bins; ++k) {
            const Real sign = z[2 * k] * cosine + z[2 * k + 1] * sine < 0 ? -1 : 1;
            to[k] = angle(sign * z[2 * k] + faint * cosine, sign * z[2 * k + 1] + faint * sine);
        }
    }
}

template <typename Real>
BODY void largest_parts(const Real* spectra, Real* out, Index rows, Index bins, Index first) {
    for (Index row = 0; row < rows; ++row) {
        const Real* z = spectra + 2 * row * bins;
        Vector<Real> most = {};
        Index i = 2 * first;
        for (; i + LANES <= 2 * bins; i += LANES) most = larger(most, magnitude(load(z + i)));
        Real parts[2] = {};
        for (int k = 0; k < LANES; ++k) parts[k % 2] = larger<Real>(parts[k % 2], most[k]);
        for (; i < 2 * bins; ++i) parts[i % 2] = larger(parts[i % 2], std::abs(z[i]));
        std::copy_n(parts, 2, out + 2 * row);
    }
}

}  // namespace

#define BRANCHES(Real)                                                                                 \
    KERNEL phases_##Real(const Real* spectra, Real* out, Index rows, Index bins, Index one_sign) {     \
        phases(spectra, out, rows, bins, one_sign);                                                    \
    }                                                                                                  \
    KERNEL largest_parts_##Real(const Real* spectra, Real* out, Index rows, Index bins, Index first) { \
        largest_parts(spectra, out, rows, bins, first);                                                \
    }

IN_BOTH_PRECISIONS(BRANCHES)
