// Each row less its least-squares fit. gpufts/backend/ops/detrend.py is the definition.
#include "native.h"

namespace {

constexpr int MOST_TERMS = 11;
constexpr int ROWS = 8;         // rows that share each stretch of the tables while it is in the first-level cache
constexpr Index STRETCH = 512;  // samples in that stretch

// Gives whether a level was so large that its rounding calls for a second pass.
template <typename Real>
BODY bool subtract_fits(const Real* from, const Real* solver, const Real* basis, Real* to, Index rows, Index samples,
                        Index terms) {
    Real amounts[ROWS][MOST_TERMS] = {}, removed[ROWS] = {}, left[ROWS] = {};
    for (Index first = 0; first < samples; first += STRETCH)
        for (Index row = 0; row < rows; ++row)
            for (Index term = 0; term < terms; ++term)
                amounts[row][term] += dot(from + row * samples + first, solver + term * samples + first,
                                          std::min(STRETCH, samples - first));
    for (Index first = 0; first < samples; first += STRETCH) {
        const Index count = std::min(STRETCH, samples - first);
        for (Index row = 0; row < rows; ++row) {
            const Real* source = from + row * samples + first;
            Real* target = to + row * samples + first;
            for (Index term = 0; term < terms; ++term, source = target) {
                const Real amount = amounts[row][term], *shape = basis + term * samples + first;
#pragma omp simd
                for (Index i = 0; i < count; ++i) target[i] = source[i] - amount * shape[i];
                removed[row] = larger(removed[row], std::abs(amount));
            }
            if (removed[row] > left[row]) left[row] = larger(left[row], largest_magnitude(target, count));
        }
    }
    return !std::equal(removed, removed + rows, left, [](Real level, Real fringes) { return level <= fringes; });
}

template <typename Real>
BODY void detrend(const Real* signal, const Real* solver, const Real* basis, Real* out, Index rows, Index samples,
                  Index terms) {
    for (Index row = 0; row < rows; row += ROWS) {
        const Real* from = signal + row * samples;
        for (int pass = 0; pass < 2; ++pass, from = out + row * samples)
            if (!subtract_fits(from, solver, basis, out + row * samples, std::min<Index>(ROWS, rows - row), samples, terms))
                break;
    }
}

}  // namespace

#define DETREND(Real)                                                                                        \
    KERNEL detrend_##Real(const Real* signal, const Real* solver, const Real* basis, Real* out, Index rows, \
                          Index samples, Index terms) {                                                      \
        detrend(signal, solver, basis, out, rows, samples, terms);                                           \
    }

IN_BOTH_PRECISIONS(DETREND)
