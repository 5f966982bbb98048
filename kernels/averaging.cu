// Means over scans, and how far the scans lie from them. gpufts/steps/common/averaging.py is the definition.
//
// For a mean or its error, a thread takes a bin through all scans, so a warp reads neighbouring values. For the
// distances, a block first measures each scan, and then a block compares the scans of each channel.
#include "scans.cuh"

constexpr int MOST_SPACED = 512;  // bins at which scans are compared with their median
constexpr int FEWEST_FOR_NOISE = 16;

template <typename Real>
INLINE void scan_mean(const Real* __restrict__ values, const double* weight, Real* __restrict__ out, Index channels,
                      int scans, Index bins) {
    for_bins<Real>(weight, nullptr, channels, scans, bins, [=](Index channel, Index bin, const Shares<Real>& shares) {
        const Real* column = values + channel * scans * bins + bin;
        Real sum = 0, whole = 0;
#pragma unroll 4
        for (int scan = 0; scan < scans; ++scan) {
            sum += shares.share[scan] * column[scan * bins];
            whole += shares.share[scan];
        }
        out[channel * bins + bin] = whole > 0 ? sum : Limits<Real>::nan();
    });
}

template <typename Real>
INLINE void by_direction(const Real* __restrict__ values, const double* weight, const signed char* direction,
                         Real* __restrict__ out, Index channels, int scans, Index bins) {
    for_bins<Real>(weight, direction, channels, scans, bins, [=](Index channel, Index bin, const Shares<Real>& shares) {
        const Index start = channel * scans * bins + bin;
        const Pair<Real> means = shares.means(scans, [=](int scan) { return values[start + scan * bins]; });
        for (int scan = 0; scan < scans; ++scan) out[start + scan * bins] = means.of(shares.is_forward[scan]);
    });
}

// What is measured of one scan. All but the first are mean squares in that unit.
template <typename Real>
struct Measures {
    Real unit, signal;      // of the channel's mean
    Real energy, in_bands;  // of the scan less that mean
    Real noise;             // only where there are two scans
};

// A bound on the noise of `size` values that lie `element` apart, from their second differences.
template <typename Real>
INLINE Real noise_bound(const Real* values, Index size, Index element, Real scale, Real of_median, Real of_mean) {
    if (size < FEWEST_FOR_NOISE) return Limits<Real>::nan();
    const auto bend = [=](Index i) {
        const Real* at = values + i * element;
        return fabs(at[2 * element] * scale + at[0] * scale - 2 * (at[element] * scale));
    };
    const Real median = median_of<Block>(size - 2, bend), mean = sum_of<Block>(size - 2, bend) / Real(size - 2);
    return larger(of_median * median, of_mean * mean);
}

// All but the noise.
template <typename Real>
INLINE Measures<Real> measure(const Real* __restrict__ row, const Real* __restrict__ average, Index bins, Index first,
                              Index bands) {
    const auto size = [=](Index bin) { return fmax(fabs(average[bin]), Real(0)); };  // 0 for NaN
    const Real peak = largest_of<Block>(bins, size);
    const Real unit = peak > 0 ? peak : 1, scale = 1 / unit;
    const Index used = bins - first, width = used / bands;
    const auto apart = [=](Index i) { return (row[first + i] - average[first + i]) * scale; };
    const auto in_band = [=](Index band) {
        return square(sum_of<Thread>(width, [=](Index i) { return apart(band * width + i); }) / Real(width));
    };
    return {unit, sum_of<Block>(used, [=](Index i) { return square(average[first + i] * scale); }) / Real(used),
            sum_of<Block>(used, [=](Index i) { return square(apart(i)); }) / Real(used),
            bands > 1 ? sum_of<Block>(bands, in_band) / Real(bands) : 0, 0};
}

