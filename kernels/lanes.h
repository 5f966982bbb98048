// Vectors of eight numbers: one AVX register of floats, or as many narrower ones as the processor needs.
// GCC and Clang have such a type for every processor. Other compilers, or PLAIN_LANES, get a class of loops.
#pragma once

#include <cstring>
#include <type_traits>

#include "compilers.h"

constexpr int LANES = 8;

// GCC shuffles as Clang does from version 12. Where the vectors are wider than a register, its loops are twice as fast.
#if !defined(__clang__) && (__GNUC__ < 12 || !defined(__AVX__)) && !defined(PLAIN_LANES)
#define PLAIN_LANES
#endif

#ifdef PLAIN_LANES
#include "plain_lanes.h"
#else

template <typename Real>
struct Lanes {
    typedef Real Vector __attribute__((vector_size(LANES * sizeof(Real))));
};

template <typename Real>
using Vector = typename Lanes<Real>::Vector;

// Eight vectors as a matrix, transposed in place.
template <typename V>
BODY void transpose(V (&v)[LANES]) {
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
}

#endif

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

// values[places[lane]], where every place is from `base` to `base` + 15.
template <typename Real, typename Whole>
BODY Vector<Real> picked(const Real* values, const Whole* places, [[maybe_unused]] Whole base) {
#if defined(PLAIN_LANES) || defined(__clang__)
    Vector<Real> found;
    for (int lane = 0; lane < LANES; ++lane) found[lane] = values[places[lane]];
    return found;
#else
    return __builtin_shuffle(load(values + base), load(values + base + LANES), load(places) - base);
#endif
}

// These take numbers or vectors.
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

// Of a vector's lanes, or of eight vectors.
template <typename V>
BODY auto total(const V& v) {
    return ((v[0] + v[4]) + (v[2] + v[6])) + ((v[1] + v[5]) + (v[3] + v[7]));
}
