// Deglitching's passes over whole records. gpufts/backend/ops/glitches.py is the definition.
#include "native.h"

namespace {

// The mean of each block. The last one is filled with the last value.
template <typename Real>
BODY void block_means(const Real* row, Index samples, Real* out, bool of_magnitudes) {
    Index first = 0;
    for (; first + LANES * BLOCK <= samples; first += LANES * BLOCK) {
        Vector<Real> sums[LANES];
        for (int i = 0; i < LANES; ++i) {
            const auto a = load(row + first + i * BLOCK), b = load(row + first + i * BLOCK + LANES);
            sums[i] = of_magnitudes ? magnitude(a) + magnitude(b) : a + b;
        }
        transpose(sums);
        store(out + first / BLOCK, total(sums) * Real(1.0 / BLOCK));
    }
    for (; first < samples; first += BLOCK) {
        Real sum = 0;
        for (Index i = first; i < first + BLOCK; ++i) {
            const Real value = row[std::min(i, samples - 1)];
            sum += of_magnitudes ? std::abs(value) : value;
        }
        out[first / BLOCK] = sum / BLOCK;
    }
}

// `values` has room for two more on each side, and holds three or more.
template <typename Real>
BODY void running_median(Real* values, Index size, Real* __restrict out) {
    for (int k = 1; k <= 2; ++k) values[-k] = values[k], values[size - 1 + k] = values[size - 1 - k];
    for (Index i = 0; i < size; ++i) {
        const Real a = values[i - 2], b = values[i - 1], c = values[i], d = values[i + 1];
        const Real low = larger(smaller(a, b), smaller(c, d)), high = smaller(larger(a, b), larger(c, d));
        out[i] = larger(smaller(low, high), smaller(larger(low, high), values[i + 2]));
    }
}

template <typename Real>
BODY void unexplained(const Real* signal, const Real* amounts, const Real* shapes, Real* out, Index channels,
                      Index scans, Index samples) {
    for (Index row = 0; row < channels * scans; ++row) {
        const Real *level = shapes + row / scans * 2 * samples, *slope = level + samples;
        const Real gain = amounts[2 * row], shift = amounts[2 * row + 1];
#pragma omp simd
        for (Index i = 0; i < samples; ++i)
            out[row * samples + i] = signal[row * samples + i] - (gain * level[i] + shift * slope[i]);
    }
}

template <typename Real>
BODY void level(Real* residual, const Real* middle, Real* scatter, Index channels, Index scans, Index samples) {
    const Index blocks = (samples + BLOCK - 1) / BLOCK;
    std::vector<Real> padded(blocks + 4), drift(blocks);
    for (Index r = 0; r < channels * scans; ++r) {
        Real *__restrict row = residual + r * samples, *means = padded.data() + 2;
        const Real* __restrict common = middle + r / scans * samples;
        for (Index i = 0; i < samples; ++i) row[i] -= common[i];
        block_means(row, samples, means, false);
        running_median(means, blocks, drift.data());
        Index i = 0;
        for (; i + LANES <= samples; i += LANES) store(row + i, load(row + i) - drift[i / BLOCK]);
        for (; i < samples; ++i) row[i] -= drift[i / BLOCK];
        block_means(row, samples, means, true);
        running_median(means, blocks, scatter + r * blocks);
    }
}

template <typename Real>
BODY void exceeding(const Real* residual, const Real* shares, const Real* envelopes, const Real* floors, bool* out,
                    Index channels, Index scans, Index samples) {
    const Index blocks = (samples + BLOCK - 1) / BLOCK;
    std::fill_n(out, channels * scans * samples, false);
    for (Index r = 0; r < channels * scans; ++r) {
        const Real *row = residual + r * samples, *envelope = envelopes + r / scans * samples;
        for (Index first = 0; first < samples; first += BLOCK) {
            const Real least = floors[r * blocks + first / BLOCK];
            if (first + BLOCK <= samples) {
                const auto a = magnitude(load(row + first)), b = magnitude(load(row + first + LANES));
                if (total(larger(larger(a, b) - least, Vector<Real>{})) == 0) continue;
            }
            for (Index i = first; i < std::min(first + BLOCK, samples); ++i) {
                const Real size = std::abs(row[i]), tolerance = shares[r] * envelope[i] + least;
                if (!(size > tolerance)) continue;
                const Index radius = size > 40 * tolerance ? 9 : size > 6 * tolerance ? 5 : 2;
                bool* marks = out + r * samples;
                std::fill(marks + std::max<Index>(i - radius, 0), marks + std::min(i + radius + 1, samples), true);
            }
        }
    }
}

// Glitches are few, so each one's consensus is found by itself.
template <typename Real>
BODY void replaced(const Real* signal, const Real* residual, const bool* glitch, Real* out, Index channels,
                   Index scans, Index samples) {
    const Index size = channels * scans * samples;
    std::copy_n(signal, size, out);
    const void* found = glitch;
    for (Index at = 0; (found = std::memchr(glitch + at, true, size - at)); ++at) {
        at = static_cast<const bool*>(found) - glitch;
        const Index top = at / (scans * samples) * scans * samples + at % samples;
        Real sum = 0, voters = 0;
        for (Index other = top; other < top + scans * samples; other += samples)
            if (!glitch[other]) sum += residual[other], ++voters;
        out[at] += sum / larger<Real>(voters, 1) - residual[at];
    }
}

}  // namespace

#define SHAPE Index channels, Index scans, Index samples
#define GLITCHES(Real)                                                                                            \
    KERNEL unexplained_##Real(const Real* signal, const Real* amounts, const Real* shapes, Real* out, SHAPE) {    \
        unexplained(signal, amounts, shapes, out, channels, scans, samples);                                      \
    }                                                                                                             \
    KERNEL level_##Real(Real* residual, const Real* middle, Real* scatter, SHAPE) {                               \
        level(residual, middle, scatter, channels, scans, samples);                                               \
    }                                                                                                             \
    KERNEL exceeding_##Real(const Real* residual, const Real* shares, const Real* envelopes, const Real* floors,  \
                            bool* out, SHAPE) {                                                                   \
        exceeding(residual, shares, envelopes, floors, out, channels, scans, samples);                            \
    }                                                                                                             \
    KERNEL replaced_##Real(const Real* signal, const Real* residual, const bool* glitch, Real* out, SHAPE) {      \
        replaced(signal, residual, glitch, out, channels, scans, samples);                                        \
    }

IN_BOTH_PRECISIONS(GLITCHES)
