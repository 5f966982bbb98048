// Each row's extremes and sums, in one pass. gpufts/backend/ops/moments.py is the definition.
#include "moments.h"

namespace {

constexpr Index SUMMED = 1024;  // samples that are added in their own precision, before the sums go on in double

// A row of `out` is the lowest, the highest, the place of the tallest, the sum and the sum of squares.
// The `margin` at each end counts only in the sums.
template <typename Real>
BODY void moments(const Real* signal, const Real* scales, double* out, Index rows, Index samples, Index margin) {
    for (Index r = 0; r < rows; ++r) {
        const Real* row = signal + r * samples;
        const Index end = samples - margin;
        Real low = row[margin], high = low, tallest = 0;
        double sum = 0, squares = 0;
        Index place = margin;
        for (Index first = 0, stop; first < samples; first = stop) {
            stop = std::min(first + SUMMED, first < margin ? margin : first < end ? end : samples);
            const Moments<Real> some(row + first, stop - first, scales[r]);
            sum += some.sum, squares += some.squares;
            if (first < margin || first >= end) continue;
            low = smaller(low, some.low), high = larger(high, some.high);
            if (larger(high, -low) > tallest) tallest = larger(high, -low), place = first;
        }
        while (place < end - 1 && std::abs(row[place]) < tallest) ++place;
        double* to = out + 5 * r;
        to[0] = low, to[1] = high, to[2] = double(place), to[3] = sum, to[4] = squares;
        if (std::isnan(squares)) to[0] = to[1] = squares;
    }
}

}  // namespace

#define MOMENTS(Real)                                                                                    \
    KERNEL moments_##Real(const Real* signal, const Real* scales, double* out, Index rows, Index samples, \
                          Index margin) {                                                                \
        moments(signal, scales, out, rows, samples, margin);                                             \
    }

IN_BOTH_PRECISIONS(MOMENTS)
