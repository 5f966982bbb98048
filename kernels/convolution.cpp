// Convolutions by FFT. gpufts/backend/ops/fft.py and filtering.py have the definitions.
#include "fft_passes.h"

namespace {

// `work` is three times the usual.
template <typename Real>
BODY void convolve(const Real* signal, const Real* function, Real* out, Index rows, Index samples, Index size,
                   Index before, FFT_PLAN(Real)) {
    const Index half = length / 2;
    Point<Real>*one = aligned(work), *other = one + half + 1, *product = other + half + 1;
    for (Index row = 0; row < rows; row += LANES) {
        fill(one, signal + row * samples, rows - row, samples, 0, length);
        in_place(one, length, turns);
        fill(other, function + row * size, rows - row, size, before, length);
        in_place(other, length, turns);
        for (Index k = 0; k <= half; ++k)
            product[k] = bin(one, k, half, turns, order).times(bin(other, k, half, turns, order));
        invert(product, out + row * samples, rows - row, samples, length, turns, order);
    }
}

// Each row through its own filter of `overlap` + 1 taps, with a block of the row in each lane. `responses` have the
// last tap as their origin, so a block's first `hop` samples are whole. `work` is twice the usual.
template <typename Real>
BODY void filter(const Real* signal, const Real* responses, Real* out, Index rows, Index samples, Index overlap,
                 Index mirrored, FFT_PLAN(Real)) {
    const Index half = length / 2, hop = length - overlap, span = LANES * hop;
    Point<Real>*blocks = aligned(work), *product = blocks + half + 1;
    Vector<Real>*period = &blocks->re, v[LANES];
    std::vector<Real> edge(span + overlap + LANES);
    for (Index r = 0; r < rows; ++r) {
        const Real *row = signal + r * samples, *response = responses + 2 * r * (half + 1);
        for (Index first = 0; first < samples; first += span) {
            const Index start = first - overlap / 2, size = Index(edge.size());
            const bool is_inner = start >= 0 && start + size <= samples;
            if (!is_inner) {
                const Index low = std::max<Index>(-start, 0), high = std::min(samples - start, size);
                std::fill(edge.begin(), edge.end(), Real(0));
                std::copy(row + start + low, row + start + high, edge.begin() + low);
                for (Index k = 1; mirrored && k <= overlap / 2; ++k) {
                    if (k <= low) edge[low - k] = row[k];
                    if (high - 1 + k < size) edge[high - 1 + k] = row[samples - 1 - k];
                }
            }
            const Real* from = is_inner ? row + start : edge.data();
            for (Index place = 0; place < length; place += LANES) {
                gather(v, from + place, hop, LANES, LANES);
                for (int i = 0; i < LANES; ++i) period[place + i] = v[i];
            }
            in_place(blocks, length, turns);
            for (Index k = 0; k <= half; ++k) product[k] = bin(blocks, k, half, turns, order).times(response + 2 * k);
            Real* to = out + r * samples + first;
            invert(product, first + span <= samples ? to : edge.data(), LANES, hop, length, turns, order);
            if (first + span > samples) std::copy_n(edge.data(), samples - first, to);
        }
    }
}

}  // namespace

#define CONVOLUTIONS(Real)                                                                                          \
    KERNEL convolve_##Real(const Real* signal, const Real* function, Real* out, Index rows, Index samples,          \
                           Index size, Index before, FFT_PLAN(Real)) {                                              \
        convolve(signal, function, out, rows, samples, size, before, length, turns, order, work);                   \
    }                                                                                                               \
    KERNEL filter_##Real(const Real* signal, const Real* responses, Real* out, Index rows, Index samples,           \
                         Index overlap, Index mirrored, FFT_PLAN(Real)) {                                           \
        filter(signal, responses, out, rows, samples, overlap, mirrored, length, turns, order, work);               \
    }

IN_BOTH_PRECISIONS(CONVOLUTIONS)
