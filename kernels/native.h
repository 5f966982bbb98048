// What every CPU kernel shares: a plain C interface, and small sums.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <cstring>
#include <iterator>
#include <limits>
#include <vector>

#include "lanes.h"

#define KERNEL EXPORTED void

using Index = std::int64_t;

constexpr int BLOCK = 16;  // samples whose energy or level is taken together

// 0 / 0 is 0, as in gpufts.backend.extras.
template <typename Real>
BODY Real divide(Real numerator, Real denominator) {
    return numerator / larger(denominator, std::numeric_limits<Real>::min());
}

template <typename Real>
BODY Real largest_magnitude(const Real* values, Index count) {
    Vector<Real> most[4] = {};
    Index i = 0;
    for (; i + 4 * LANES <= count; i += 4 * LANES)
        for (int k = 0; k < 4; ++k) most[k] = larger(most[k], magnitude(load(values + i + k * LANES)));
    const Vector<Real> all = larger(larger(most[0], most[1]), larger(most[2], most[3]));
    Real largest = 0;
    for (int k = 0; k < LANES; ++k) largest = larger<Real>(largest, all[k]);
    for (; i < count; ++i) largest = larger(largest, std::abs(values[i]));
    return largest;
}

// Four sums at once, so that no addition waits for the last.
template <typename Real>
BODY Real dot(const Real* a, const Real* b, Index count) {
    Vector<Real> sums[4] = {};
    Index i = 0;
    for (; i + 4 * LANES <= count; i += 4 * LANES)
        for (int k = 0; k < 4; ++k) sums[k] += load(a + i + k * LANES) * load(b + i + k * LANES);
    Real sum = total((sums[0] + sums[1]) + (sums[2] + sums[3]));
    for (; i < count; ++i) sum += a[i] * b[i];
    return sum;
}

// Defines a kernel for both precisions, from a macro that defines it for one.
#define IN_BOTH_PRECISIONS(DEFINE) DEFINE(float) DEFINE(double)

// NaN gives `low`, so that the result is always safe to use as an index.
template <typename Real>
BODY Real clamp(Real value, Real low, Real high) {
    value = value > low ? value : low;
    return value < high ? value : high;
}
