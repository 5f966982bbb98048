// The vectors of lanes.h in ISO C++: loops of a fixed length, and for floats AVX's intrinsics where there are any.
#pragma once

#ifdef __AVX__
#include <immintrin.h>
#endif

#define EACH_LANE(value)                                \
    Vector result;                                      \
    for (int k = 0; k < LANES; ++k) result[k] = (value); \
    return result;

#define LANE_OPERATOR(SIGN)                                                                           \
    friend BODY Vector operator SIGN(const Vector& a, const Vector& b) { EACH_LANE(a[k] SIGN b[k]) } \
    friend BODY Vector operator SIGN(const Vector& a, Real b) { EACH_LANE(a[k] SIGN b) }             \
    friend BODY Vector operator SIGN(Real a, const Vector& b) { EACH_LANE(a SIGN b[k]) }

template <typename Real>
struct Vector {
    Real lanes[LANES];

    BODY Real& operator[](int k) { return lanes[k]; }
    BODY Real operator[](int k) const { return lanes[k]; }
    BODY Vector operator-() const { EACH_LANE(-lanes[k]) }
    BODY void operator+=(const Vector& other) { *this = *this + other; }
    LANE_OPERATOR(+)
    LANE_OPERATOR(-)
    LANE_OPERATOR(*)
    friend BODY Vector larger(const Vector& a, const Vector& b) { EACH_LANE(a[k] > b[k] ? a[k] : b[k]) }
    friend BODY Vector smaller(const Vector& a, const Vector& b) { EACH_LANE(a[k] < b[k] ? a[k] : b[k]) }
};

template <typename Real>
BODY void transpose(Vector<Real> (&v)[LANES]) {
    for (int i = 0; i < LANES; ++i)
        for (int k = 0; k < i; ++k) {
            const Real held = v[i][k];
            v[i][k] = v[k][i], v[k][i] = held;
        }
}

#ifdef __AVX__

#define AVX_OPERATOR(SIGN, INSTRUCTION)                                                                      \
    friend BODY Vector operator SIGN(const Vector& a, const Vector& b) { return INSTRUCTION(a.all, b.all); } \
    friend BODY Vector operator SIGN(const Vector& a, float b) { return a SIGN Vector(_mm256_set1_ps(b)); }  \
    friend BODY Vector operator SIGN(float a, const Vector& b) { return Vector(_mm256_set1_ps(a)) SIGN b; }

template <>
struct Vector<float> {
    __m256 all;

    Vector() = default;
    BODY Vector(__m256 all) : all(all) {}
    BODY float& operator[](int k) { return reinterpret_cast<float*>(&all)[k]; }
    BODY float operator[](int k) const { return reinterpret_cast<const float*>(&all)[k]; }
    BODY Vector operator-() const { return _mm256_xor_ps(all, _mm256_set1_ps(-0.0f)); }
    BODY void operator+=(const Vector& other) { *this = *this + other; }
    AVX_OPERATOR(+, _mm256_add_ps)
    AVX_OPERATOR(-, _mm256_sub_ps)
    AVX_OPERATOR(*, _mm256_mul_ps)
    friend BODY Vector larger(const Vector& a, const Vector& b) { return _mm256_max_ps(a.all, b.all); }
    friend BODY Vector smaller(const Vector& a, const Vector& b) { return _mm256_min_ps(a.all, b.all); }
};

BODY Vector<float> load(const float* from) { return _mm256_loadu_ps(from); }
BODY void store(float* to, const Vector<float>& vector) { _mm256_storeu_ps(to, vector.all); }

BODY void transpose(Vector<float> (&v)[LANES]) {
    __m256 a[LANES], b[LANES];
    for (int i = 0; i < LANES; i += 2)
        a[i] = _mm256_unpacklo_ps(v[i].all, v[i + 1].all), a[i + 1] = _mm256_unpackhi_ps(v[i].all, v[i + 1].all);
    for (int i = 0; i < LANES; i += 2) {
        const int k = i / 4 * 4 + i / 2 % 2;
        b[i] = _mm256_shuffle_ps(a[k], a[k + 2], 0x44), b[i + 1] = _mm256_shuffle_ps(a[k], a[k + 2], 0xee);
    }
    for (int i = 0; i < 4; ++i)
        v[i] = _mm256_permute2f128_ps(b[i], b[i + 4], 0x20), v[i + 4] = _mm256_permute2f128_ps(b[i], b[i + 4], 0x31);
}

#endif