template <typename Real>
INLINE void measure_scans(const Real* values, const Real* average, Measures<Real>* out, Index channels, Index scans,
                          Index bins, Index first, Index bands, Index element, Real of_median, Real of_mean) {
    FOR_BLOCKS(record, channels * scans) {
        const Real* row = values + record * bins;
        Measures<Real> found = measure(row, average + record / scans * bins, bins, first, bands);
        if (scans == 2) {
            const Index size = (bins - first + element - 1) / element;
            found.noise = square(noise_bound(row + first, size, element, 1 / found.unit, of_median, of_mean));
        }
        if (threadIdx.x == 0) out[record] = found;
    }
}

// Which scans of a channel count. Every warp finds the same statistics of them, and so needs no barrier.
template <typename Real>
struct Present {
    const double* weight;
    int scans;

    INLINE bool operator()(Index scan) const { return weight[scan] > 0; }
    INLINE Real count() const { return sum_of<Warp>(scans, [this](Index scan) { return Real((*this)(scan)); }); }

    template <typename Term>
    INLINE Real typical(Term term) const {
        return median_of<Warp>(scans, [=](Index scan) { return (*this)(scan) ? term(scan) : Limits<Real>::nan(); });
    }
};

template <typename Real>
INLINE Real distance_of(Real energy, Real variance, Real count, Real floor) {
    const Real stretch = count / larger(count - 1, Real(1));
    return sqrt(divide(energy * square(stretch), larger(variance * stretch, floor)));
}

// Raises each `distance` to what energy(scan) gives against the variance of the other scans.
template <typename Real, typename Energy>
INLINE void from_the_others(Energy energy, Present<Real> present, Real floor, Real* distance) {
    const Real count = present.count(), stretch = count / larger(count - 1, Real(1)), usual = present.typical(energy);
    const Real sum = sum_of<Warp>(present.scans, [=](Index scan) { return energy(scan) * Real(present(scan)); });
    SCANS_BY_THREAD(scan, present.scans) {
        const Real others = larger(sum - energy(scan) * stretch, Real(0));
        const Real variance = count > 2 ? smaller(others / (count - 2), usual * stretch) : Limits<Real>::nan();
        distance[scan] = larger(distance[scan], distance_of(energy(scan), variance, count, floor));
    }
}

template <typename Real>
struct Thresholds {
    Real harmless, unsteady, few;
};

// Raises each `distance` to that from the median of value(scan, i), for i from 0 to before `size`.
template <typename Real, typename Value>
INLINE void from_the_median(Value value, int size, Present<Real> present, Thresholds<Real> limits, Real* distance) {
    __shared__ Real middle[MOST_SPACED], energy[MOST_SCANS], steps[MOST_SCANS];
    __shared__ bool counts[MOST_SCANS];
    Block::sync();
    SCANS_BY_THREAD(scan, present.scans) counts[scan] = present(scan);
    Block::sync();
    for (int i = threadIdx.x; i < size; i += BLOCK) {
        const auto counted = [=](Index scan) { return counts[scan] ? value(scan, i) : Limits<Real>::nan(); };
        middle[i] = median_of<Thread>(present.scans, counted);
    }
    Block::sync();
    SCANS_BY_WARP(scan, present.scans) {
        const auto apart = [=](Index i) { return value(scan, i) - middle[i]; };
        const Real whole = sum_of<Warp>(size, [=](Index i) { return square(apart(i)); });
        const Real rough = sum_of<Warp>(size - 1, [=](Index i) { return square(apart(i + 1) - apart(i)); });
        if (Warp::rank() == 0) energy[scan] = whole, steps[scan] = rough;
    }
    Block::sync();
    const Real signal = sum_of<Warp>(size, [](Index i) { return square(middle[i]); });
    const Real usual = present.typical([](Index scan) { return energy[scan]; });
    const Real noise = present.typical([](Index scan) { return steps[scan]; });
    const Real allowed = limits.few * smaller(larger(usual, square(limits.harmless) * signal),
                                              larger(noise, square(limits.unsteady) * signal));
    SCANS_BY_THREAD(scan, present.scans) distance[scan] = larger(distance[scan], sqrt(divide(energy[scan], allowed)));
}

