// What the kernels that compare a channel's scans share: weights, means by direction, and medians.
#ifndef GPUFTS_SCANS_CUH
#define GPUFTS_SCANS_CUH
#include "device.cuh"

constexpr int MOST_SCANS = 1024;  // shared memory holds a few numbers for each
constexpr int TILE = 2 * BLOCK;   // the bins that a block takes through all scans

// A block's scans, for a thread or a warp each.
#define SCANS_BY_THREAD(scan, scans) for (int scan = threadIdx.x; scan < (scans); scan += BLOCK)
#define SCANS_BY_WARP(scan, scans) for (int scan = threadIdx.x / WARP; scan < (scans); scan += WARPS)

// A team's items. Only a block has so many that unrolling repays the time it takes to compile.
#define FOR_TEAM(i, n) \
    _Pragma("unroll (Team::SIZE == BLOCK ? 4 : 1)") for (Index i = Team::rank(); i < (n); i += Team::SIZE)

// A team of one.
struct Thread {
    static constexpr int SIZE = 1;
    static INLINE int rank() { return 0; }

    template <typename T, typename Combine>
    static INLINE T reduce(T value, Combine) { return value; }
};

// Σ term(i) for i from 0 to before `size`. The whole team gets it.
template <typename Team, typename Term>
INLINE auto sum_of(Index size, Term term) {
    decltype(term(0)) sum = 0;
    FOR_TEAM(i, size) sum += term(i);
    return Team::reduce(sum, Sum{});
}

// Like `sum_of`, the largest of terms that are never negative.
template <typename Team, typename Term>
INLINE auto largest_of(Index size, Term term) {
    decltype(term(0)) most = 0;
    FOR_TEAM(i, size) most = larger(most, term(i));
    return Team::reduce(most, Largest{});
}

// Like `sum_of`, the median of the terms that are not NaN, or else NaN. It needs no storage: each pass halves the
// range that holds the median, and then shrinks it to terms that occur.
template <typename Team, typename Term>
INLINE auto median_of(Index size, Term term) {
    using Real = decltype(term(0));
    Real low = Limits<Real>::infinity(), high = -low;
    Index present = 0;
    FOR_TEAM(i, size) {
        const Real value = term(i);
        present += value == value, low = fmin(low, value), high = fmax(high, value);
    }
    present = Team::reduce(present, Sum{}), low = Team::reduce(low, Least{}), high = Team::reduce(high, Largest{});
    while (low < high) {
        const Real middle = low / 2 + high / 2, pivot = low < middle && middle < high ? middle : low;
        Real under = low, over = high;  // the nearest terms on each side of the pivot
        Index below = 0;
        FOR_TEAM(i, size) {
            const Real value = term(i);
            if (value <= pivot) ++below, under = fmax(under, value);
            if (value > pivot) over = fmin(over, value);
        }
        below = Team::reduce(below, Sum{});
        under = Team::reduce(under, Largest{}), over = Team::reduce(over, Least{});
        if (2 * below == present) return (under + over) / 2;
        if (2 * below > present) {
            high = under;
        } else {
            low = over;
        }
    }
    return present ? low : Limits<Real>::nan();
}

template <typename Real>
INLINE Real square(Real value) { return value * value; }

// A value for each direction of the mirror.
template <typename T>
struct Pair {
    T forward, reverse;

    INLINE T of(bool is_forward) const { return is_forward ? forward : reverse; }
};

// Each scan's share in the mean of its direction. It lives in shared memory, so that no inner loop meets a double.
template <typename Real>
struct Shares {
    Real share[MOST_SCANS];
    bool is_forward[MOST_SCANS];

    // From a channel's columns, by the whole block. Without a `direction` all scans are forward ones.
    INLINE void load(const double* weight, const signed char* direction, int scans) {
        const auto forward = [=](Index scan) { return !direction || direction[scan] > 0; };
        const Pair<double> sums{sum_of<Warp>(scans, [=](Index scan) { return forward(scan) ? weight[scan] : 0; }),
                                sum_of<Warp>(scans, [=](Index scan) { return forward(scan) ? 0 : weight[scan]; })};
        Block::sync();  // the last channel's may still be in use
        SCANS_BY_THREAD(scan, scans) {
            is_forward[scan] = forward(scan);
            share[scan] = Real(divide(weight[scan], sums.of(forward(scan))));
        }
        Block::sync();
    }

    // The means of value(scan), which is real or complex, by one thread.
    template <typename Value>
    INLINE auto means(int scans, Value value) const {
        Pair<decltype(value(0))> sums{};
#pragma unroll 4
        for (int scan = 0; scan < scans; ++scan) {
            const auto each = value(scan);
            sums.forward = sums.forward + each * (is_forward[scan] ? share[scan] : 0);
            sums.reverse = sums.reverse + each * (is_forward[scan] ? 0 : share[scan]);
        }
        return sums;
    }
};

// Calls work(channel, bin, shares) for all bins of all channels. A block takes a tile, and a thread a bin at a time.
template <typename Real, typename Work>
INLINE void for_bins(const double* weight, const signed char* direction, Index channels, int scans, Index bins,
                     Work work) {
    __shared__ Shares<Real> shares;
    const Index tiles = (bins + TILE - 1) / TILE;
    FOR_BLOCKS(item, channels * tiles) {
        const Index channel = item / tiles, start = item % tiles * TILE, stop = smaller(start + TILE, bins);
        shares.load(weight + channel * scans, direction ? direction + channel * scans : nullptr, scans);
        for (Index bin = start + threadIdx.x; bin < stop; bin += BLOCK) work(channel, bin, shares);
    }
}

#endif
