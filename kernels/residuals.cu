// What is left of each scan once the typical record is fitted to it, and how large that usually is. The definitions
// are `typical` and `residuals` in gpufts/backend/ops/glitches.py, and `_expected` in steps/deglitch/comparison.py.
//
// typical: a thread takes one position in all scans.
// fit_burst: a block takes a channel and finds its burst, and then each of its warps fits one scan at a time.
// residuals: a block takes a row, and half a warp each noise block of it.
#include "deglitch.cuh"

constexpr int FIT_PASSES = 3;
constexpr double TIE_BREAK = 0.01, MOST_GAIN = 0.2, MOST_SHIFT = 1.0;

// A scan's amounts of the typical record and of its slope.
template <typename Real>
struct alignas(2 * sizeof(Real)) Amounts {
    Real gain, shift;

    INLINE Real of(Real level, Real slope) const { return gain * level + shift * slope; }
};

// The median at position `i` over the scans that are present, less their `amounts` of the `shape` if there are any.
// `values` and `present` start at that position in the channel's first scan.
template <typename Real>
INLINE Real typical_at(Index i, const Real* __restrict__ values, const bool* __restrict__ present,
                       const Amounts<Real>* __restrict__ amounts, Typical<Real> shape, Index scans) {
    const Real level = amounts ? shape.at(i) : 0, slope = amounts ? shape.slope(i) : 0;
    const auto value = [=](Index scan) {
        const Index at = scan * shape.samples;
        const Real left = amounts ? values[at] - amounts[scan].of(level, slope) : values[at];
        return !present || present[at] ? left : Limits<Real>::nan();
    };
    return thread_median(value, scans);
}

template <typename Real>
struct Candidate {
    Real height;
    Index index;
};

// The tallest of the samples first, first + BLOCK and so on, which a team looks through.
template <typename Team, typename Real>
INLINE Candidate<Real> tallest(const Real* heights, Index first, Index samples) {
    Candidate<Real> best = {-1, first};
    for (Index i = first + Team::rank() * BLOCK; i < samples; i += Team::SIZE * BLOCK)
        if (heights[i] > best.height) best = {heights[i], i};
    return {Team::reduce(best.height, Largest{}), first_largest<Team>(best.height, best.index)};
}

// The samples where the fringes are tallest, in descending order. Each thread offers the tallest of its own
// samples, and when that is taken, its warp helps it to find the next.
template <typename Real>
INLINE void find_burst(Typical<Real> typical, Real* heights, Index* burst) {
    for (Index i = threadIdx.x; i < typical.samples; i += BLOCK)
        heights[i] = typical.envelope(i) + Real(TIE_BREAK) * fabs(typical.at(i));
    Candidate<Real> offer = tallest<Alone>(heights, threadIdx.x, typical.samples);
    for (int k = 0; k < burst_size(typical.samples); ++k) {
        const Index taken = first_largest<Block>(offer.height, offer.index);
        const unsigned owner = unsigned(taken % BLOCK);
        if (owner / WARP != threadIdx.x / WARP) continue;
        if (owner == threadIdx.x) burst[k] = taken, heights[taken] = -1;
        Warp::sync();
        const Candidate<Real> next = tallest<Warp>(heights, owner, typical.samples);
        if (owner == threadIdx.x) offer = next;
    }
    Block::sync();
}

// A warp's robust fit of `level` and `steepness` to what a scan has `left`. A lane reads only its own samples.
template <typename Real>
INLINE Amounts<Real> gain_and_shift(const Real* left, const Real* level, const Real* steepness, int size) {
    Amounts<Real> fit = {0, 0};
#pragma unroll 1
    for (int pass = 0; pass < FIT_PASSES; ++pass) {
        const auto square = [=](Index k) {
            const Real misfit = left[k] - fit.gain * level[k] - fit.shift * steepness[k];
            return misfit * misfit;
        };
        const Real usual = 4 * team_median<Warp>(square, size, NaNs::LAST);
        const auto amount_of = [=](const Real* shape, Real others_amount, const Real* other) {
            Real match = 0, energy = 0;
            for (int k = Warp::rank(); k < size; k += WARP) {
                const Real say = divide(usual, usual + square(k)), weight = say * say;
                match += weight * shape[k] * (left[k] - others_amount * other[k]);
                energy += weight * (shape[k] * shape[k]);
            }
            return divide(Warp::reduce(match, Sum{}), Warp::reduce(energy, Sum{}));
        };
        fit.shift = amount_of(steepness, fit.gain, level);
        fit.gain = amount_of(level, fit.shift, steepness);
    }
    return fit;
}

template <typename Real>
INLINE void fit_scans(const Real* __restrict__ signal, Typical<Real> typical, const Index* burst,
                      Amounts<Real>* __restrict__ amounts, Index scans) {
    __shared__ Real level[BURST_SAMPLES], steepness[BURST_SAMPLES], left[WARPS][BURST_SAMPLES];
    const int size = burst_size(typical.samples), warp = threadIdx.x / WARP;
    const Real unit = divide(Real(1), fabs(typical.at(burst[0])) + fabs(typical.slope(burst[0])));
    if (const int k = threadIdx.x; k < size)
        level[k] = typical.at(burst[k]) * unit, steepness[k] = typical.slope(burst[k]) * unit;
    Block::sync();
    for (Index scan = warp; scan < scans; scan += WARPS) {
        // The difference comes first, so that a scan which equals the typical record has exactly nothing left.
        for (int k = Warp::rank(); k < size; k += WARP)
            left[warp][k] = (signal[scan * typical.samples + burst[k]] - typical.at(burst[k])) * unit;
        const Amounts<Real> fit = gain_and_shift(left[warp], level, steepness, size);
        if (Warp::rank() == 0)
            amounts[scan] = {1 + clamp(fit.gain, Real(-MOST_GAIN), Real(MOST_GAIN)),
                             clamp(fit.shift, Real(-MOST_SHIFT), Real(MOST_SHIFT))};
    }
}

