// Medians of `value(0)` to `value(count - 1)`, by one thread or by a team. None needs memory of its own.
#ifndef GPUFTS_MEDIAN_CUH
#define GPUFTS_MEDIAN_CUH

#include "device.cuh"

// Keys are unsigned integers in the order of the values that they stand for. NaN comes last.
template <typename Real>
struct Bits;

template <>
struct Bits<float> {
    using Key = unsigned int;
    static constexpr Key SIGN = 1u << 31;
    static INLINE Key of(float value) { return __float_as_uint(value); }
    static INLINE float real(Key bits) { return __uint_as_float(bits); }
};

template <>
struct Bits<double> {
    using Key = unsigned long long;
    static constexpr Key SIGN = 1ull << 63;
    static INLINE Key of(double value) { return Key(__double_as_longlong(value)); }
    static INLINE double real(Key bits) { return __longlong_as_double(Index(bits)); }
};

template <typename Real>
INLINE typename Bits<Real>::Key to_key(Real value) {
    const auto bits = Bits<Real>::of(value == value ? value : Limits<Real>::nan());
    return bits & Bits<Real>::SIGN ? ~bits : bits | Bits<Real>::SIGN;
}

template <typename Real>
INLINE Real from_key(typename Bits<Real>::Key key) {
    return Bits<Real>::real(key & Bits<Real>::SIGN ? key ^ Bits<Real>::SIGN : ~key);
}

INLINE void order(float& low, float& high) {
    const float least = fminf(low, high);
    high = fmaxf(low, high);
    low = least;
}

// One comparison in place of two, because most cards are slow at doubles.
INLINE void order(double& low, double& high) {
    const double a = low, b = high;
    const bool swap = b < a;
    low = swap ? b : a;
    high = swap ? a : b;
}

// Batcher's odd-even merge sort. Every index is a constant, which keeps the values in registers.
template <int FIRST, int SIZE, int GAP, typename Real>
INLINE void merge(Real* held) {
    if constexpr (2 * GAP < SIZE) {
        merge<FIRST, SIZE, 2 * GAP>(held);
        merge<FIRST + GAP, SIZE, 2 * GAP>(held);
#pragma unroll
        for (int i = GAP; i + GAP < SIZE; i += 2 * GAP) order(held[FIRST + i], held[FIRST + i + GAP]);
    } else {
        order(held[FIRST], held[FIRST + GAP]);
    }
}

template <int FIRST, int SIZE, typename Real>
INLINE void sort(Real* held) {
    if constexpr (SIZE > 1) {
        sort<FIRST, SIZE / 2>(held);
        sort<FIRST + SIZE / 2, SIZE / 2>(held);
        merge<FIRST, SIZE, 1>(held);
    }
}

// Up to SIZE values, each read once. Gaps are filled with +inf and -inf in turn, which leaves the median
// in the middle of the array however many values there are.
template <int SIZE, typename Values>
INLINE auto by_sorting(Values value, int count) {
    using Real = decltype(value(0));
    const Real missing = Limits<Real>::nan(), infinite = Limits<Real>::infinity();
    Real held[SIZE];
    int gaps = 0;
#pragma unroll
    for (int i = 0; i < SIZE; ++i) {
        const Real one = i < count ? value(i) : missing;
        held[i] = one == one ? one : gaps & 1 ? -infinite : infinite;
        gaps += one != one;
    }
    sort<0, SIZE>(held);
    const Real low = held[SIZE / 2 - 1], high = gaps & 1 ? low : held[SIZE / 2];
    return gaps < SIZE ? Real(0.5) * (low + high) : missing;
}

static_assert(BLOCK == WARPS * WARP, "a team reduces in whole warps");

// A team of one.
struct Alone {
    static constexpr int SIZE = 1;
    static INLINE int rank() { return 0; }

    template <typename T, typename Combine>
    static INLINE T reduce(T value, Combine) { return value; }
};

enum class NaNs { IGNORED, LAST };  // as in the definitions' `scan_median` and `median`

// Any number of values. Each pass halves the range of keys that holds the median and then shrinks it to
// values that occur, so there are never more passes than bits, and usually far fewer.
template <typename Team, typename Values>
INLINE auto team_median(Values value, Index count, NaNs nans) {
    using Real = decltype(value(0));
    using Key = typename Bits<Real>::Key;
    const auto for_keys = [&](auto visit) {
#pragma unroll(Team::SIZE == 1 ? 4 : 1)
        for (Index i = Team::rank(); i < count; i += Team::SIZE) {
            const Real one = value(i);
            if (one == one || nans == NaNs::LAST) visit(to_key(one));
        }
    };
    Key low = ~Key(0), high = 0;
    Index present = 0;
    for_keys([&](Key key) { ++present, low = smaller(low, key), high = larger(high, key); });
    present = Team::reduce(present, Sum{}), low = Team::reduce(low, Least{}), high = Team::reduce(high, Largest{});
    if (present == 0) return Limits<Real>::nan();
    while (low < high) {
        const Key pivot = low + (high - low) / 2;
        Key under = low, over = high;  // the nearest keys on each side of the pivot
        Index below = 0;
        for_keys([&](Key key) {
            below += key <= pivot;
            under = key <= pivot ? larger(under, key) : under;
            over = key > pivot ? smaller(over, key) : over;
        });
        below = Team::reduce(below, Sum{}), under = Team::reduce(under, Largest{}), over = Team::reduce(over, Least{});
        if (2 * below == present) return Real(0.5) * (from_key<Real>(under) + from_key<Real>(over));
        if (2 * below > present) {
            high = under;
        } else {
            low = over;
        }
    }
    return from_key<Real>(low);
}

// One thread's median of the values that are not NaN. It is NaN if all are.
template <typename Values>
INLINE auto thread_median(Values value, Index count) {
    if (count <= 4) return by_sorting<4>(value, int(count));
    if (count <= 8) return by_sorting<8>(value, int(count));
    if (count <= 16) return by_sorting<16>(value, int(count));
    if (count <= 32) return by_sorting<32>(value, int(count));
    if constexpr (sizeof(value(0)) == 4) {  // as many registers as 32 doubles
        if (count <= 64) return by_sorting<64>(value, int(count));
    }
    return team_median<Alone>(value, count, NaNs::IGNORED);
}

#endif
