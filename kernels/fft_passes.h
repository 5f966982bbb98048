// The transform of eight rows in place, and the ways into and out of its lanes.
#pragma once

#include "fft.h"

namespace {

constexpr Index CACHED = 256;  // points of eight rows that fit the first-level cache

template <typename Real>
struct Point {
    Vector<Real> re, im;

    BODY Point operator+(const Point& other) const { return {re + other.re, im + other.im}; }
    BODY Point operator-(const Point& other) const { return {re - other.re, im - other.im}; }
    BODY Point operator*(Real factor) const { return {re * factor, im * factor}; }
    BODY Point conjugate() const { return {re, -im}; }
    BODY Point over_i() const { return {im, -re}; }
    BODY Point times(const Point& other) const { return {re * other.re - im * other.im, re * other.im + im * other.re}; }
    BODY Point times(const Real* turn) const { return {re * turn[0] - im * turn[1], re * turn[1] + im * turn[0]}; }
};

template <int RADIX, typename Real>
BODY void butterfly(Point<Real> (&x)[RADIX]) {
    if constexpr (RADIX == 2) {
        const auto sum = x[0] + x[1];
        x[1] = x[0] - x[1], x[0] = sum;
    } else if constexpr (RADIX == 3) {
        const auto sum = x[1] + x[2], middle = x[0] - sum * Real(0.5);
        const auto side = ((x[1] - x[2]) * Real(0.86602540378443865)).over_i();
        x[0] = x[0] + sum, x[1] = middle + side, x[2] = middle - side;
    } else if constexpr (RADIX == 4) {
        const auto a = x[0] + x[2], b = x[0] - x[2], c = x[1] + x[3], d = (x[1] - x[3]).over_i();
        x[0] = a + c, x[1] = b + d, x[2] = a - c, x[3] = b - d;
    } else {
        constexpr Real COS1 = 0.30901699437494742, COS2 = -0.80901699437494742;
        constexpr Real SIN1 = 0.95105651629515357, SIN2 = 0.58778525229247313;
        const auto a = x[1] + x[4], b = x[2] + x[3], c = x[1] - x[4], d = x[2] - x[3];
        const auto near = x[0] + a * COS1 + b * COS2, far = x[0] + a * COS2 + b * COS1;
        const auto near_side = (c * SIN1 + d * SIN2).over_i(), far_side = (c * SIN2 - d * SIN1).over_i();
        x[0] = x[0] + a + b;
        x[1] = near + near_side, x[4] = near - near_side, x[2] = far + far_side, x[3] = far - far_side;
    }
}

// One pass of decimation in frequency, in place, on each block of `size` among `count` points.
template <int RADIX, typename Real>
BODY void pass(Point<Real>* points, Index count, Index size, Index length, const Real* turns) {
    const Index part = size / RADIX, stride = 2 * (length / size);
    for (Point<Real>* block = points; block < points + count; block += size) {
        for (Index j = 0; j < part; ++j) {
            Point<Real> x[RADIX];
            UNROLLED
            for (int k = 0; k < RADIX; ++k) x[k] = block[j + k * part];
            butterfly<RADIX>(x);
            block[j] = x[0];
            UNROLLED
            for (int k = 1; k < RADIX; ++k) block[j + k * part] = j ? x[k].times(turns + j * k * stride) : x[k];
        }
    }
}

// The plan's `order` is made with the same rule.
BODY int radix(Index size) { return size % 4 == 0 ? 4 : size % 2 == 0 ? 2 : size % 3 == 0 ? 3 : 5; }

// Depth first: each pass runs on a block just before that block's smaller ones, while it is in a cache.
template <typename Real>
BODY void transform(Point<Real>* points, Index length, const Real* turns) {
    Index leaf = length / 2;
    while (leaf > CACHED) leaf /= radix(leaf);
    for (Index first = 0; first < length / 2; first += leaf) {
        for (Index size = length / 2; size > 1; size /= radix(size)) {
            if (size > leaf && first % size) continue;
            const Index count = std::max(size, leaf);
            switch (radix(size)) {
                case 2: pass<2>(points + first, count, size, length, turns); break;
                case 3: pass<3>(points + first, count, size, length, turns); break;
                case 4: pass<4>(points + first, count, size, length, turns); break;
                default: pass<5>(points + first, count, size, length, turns);
            }
        }
    }
}

APART void in_place(Point<float>* points, Index length, const float* turns) { transform(points, length, turns); }
APART void in_place(Point<double>* points, Index length, const double* turns) { transform(points, length, turns); }

// Up to eight values from each of up to eight rows, as one vector for each place. What is absent is zero.
template <typename Real>
BODY void gather(Vector<Real> (&to)[LANES], const Real* from, Index stride, Index rows, Index count) {
    if (rows >= LANES && count >= LANES) {
        for (int row = 0; row < LANES; ++row) to[row] = load(from + row * stride);
    } else {
        Real some[LANES][LANES] = {};
        for (int row = 0; row < std::min<Index>(rows, LANES); ++row)
            std::copy_n(from + row * stride, std::min<Index>(count, LANES), some[row]);
        for (int row = 0; row < LANES; ++row) to[row] = load(some[row]);
    }
    transpose(to);
}

template <typename Real>
BODY void scatter(Vector<Real> (&from)[LANES], Real* to, Index stride, Index rows, Index count) {
    transpose(from);
    if (rows >= LANES && count >= LANES) {
        for (int row = 0; row < LANES; ++row) store(to + row * stride, from[row]);
    } else {
        Real some[LANES][LANES];
        for (int row = 0; row < LANES; ++row) store(some[row], from[row]);
        for (int row = 0; row < std::min<Index>(rows, LANES); ++row)
            std::copy_n(some[row], std::min<Index>(count, LANES), to + row * stride);
    }
}

template <typename Real>
BODY Point<Real>* aligned(Real* work) {
    return reinterpret_cast<Point<Real>*>((reinterpret_cast<std::uintptr_t>(work) + 63) / 64 * 64);
}

// Even samples are a point's real part and odd ones its imaginary part, and this parts their transforms again.
template <typename Real>
BODY Point<Real> bin(const Point<Real>* points, Index k, Index half, const Real* turns, const std::int32_t* order) {
    const auto a = points[order[k < half ? k : 0]], b = points[order[k ? half - k : 0]].conjugate();
    return (a + b + (a - b).over_i().times(turns + 2 * k)) * Real(0.5);
}

// Eight rows as one period that starts at their sample `before`. Samples that overlap add up.
template <typename Real>
BODY void fill(Point<Real>* points, const Real* signal, Index rows, Index samples, Index before, Index length) {
    Vector<Real>*period = &points->re, v[LANES];
    Index place = (length - before % length) % length;
    const bool overlaps = samples > length;
    if (overlaps) std::memset(period, 0, length * sizeof *period);
    for (Index first = 0; first < samples; first += LANES) {
        gather(v, signal + first, samples, rows, samples - first);
        if (!overlaps && first + LANES <= samples && place + LANES < length) {
            for (int i = 0; i < LANES; ++i) period[place++] = v[i];
            continue;
        }
        for (int i = 0; i < std::min<Index>(samples - first, LANES); ++i, place = place + 1 < length ? place + 1 : 0)
            period[place] = overlaps ? period[place] + v[i] : v[i];
    }
    for (Index zeros = length - samples; zeros > 0; place = 0) {
        const Index run = std::min(zeros, length - place);
        std::memset(period + place, 0, run * sizeof *period);
        zeros -= run;
    }
}

// Real rows from bins 0 to length / 2, by the forward transform of the conjugate, conjugated.
template <typename Real>
BODY void invert(Point<Real>* points, Real* out, Index rows, Index samples, Index length, const Real* turns,
                 const std::int32_t* order) {
    const Index half = length / 2;
    points[0].im = points[half].im = Vector<Real>{};
    for (Index k = 0; 2 * k <= half; ++k) {
        const auto a = points[k].conjugate(), b = points[half - k];
        const auto even = a + b, odd = (a - b).over_i().times(turns + 2 * k);
        points[k] = even + odd, points[half - k] = (even - odd).conjugate();
    }
    in_place(points, length, turns);
    const Real scale = Real(1) / length;
    Vector<Real> v[LANES];
    for (Index first = 0; first < samples; first += LANES) {
        for (int i = 0; i < LANES / 2; ++i) {
            const auto& point = points[order[std::min(first / 2 + i, half - 1)]];
            v[2 * i] = point.re * scale, v[2 * i + 1] = point.im * -scale;
        }
        scatter(v, out + first, samples, rows, samples - first);
    }
}

}  // namespace
