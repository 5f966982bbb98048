// What every CPU kernel shares: a plain C interface, and dispatch on the processor at run time.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <cstring>
#include <limits>
#include <vector>

// target_clones needs glibc's ifunc, and GCC knows these level names from version 12.
#if defined(__x86_64__) && defined(__GLIBC__) && !defined(__clang__) && __GNUC__ >= 12
#define CLONED __attribute__((target_clones("default", "arch=x86-64-v3", "arch=x86-64-v4")))
#else
#define CLONED
#endif

#define KERNEL extern "C" __attribute__((visibility("default"))) CLONED void

// A body must be inlined into each clone to be compiled for that clone's processor.
#define BODY inline __attribute__((always_inline))

using Index = std::int64_t;

// Eight lanes: one AVX register of floats, or as many narrower ones as the processor needs.
constexpr int LANES = 8;

template <typename Real>
struct Lanes {
    typedef Real Vector __attribute__((vector_size(LANES * sizeof(Real))));
};

template <typename Real>
using Vector = typename Lanes<Real>::Vector;

template <typename Real>
BODY Vector<Real> load(const Real* from) {
    Vector<Real> vector;
    std::memcpy(&vector, from, sizeof vector);
    return vector;
}

template <typename Real>
BODY void store(Real* to, const Vector<Real>& vector) {
    std::memcpy(to, &vector, sizeof vector);
}

// Eight vectors as a matrix, transposed in place.
template <typename V>
BODY void transpose(V (&v)[LANES]) {
#if defined(__clang__) || __GNUC__ >= 12
    V a[LANES], b[LANES];
    for (int i = 0; i < LANES; i += 2) {
        a[i] = __builtin_shufflevector(v[i], v[i + 1], 0, 8, 1, 9, 4, 12, 5, 13);
        a[i + 1] = __builtin_shufflevector(v[i], v[i + 1], 2, 10, 3, 11, 6, 14, 7, 15);
    }
    for (int i = 0; i < LANES; i += 2) {
        const int k = i / 4 * 4 + i / 2 % 2;
        b[i] = __builtin_shufflevector(a[k], a[k + 2], 0, 1, 8, 9, 4, 5, 12, 13);
        b[i + 1] = __builtin_shufflevector(a[k], a[k + 2], 2, 3, 10, 11, 6, 7, 14, 15);
    }
    for (int i = 0; i < 4; ++i) {
        v[i] = __builtin_shufflevector(b[i], b[i + 4], 0, 1, 2, 3, 8, 9, 10, 11);
        v[i + 4] = __builtin_shufflevector(b[i], b[i + 4], 4, 5, 6, 7, 12, 13, 14, 15);
    }
#else
    for (int i = 0; i < LANES; ++i)
        for (int k = 0; k < i; ++k) {
            const auto held = v[i][k];
            v[i][k] = v[k][i];
            v[k][i] = held;
        }
#endif
}

// These three take numbers or vectors.
template <typename V>
BODY V larger(const V& a, const V& b) {
    return a > b ? a : b;
}

template <typename V>
BODY V smaller(const V& a, const V& b) {
    return a < b ? a : b;
}

template <typename V>
BODY V magnitude(const V& a) {
    return larger(a, -a);
}

template <typename V>
BODY auto total(const V& v) {
    return ((v[0] + v[4]) + (v[2] + v[6])) + ((v[1] + v[5]) + (v[3] + v[7]));
}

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