// Of one channel. Each scan's `distance` stays with one thread.
template <typename Real>
INLINE void distances(const Real* values, const Measures<Real>* measures, Present<Real> present, Real* distance,
                      Index bins, Index first, Index bands, Index spacing, Thresholds<Real> limits) {
    const Real count = present.count(), floor = square(limits.harmless) * measures->signal, scale = 1 / measures->unit;
    SCANS_BY_THREAD(scan, present.scans) distance[scan] = present(scan) && count > 1 ? 0 : Limits<Real>::nan();
    if (present.scans == 2) {
        const Real noise = smaller(measures[0].noise, measures[1].noise);
        SCANS_BY_THREAD(scan, 2)
            distance[scan] = larger(distance[scan], distance_of(measures[scan].energy, noise, count, floor));
        return;
    }
    from_the_others([=](Index scan) { return measures[scan].energy; }, present, floor, distance);
    if (bands > 1) from_the_others([=](Index scan) { return measures[scan].in_bands; }, present, floor, distance);
    const auto spaced = [=](Index scan, Index i) { return values[scan * bins + first + i * spacing] * scale; };
    from_the_median(spaced, int((bins - first + spacing - 1) / spacing), present, limits, distance);
}

template <typename Real>
INLINE void standard_errors(const Real* __restrict__ values, const Real* __restrict__ average, const double* weight,
                            const Measures<Real>* measures, Real* __restrict__ out, Index channels, int scans,
                            Index bins) {
    for_bins<Real>(weight, nullptr, channels, scans, bins, [=](Index channel, Index bin, const Shares<Real>& shares) {
        const Real* column = values + channel * scans * bins + bin;
        const Real unit = measures[channel * scans].unit, scale = 1 / unit, mean = average[channel * bins + bin];
        Real variance = 0;
        int count = 0;
#pragma unroll 4
        for (int scan = 0; scan < scans; ++scan) {
            variance += shares.share[scan] * square((column[scan * bins] - mean) * scale);
            count += shares.share[scan] > 0;
        }
        out[channel * bins + bin] = count > 1 ? unit * sqrt(variance / Real(count - 1)) : Limits<Real>::nan();
    });
}

#define AVERAGING(Real)                                                                                               \
    ENTRY scan_mean_##Real(const Real* values, const double* weight, Real* out, Index channels, Index scans,          \
                           Index bins) {                                                                              \
        scan_mean(values, weight, out, channels, int(scans), bins);                                                   \
    }                                                                                                                 \
    ENTRY by_direction_##Real(const Real* values, const double* weight, const signed char* direction, Real* out,      \
                              Index channels, Index scans, Index bins) {                                              \
        by_direction(values, weight, direction, out, channels, int(scans), bins);                                     \
    }                                                                                                                 \
    ENTRY measure_scans_##Real(const Real* values, const Real* average, Measures<Real>* out, Index channels,          \
                               Index scans, Index bins, Index first, Index bands, Index element, double of_median,    \
                               double of_mean) {                                                                      \
        measure_scans(values, average, out, channels, scans, bins, first, bands, element, Real(of_median),            \
                      Real(of_mean));                                                                                 \
    }                                                                                                                 \
    ENTRY scan_scatter_##Real(const Real* values, const Real* average, const double* weight,                          \
                              const Measures<Real>* measures, Real* error, Real* distance, Index channels,            \
                              Index scans, Index bins, Index first, Index bands, Index spacing, double harmless,      \
                              double unsteady, double few) {                                                          \
        FOR_BLOCKS(channel, channels) {                                                                               \
            const Index record = channel * scans;                                                                     \
            distances<Real>(values + record * bins, measures + record, {weight + record, int(scans)},                 \
                            distance + record, bins, first, bands, spacing,                                           \
                            {Real(harmless), Real(unsteady), Real(few)});                                             \
        }                                                                                                             \
        standard_errors(values, average, weight, measures, error, channels, int(scans), bins);                        \
    }

IN_BOTH_PRECISIONS(AVERAGING)
