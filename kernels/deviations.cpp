// How far scans lie from their mean. gpufts/backend/ops/deviations.py is the definition.
#include "native.h"

namespace {

template <typename Real>
BODY void deviations(const Real* values, const Real* averages, const Real* shares, const Real* scales, Real* per_bin,
                     Real* per_scan, Index channels, Index scans, Index bins, Index first, Index bands) {
    const Index width = (bins - first) / bands;
    std::vector<Real> scratch(bins);
    std::fill_n(per_bin, channels * bins, Real(0));
    for (Index row = 0; row < channels * scans; ++row) {
        const Real *value = values + row * bins, *average = averages + row / scans * bins;
        const Real scale = scales[row / scans], share = shares[row];
        Real *apart = scratch.data(), *variance = per_bin + row / scans * bins, in_bands = 0;
#pragma omp simd
        for (Index k = 0; k < bins; ++k) {
            apart[k] = (value[k] - average[k]) * scale;
            variance[k] += share * apart[k] * apart[k];
        }
        for (const Real* band = apart + first; band < apart + first + bands * width; band += width) {
            Vector<Real> sums = {};
            Index k = 0;
            for (; k + LANES <= width; k += LANES) sums += load(band + k);
            Real sum = total(sums);
            for (; k < width; ++k) sum += band[k];
            in_bands += sum * sum;
        }
        per_scan[2 * row] = dot(apart + first, apart + first, bins - first) / (bins - first);
        per_scan[2 * row + 1] = in_bands / bands / width / width;
    }
}

}  // namespace

#define DEVIATIONS(Real)                                                                                       \
    KERNEL deviations_##Real(const Real* values, const Real* averages, const Real* shares, const Real* scales, \
                             Real* per_bin, Real* per_scan, Index channels, Index scans, Index bins, Index first, \
                             Index bands) {                                                                    \
        deviations(values, averages, shares, scales, per_bin, per_scan, channels, scans, bins, first, bands);  \
    }

IN_BOTH_PRECISIONS(DEVIATIONS)
