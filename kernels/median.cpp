// The median over scans at each position. gpufts/backend/ops/median.py is the definition.
#include <utility>

#include "native.h"

namespace {

constexpr int WIDTH = 64;  // positions that are sorted side by side

// The comparisons of Batcher's merge exchange, which sorts any number of values without a branch.
std::vector<std::pair<int, int>> sorting_network(int size) {
    std::vector<std::pair<int, int>> pairs;
    for (int p = 1; p < size; p *= 2)
        for (int k = p; k >= 1; k /= 2)
            for (int j = k % p; j + k < size; j += 2 * k)
                for (int i = j; i < j + k && i + k < size; ++i)
                    if (i / (2 * p) == (i + k) / (2 * p)) pairs.emplace_back(i, i + k);
    return pairs;
}

template <typename Real>
BODY void order(Real* __restrict low, Real* __restrict high) {
    for (int i = 0; i < WIDTH; ++i) {
        const Real a = low[i], b = high[i];
        low[i] = a < b ? a : b;
        high[i] = a > b ? a : b;
    }
}

template <typename Real>
BODY void scan_median(const Real* values, Real* out, Index channels, Index scans, Index samples) {
    const auto network = sorting_network(int(scans));
    std::vector<Real> sorted(scans * WIDTH);
    for (Index channel = 0; channel < channels; ++channel) {
        for (Index first = 0; first < samples; first += WIDTH) {
            const int size = int(std::min<Index>(WIDTH, samples - first));
            int present[WIDTH] = {};
            for (Index scan = 0; scan < scans; ++scan) {
                const Real* __restrict from = values + (channel * scans + scan) * samples + first;
                Real* __restrict to = &sorted[scan * WIDTH];
                for (int i = 0; i < size; ++i) {
                    present[i] += from[i] == from[i];
                    to[i] = from[i] == from[i] ? from[i] : std::numeric_limits<Real>::infinity();
                }
            }
            for (const auto& [low, high] : network) order(&sorted[low * WIDTH], &sorted[high * WIDTH]);
            for (int i = 0; i < size; ++i) {
                const Real low = sorted[std::max(present[i] - 1, 0) / 2 * WIDTH + i];
                const Real high = sorted[present[i] / 2 * WIDTH + i];
                out[channel * samples + first + i] =
                    present[i] ? Real(0.5) * (low + high) : std::numeric_limits<Real>::quiet_NaN();
            }
        }
    }
}

}  // namespace

#define SCAN_MEDIAN(Real)                                                                                \
    KERNEL scan_median_##Real(const Real* values, Real* out, Index channels, Index scans, Index samples) { \
        scan_median(values, out, channels, scans, samples);                                              \
    }

IN_BOTH_PRECISIONS(SCAN_MEDIAN)
