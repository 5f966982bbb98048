// Low-resolution spectra as phases. gpufts/backend/ops/branches.py is the definition, and explains the rules.
#include "angles.h"

namespace {

constexpr int BLOCKS = 8;
constexpr double SIGNIFICANT = 16, FAINT = 1e-3;

// One spectrum, with its real and imaginary parts apart.
template <typename Real>
struct Row {
    Index bins;
    std::vector<Real> held;
    Real *re, *im, *strength, *rough_re, *rough_im, *usable, *left;

    explicit Row(Index bins) : bins(bins), held(7 * bins) {
        re = held.data(), im = re + bins, strength = im + bins;
        rough_re = strength + bins, rough_im = rough_re + bins, usable = rough_im + bins, left = usable + bins;
    }
};

template <typename Real>
BODY void roughness(const Real* __restrict x, Real* __restrict out, Index bins, Index m) {
    for (Index k = 2 * m; k < bins - 2 * m; ++k) out[k] = (x[k - 2 * m] + x[k + 2 * m]) - 4 * (x[k - m] + x[k + m]) + 6 * x[k];
}

template <typename Real>
BODY Real quiet_noise(const Row<Real>& z, Index m, Real gain) {
    const Index size = (z.bins - 4 * m) / BLOCKS;
    Real least = std::numeric_limits<Real>::infinity();
    for (Index first = 2 * m; first < 2 * m + size * BLOCKS; first += size) {
        Real rough = 0, own = 0;
#pragma omp simd reduction(+ : rough, own) simdlen(8)
        for (Index k = first; k < first + size; ++k)
            rough += z.rough_re[k] * z.rough_re[k] + z.rough_im[k] * z.rough_im[k], own += z.strength[k];
        least = smaller(least, smaller(rough / gain, own));
    }
    return least / size;
}

// Gives the reference phasor, and whether the usable bins clearly change their sign about it.
template <typename Real>
BODY bool changes_sign(const Row<Real>& z, Real& cosine, Real& sine) {
    Real re = 0, im = 0, square_re = 0, square_im = 0;
#pragma omp simd reduction(+ : re, im, square_re, square_im)
    for (Index k = 0; k < z.bins; ++k) {
        const Real a = z.re[k] * z.usable[k], b = z.im[k] * z.usable[k];
        re += a, im += b, square_re += a * a - b * b, square_im += 2 * a * b;
    }
    sine_and_cosine(Real(0.5) * angle(square_re, square_im), sine, cosine);
    if (re * cosine + im * sine < 0) cosine = -cosine, sine = -sine;

    const Real c = cosine, s = sine;
    Real all = 0, negative = 0, stray = 0, negative_stray = 0;
#pragma omp simd reduction(+ : all, negative, stray, negative_stray)
    for (Index k = 0; k < z.bins; ++k) {
        const Real across = (z.im[k] * c - z.re[k] * s) * z.usable[k], power = z.strength[k] * z.usable[k];
        const Real is_negative = z.re[k] * c + z.im[k] * s < 0 ? 1 : 0;
        all += power, negative += power * is_negative;
        stray += across * across, negative_stray += across * across * is_negative;
    }
    const bool broad = negative > Real(2e-3) * all && negative_stray < Real(0.1) * negative;
    const bool slight = negative > Real(1e-6) * all && negative_stray < Real(0.02) * negative;
    return (broad || slight) && stray < Real(0.1) * all;
}

template <typename Real>
BODY void bridge(Real* phase, const Real* usable, Index bins) {
    for (Index k = 0; k < bins; ++k) {
        if (usable[k]) continue;
        const Index before = k - 1;
        while (k < bins && !usable[k]) ++k;
        const Real low = before >= 0 ? phase[before] : k < bins ? phase[k] : 0, apart = k < bins ? phase[k] - low : 0;
        const Real slope = (apart - Real(2 * PI) * rounded(apart * Real(0.5 / PI))) / Real(k - before);
        Real* __restrict gap = phase + before;
        for (int i = 1, size = int(k - before); i < size; ++i) gap[i] = low + slope * i;
    }
}

template <typename Real>
BODY void leftover(const Row<Real>& z, const Real* phase, Index m, Index first, Real gain, Real quiet, Real* out) {
    const Index low = std::min(std::max(2 * m, first), z.bins), high = std::max(z.bins - 2 * m, low);
    Real noise = 0, weights = 0;
#pragma omp simd reduction(+ : noise, weights)
    for (Index k = low; k < high; ++k) {
        Real s, c;
        sine_and_cosine(phase[k], s, c);
        const Real re = Real(1.5) * z.re[k] - Real(0.25) * (z.re[k - m] + z.re[k + m]);
        const Real im = Real(1.5) * z.im[k] - Real(0.25) * (z.im[k - m] + z.im[k + m]);
        const Real rough = z.rough_im[k] * c - z.rough_re[k] * s;
        z.left[k] = (im * c - re * s) * z.usable[k];
        noise += z.strength[k] * rough * rough, weights += z.strength[k];
    }
    out[0] = std::sqrt(largest_magnitude(z.strength + low, high - low));
    out[1] = largest_magnitude(z.left + low, high - low);
    out[2] = std::sqrt(larger(divide(noise, weights) / gain, Real(0.5) * quiet));
}

template <typename Real>
BODY void phases(const Real* spectra, Real* out, Real* left, Index rows, Index bins, Index m, Real gain, Index first) {
    Row<Real> z(bins);
    for (Index row = 0; row < rows; ++row) {
        const Real* given = spectra + 2 * row * bins;
        Real *to = out + row * bins, c, s;
#pragma omp simd
        for (Index k = 0; k < bins; ++k) {
            z.re[k] = given[2 * k], z.im[k] = given[2 * k + 1];
            z.strength[k] = z.re[k] * z.re[k] + z.im[k] * z.im[k];
        }
        roughness(z.re, z.rough_re, bins, m), roughness(z.im, z.rough_im, bins, m);
        const Real quiet = quiet_noise(z, m, gain), peak = largest_magnitude(z.strength, bins);
#pragma omp simd
        for (Index k = 0; k < bins; ++k) z.usable[k] = (z.strength[k] > Real(SIGNIFICANT) * quiet) | (z.strength[k] >= peak);
        const bool changes = changes_sign(z, c, s);
        const Real cosine = changes ? c : 0, sine = changes ? s : 0, faint = changes ? Real(FAINT * FAINT) * peak : 0;
#pragma omp simd
        for (Index k = 0; k < bins; ++k) {
            const Real sign = z.re[k] * cosine + z.im[k] * sine < 0 ? -1 : 1;
            to[k] = angle(sign * z.re[k], sign * z.im[k]);
            z.usable[k] = z.strength[k] < faint ? 0 : z.usable[k];
        }
        bridge(to, z.usable, bins);
        leftover(z, to, m, first, gain, quiet, left + 3 * row);
    }
}

}  // namespace

#define BRANCHES(Real)                                                                                            \
    KERNEL phases_##Real(const Real* spectra, Real* out, Real* left, Index rows, Index bins, Index element,       \
                         double gain, Index first) {                                                              \
        phases(spectra, out, left, rows, bins, element, Real(gain), first);                                       \
    }

IN_BOTH_PRECISIONS(BRANCHES)