// The median of five neighbours, mirrored at the ends.
template <typename Real>
INLINE Real running_median(const Real* values, Index centre, Index size) {
    const auto at = [=](int offset) {
        const Index i = centre + offset, last = size - 1;
        return values[size < 3 ? clamp(i, Index(0), last) : i < 0 ? -i : i > last ? 2 * last - i : i];
    };
    const Real a = at(-2), b = at(-1), c = at(0), d = at(1), e = at(2);
    const Real low = larger(smaller(a, b), smaller(c, d)), high = smaller(larger(a, b), larger(c, d));
    return larger(smaller(low, high), smaller(larger(low, high), e));
}

// The mean of `value` in each noise block. The last one is filled with the last value.
template <typename Real, typename Values>
INLINE void block_means(Values value, Real* means, Index samples) {
    for (Index start = 0; start < samples; start += BLOCK) {
        const Index i = start + threadIdx.x;
        Real sum = value(smaller(i, samples - 1));
#pragma unroll
        for (int gap = NOISE_BLOCK / 2; gap; gap /= 2) sum += __shfl_xor_sync(ALL_LANES, sum, gap);
        if (i % NOISE_BLOCK == 0 && i < samples) means[i / NOISE_BLOCK] = sum / NOISE_BLOCK;
    }
    Block::sync();
}

INLINE bool holds_data(const bool* __restrict__ present, Index block, Index samples) {
    bool any = false;
    for (Index i = block * NOISE_BLOCK; i < smaller((block + 1) * NOISE_BLOCK, samples); ++i) any |= present[i];
    return any;
}

// Writes a row's residual, and its usual size in each block (NaN without data). Gives the median of those sizes.
template <typename Real>
INLINE Real level_row(const Real* __restrict__ signal, const bool* __restrict__ present, Amounts<Real> amounts,
                      Typical<Real> typical, const Real* __restrict__ common, Real* residual, Real* sizes,
                      Real* means) {
    const Index samples = typical.samples, blocks = noise_blocks(samples);
    const auto unexplained = [=](Index i) {
        const Real left = signal[i] - amounts.of(typical.at(i), typical.slope(i)) - common[i];
        return !present || present[i] ? left : Real(0);
    };
    block_means(unexplained, means, samples);
    for (Index block = threadIdx.x; block < blocks; block += BLOCK)
        sizes[block] = running_median(means, block, blocks);
    Block::sync();
    const Real* slow_level = sizes;  // until the sizes themselves are known
    for (Index i = threadIdx.x; i < samples; i += BLOCK) residual[i] = unexplained(i) - slow_level[i / NOISE_BLOCK];
    Block::sync();
    block_means([=](Index i) { return fabs(residual[i]); }, means, samples);
    for (Index block = threadIdx.x; block < blocks; block += BLOCK) {
        const bool measured = !present || holds_data(present, block, samples);
        sizes[block] = measured ? running_median(means, block, blocks) : Limits<Real>::nan();
    }
    return usual_size(sizes, blocks, present != nullptr);
}

#define RESIDUALS(Real)                                                                                              \
    ENTRY typical_##Real(const Real* values, const bool* present, const Amounts<Real>* amounts, const Real* shape,   \
                         Real* out, Index channels, Index scans, Index samples, double otherwise) {                  \
        FOR_THREADS(item, channels * samples) {                                                                      \
            const Index channel = item / samples, i = item % samples, row = channel * scans, at = row * samples + i; \
            const Real middle = typical_at<Real>(i, values + at, from(present, at), from(amounts, row),              \
                                                 {from(shape, channel * samples), samples}, scans);                  \
            out[item] = middle == middle ? middle : Real(otherwise);                                                 \
        }                                                                                                            \
    }                                                                                                                \
    ENTRY fit_burst_##Real(const Real* signal, const Real* typical, Real* heights, Index* bursts,                    \
                           Amounts<Real>* amounts, Index channels, Index scans, Index samples) {                     \
        FOR_BLOCKS(channel, channels) {                                                                              \
            const Typical<Real> shape = {typical + channel * samples, samples};                                      \
            Index* burst = bursts + channel * BURST_SAMPLES;                                                         \
            find_burst(shape, heights + channel * samples, burst);                                                   \
            fit_scans(signal + channel * scans * samples, shape, burst, amounts + channel * scans, scans);           \
        }                                                                                                            \
    }                                                                                                                \
    ENTRY residuals_##Real(const Real* signal, const bool* present, const Amounts<Real>* amounts,                    \
                           const Real* typical, const Real* common, Real* residual, Real* sizes, Real* means,        \
                           Real* usual, Index channels, Index scans, Index samples) {                                \
        FOR_BLOCKS(row, channels * scans) {                                                                          \
            const Index own = row * samples, shared = row / scans * samples, block = row * noise_blocks(samples);    \
            const Real size = level_row<Real>(signal + own, from(present, own), amounts[row],                        \
                                              {typical + shared, samples}, common + shared, residual + own,          \
                                              sizes + block, means + block);                                         \
            if (threadIdx.x == 0) usual[row] = size;                                                                 \
        }                                                                                                            \
    }

IN_BOTH_PRECISIONS(RESIDUALS)
