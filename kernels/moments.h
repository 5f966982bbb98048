// The extremes and the sums of a run of values. The compiler drops those that a caller does not use.
#pragma once

#include "native.h"

template <typename Real>
struct Moments {
    Real low, high;
    double sum, squares;  // in the unit whose inverse is `scale`

    BODY Moments(const Real* values, Index count, Real scale) : low(values[0]), high(low), sum(0), squares(0) {
        Index i = 0;
        if (count >= 2 * LANES) {
            Vector<Real> lows = load(values), highs = lows, sums = {}, squared = {};
            for (; i + 2 * LANES <= count; i += 2 * LANES) {
                const auto a = load(values + i), b = load(values + i + LANES), u = a * scale, v = b * scale;
                lows = smaller(lows, smaller(a, b)), highs = larger(highs, larger(a, b));
                sums += u + v, squared += u * u + v * v;
            }
            for (int k = 0; k < LANES; ++k) low = smaller<Real>(low, lows[k]), high = larger<Real>(high, highs[k]);
            sum = total(sums), squares = total(squared);
        }
        for (; i < count; ++i) {
            const double u = values[i] * scale;
            low = smaller(low, values[i]), high = larger(high, values[i]), sum += u, squares += u * u;
        }
    }
};
