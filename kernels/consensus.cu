// What the scans of a channel say together about its phase: the checks on a calibrated ZPD, one phase for each
// direction, one sign, and the records with no light. The definitions are origin.py, pooling.py, signs.py and
// __init__.py in gpufts/steps/phase/.
//
// The spectra have a low resolution, so a block takes a whole channel. Its warps take a scan each for sums over bins,
// and its threads a bin each for means over scans. Those means pass through a work array.
#include "scans.cuh"

template <typename Real>
INLINE Real modulus(Complex<Real> z) { return sqrt(z.power()); }

template <typename Team, typename Term>
INLINE auto complex_sum_of(Index size, Term term) {
    decltype(term(0)) sum{};
    FOR_TEAM(i, size) sum = sum + term(i);
    return decltype(sum){Team::reduce(sum.re, Sum{}), Team::reduce(sum.im, Sum{})};
}

// Fills `means`, the forward row and then the reverse one, from value(scan, bin).
template <typename Real, typename Value>
INLINE void store_means(const Shares<Real>& shares, int scans, Index bins, Value value, Complex<Real>* means) {
    Block::sync();
    for (Index bin = threadIdx.x; bin < bins; bin += BLOCK) {
        const auto pair = shares.means(scans, [=](int scan) { return value(scan, bin); });
        means[bin] = pair.forward, means[bins + bin] = pair.reverse;
    }
    Block::sync();
}

// The checks on a calibrated ZPD.

template <typename Real>
struct Origin {
    const Complex<Real>* whole;  // (scan, all_bins)
    const bool* band;            // the same, or one row for all scans
    int scans;
    Index all_bins, band_pitch, start, bins;  // the bins that count begin at `start`
    Real length, strong, significant;

    INLINE Complex<Real> at(int scan, Index bin) const { return whole[scan * all_bins + start + bin]; }
    INLINE bool in_band(int scan, Index bin) const { return band[scan * band_pitch + start + bin]; }
    INLINE Real size(int scan, Index bin) const { return modulus(at(scan, bin)); }

    // This and the next two are by a warp.
    INLINE Real noise(int scan) const {
        if (scans == 1) return median_of<Warp>(all_bins, [this](Index bin) { return whole[bin].power(); });
        const int before = (scan ? scan : scans) - 1;
        const auto counted = [=](Index bin) { return Real(in_band(scan, bin)); };
        const auto apart = [=](Index bin) { return square(size(scan, bin) - size(before, bin)) * counted(bin); };
        return sum_of<Warp>(bins, apart) / larger(sum_of<Warp>(bins, counted), Real(1));
    }

    INLINE Real peak(int scan) const {
        return largest_of<Warp>(bins, [=](Index bin) { return in_band(scan, bin) ? size(scan, bin) : 0; });
    }

    INLINE int flips(int scan, Real peak, Real noise) const {
        const auto is_signal = [=](Index bin) {
            const Real own = size(scan, bin);
            return in_band(scan, bin) && own > strong * peak && own * own > significant * noise;
        };
        const auto phase = [=](Index bin) {
            const Complex<Real> z = at(scan, bin);
            return atan(z.im / (z.re == 0 ? 1 : z.re));
        };
        return sum_of<Warp>(bins - 1, [=](Index bin) {
            return int(is_signal(bin) && is_signal(bin + 1) && fabs(phase(bin + 1) - phase(bin)) > Real(PI / 2));
        });
    }

    // In fringes, from one direction's `mean` and the `noise` of that mean, by the block.
    INLINE Real offset(const Complex<Real>* mean, Real noise) const {
        const auto lit = [=](Index bin) { return mean[bin] * Real(mean[bin].power() > significant / 4 * noise); };
        const auto frequency = [this](Index bin) { return Real(start + bin) / length; };
        const auto weighted = [=](auto term) {
            return sum_of<Block>(bins, [=](Index bin) { return lit(bin).power() * term(bin); });
        };
        const auto step = [=](Index bin) { return lit(bin + 1) * lit(bin).conj(); };
        const Real slope = -complex_sum_of<Block>(bins - 1, step).angle() * length;
        const Real centre = divide(weighted(frequency), weighted([](Index) { return Real(1); }));
        const Real width = weighted([=](Index bin) { return square(frequency(bin) - centre); });
        return slope * slope * width > significant * noise ? slope * centre / Real(2 * PI) : 0;
    }
};

template <typename Real>
INLINE void check_origin(Origin<Real> origin, const double* weight, const signed char* direction, Complex<Real>* means,
                         double* flips, Real* offset, Real* misplaced, Real doubtful, Real wrong) {
    __shared__ Shares<Real> shares;
    __shared__ Real noise[MOST_SCANS];
    __shared__ bool has_light[MOST_SCANS];
    const int scans = origin.scans;
    shares.load(weight, direction, scans);
    SCANS_BY_WARP(scan, scans) {
        const Real own = origin.noise(scan), peak = origin.peak(scan);
        const int wraps = origin.flips(scan, peak, own);
        if (Warp::rank() > 0) continue;
        noise[scan] = own, has_light[scan] = weight[scan] > 0 && peak > 0;
        flips[scan] = weight[scan] > 0 ? wraps : Limits<double>::nan();
    }
    const auto in_band = [=](int scan, Index bin) { return origin.at(scan, bin) * Real(origin.in_band(scan, bin)); };
    store_means(shares, scans, origin.bins, in_band, means);
    const Pair<Real> mean_noise = shares.means(scans, [](int scan) { return noise[scan]; });
    for (int side = 0; side < 2; ++side) {
        const bool forward = side == 0;
        const auto counts = [=](Index scan) { return Real(shares.is_forward[scan] == forward && weight[scan] > 0); };
        const Real count = larger(sum_of<Warp>(scans, counts), Real(1));
        const Real fringes = origin.offset(means + side * origin.bins, mean_noise.of(forward) / count);
        SCANS_BY_THREAD(scan, scans) {
            if (shares.is_forward[scan] != forward) continue;
            offset[scan] = has_light[scan] ? fringes : Limits<Real>::nan();
            misplaced[scan] = has_light[scan] ? Real((fabs(fringes) > doubtful) + (fabs(fringes) > wrong)) / 2 : 0;
        }
    }
}

// One phase for each direction.

struct Extents {
    const double* zpd;
    const Index *first, *last;
    double half;

    // Of the double-sided part.
    INLINE double length(Index scan) const {
        return clamp(smaller(zpd[scan] - double(first[scan]), double(last[scan]) - zpd[scan]), 0.0, half);
    }
};

template <typename Real>
struct Pooling {
    const Complex<Real>* spectrum;  // (scan, bin)
    Complex<Real>* means;           // (2, bin), work
    Real* strengths;                // (2, bin), work: the weight of each bin
    int scans;
    Index bins, element, first_bin;
    Real gain, rough, turned, disagrees, faintest;

    INLINE Complex<Real> at(int scan, Index bin) const { return spectrum[scan * bins + bin]; }
    INLINE Index row(const Shares<Real>& shares, int scan) const { return shares.is_forward[scan] ? 0 : bins; }

    INLINE Real power(const Complex<Real>* mean) const {
        return sum_of<Warp>(bins, [=](Index bin) { return mean[bin].power(); });
    }

    // Half the variance of apart(bin) where the `strength` lies, but no more than its roughness explains. By a warp.
    template <typename Apart>
    INLINE Real half_variance(Apart apart, const Real* strength) const {
        const auto average = [=](Index from, Index size, auto term) {
            const Real sum = sum_of<Warp>(size, [=](Index i) { return strength[from + i] * square(term(from + i)); });
            return divide(sum, sum_of<Warp>(size, [=](Index i) { return strength[from + i]; }));
        };
        const auto roughness = [=](Index bin) {
            const Real outer = apart(bin - 2 * element) + apart(bin + 2 * element);
            return outer - 4 * (apart(bin - element) + apart(bin + element)) + 6 * apart(bin);
        };
        const Real whole = average(0, bins, apart);
        return smaller(whole, rough * average(2 * element, bins - 4 * element, roughness) / gain) / 2;
    }

    // The variance of the moduli, from the differences between neighbouring scans. By the block.
    INLINE Real noise(const Shares<Real>& shares, const double* weight, Extents extents) const {
        __shared__ Real norm[MOST_SCANS], halves[MOST_SCANS];
        SCANS_BY_WARP(scan, scans) {
            const Real* strength = strengths + row(shares, scan);
            const Real sum = sum_of<Warp>(bins, [=](Index bin) { return strength[bin] * at(scan, bin).power(); });
            if (Warp::rank() == 0) norm[scan] = sqrt(sum);
        }
        Block::sync();
        const auto scale = [](int scan) { return divide(Real(norm[scan] > 0), norm[scan]); };
        SCANS_BY_WARP(scan, scans) {
            const int before = (scan ? scan : scans) - 1;
            const Real own = scale(scan), other = scale(before);
            const auto apart = [=](Index bin) {
                return modulus(at(scan, bin)) * own - modulus(at(before, bin)) * other;
            };
            const Real variance = half_variance(apart, strengths + row(shares, scan)) * norm[scan] * norm[scan];
            const double length = extents.length(scan);
            const bool alike = fabs(length - extents.length(before)) < 1 + 0.01 * length;
            if (Warp::rank() == 0)
                halves[scan] = alike && weight[scan] > 0 && weight[before] > 0 ? variance : Limits<Real>::nan();
        }
        Block::sync();
        const Real typical = median_of<Warp>(scans, [](Index scan) { return halves[scan]; });
        return typical == typical ? typical : 0;
    }

    // The constant phase of a scan against its `mean`, unless noise explains it. By a warp.
    INLINE Complex<Real> turn(int scan, const Complex<Real>* mean, const Real* strength, Real noise) const {
        const Complex<Real> match = complex_sum_of<Warp>(bins, [=](Index bin) {
            return at(scan, bin) * mean[bin].conj() * Real(strength[bin] > 0);
        });
        const Real angle = match.angle();
        return phasor(angle * angle * match.power() > turned * noise * power(mean) ? angle : 0);
    }

    // Whether the rest of its phase is the mean's, and it is noisy enough to gain from that. By a warp.
    INLINE bool agrees(int scan, const Complex<Real>* mean, const Real* strength, Complex<Real> turn,
                       Real noise) const {
        const Real across = sum_of<Warp>(bins, [=](Index bin) {
            return square((at(scan, bin) * (mean[bin] * turn).conj()).im) * Real(strength[bin] > 0);
        });
        const Real peak = largest_of<Warp>(bins, [=](Index bin) { return strength[bin]; }), whole = power(mean);
        return across <= disagrees * noise * whole && noise > faintest * peak;
    }
};

template <typename Real>
INLINE void judge_pooling(Pooling<Real> pool, const double* weight, const signed char* direction, Extents extents,
                          Complex<Real>* turn, bool* agrees, int passes, bool always) {
    __shared__ Shares<Real> shares;
    const int scans = pool.scans;
    shares.load(weight, direction, scans);
    SCANS_BY_THREAD(scan, scans) turn[scan] = {1, 0};
    store_means(shares, scans, pool.bins, [=](int scan, Index bin) { return pool.at(scan, bin); }, pool.means);
    for (Index i = threadIdx.x; i < 2 * pool.bins; i += BLOCK)
        pool.strengths[i] = pool.means[i].power() * Real((i < pool.bins ? i : i - pool.bins) >= pool.first_bin);
    Block::sync();
    const Real noise = pool.noise(shares, weight, extents);
    for (int pass = 0; pass < passes; ++pass) {
        SCANS_BY_WARP(scan, scans) {
            const Index row = pool.row(shares, scan);
            const Complex<Real> own = pool.turn(scan, pool.means + row, pool.strengths + row, noise);
            if (Warp::rank() == 0) turn[scan] = own;
        }
        const auto turned_back = [=](int scan, Index bin) { return pool.at(scan, bin) * turn[scan].conj(); };
        store_means(shares, scans, pool.bins, turned_back, pool.means);
    }
    SCANS_BY_WARP(scan, scans) {
        const Index row = pool.row(shares, scan);
        const bool own = always || pool.agrees(scan, pool.means + row, pool.strengths + row, turn[scan], noise);
        if (Warp::rank() == 0) agrees[scan] = own;
    }
}

// Unlike the others, this gives a block a tile of bins.
template <typename Real>
INLINE void pooled(const Complex<Real>* __restrict__ values, const double* weight, const signed char* direction,
                   const Complex<Real>* turns, const bool* agrees, Complex<Real>* __restrict__ out, Index channels,
                   int scans, Index bins) {
    for_bins<Real>(weight, direction, channels, scans, bins, [=](Index channel, Index bin, const Shares<Real>& shares) {
        const Index record = channel * scans, start = record * bins + bin;
        const Complex<Real>* turn = turns + record;
        const auto own = [=](int scan) { return values[start + scan * bins]; };
        const auto means = shares.means(scans, [=](int scan) { return own(scan) * turn[scan].conj(); });
        for (int scan = 0; scan < scans; ++scan) {
            const Complex<Real> mean = means.of(shares.is_forward[scan]);
            out[start + scan * bins] = agrees[record + scan] ? mean * turn[scan] : own(scan);
        }
    });
}

// One sign for all scans.

// The fitted phases of all records. Without `coefficients`, a scan votes by its integral.
template <typename Real>
struct Ballot {
    const Real *coefficients, *centre, *spread, *misplaced;
    const double* alias;
    Index terms;

    // From −1 to 1, by a warp.
    INLINE Real vote(Index record, const Real* real, Index bins) const {
        if (!coefficients) {
            const Real sum = sum_of<Warp>(bins, [=](Index bin) { return real[bin]; });
            return divide(sum, sum_of<Warp>(bins, [=](Index bin) { return fabs(real[bin]); }));
        }
        const Real* own = coefficients + record * terms;
        const Real constant = own[0] - Real(alias[record]), share = misplaced ? misplaced[record] : 1;
        const Real slope = (terms > 1 ? -own[1] / spread[record] : 0) * centre[record];
        return share * phasor(constant + slope).re + (1 - share) * phasor(constant).re;
    }
};

// The first of the scans that count whose vote is largest, or NaN. By the block.
template <typename Real>
INLINE int surest(const Real* votes, const Real* weight, int scans) {
    Real best = -1;
    Index where = 0;
    SCANS_BY_THREAD(scan, scans) {
        const Real size = fabs(votes[scan]) * Real(weight[scan] > 0);
        if (best == best && !(size <= best)) best = size, where = scan;
    }
    return int(first_largest<Block>(best, where));
}

// Replaces the `votes` of the scans that are like the channel's `pattern`, a work array, by their common verdict.
template <typename Real>
INLINE void follow_the_others(const Real* real, const double* weights, Real* votes, Real* pattern, int scans,
                              Index bins, Real alike) {
    __shared__ Real weight[MOST_SCANS], scale[MOST_SCANS], likeness[MOST_SCANS];
    const auto unit = [=](Index scan, Index bin) { return real[scan * bins + bin] * scale[scan]; };
    const auto correlate = [=](auto other) {
        SCANS_BY_WARP(scan, scans) {
            const Real sum = sum_of<Warp>(bins, [=](Index bin) { return unit(scan, bin) * other(bin); });
            if (Warp::rank() == 0) likeness[scan] = sum;
        }
        Block::sync();
    };
    SCANS_BY_WARP(scan, scans) {
        const Real norm = sqrt(sum_of<Warp>(bins, [=](Index bin) { return square(real[scan * bins + bin]); }));
        if (Warp::rank() == 0) scale[scan] = divide(Real(1), norm), weight[scan] = Real(weights[scan]);
    }
    Block::sync();
    const int leader = surest(votes, weight, scans);
    correlate([=](Index bin) { return unit(leader, bin); });
    for (Index bin = threadIdx.x; bin < bins; bin += BLOCK) {
        const auto part = [=](Index scan) { return weight[scan] * likeness[scan] * unit(scan, bin); };
        pattern[bin] = sum_of<Thread>(scans, part);
    }
    Block::sync();
    const Real norm = sqrt(sum_of<Warp>(bins, [=](Index bin) { return square(pattern[bin]); }));
    correlate([=](Index bin) { return divide(pattern[bin], norm); });
    const Real verdict = sum_of<Block>(scans, [=](Index scan) { return weight[scan] * likeness[scan] * votes[scan]; });
    SCANS_BY_THREAD(scan, scans)
        if (fabs(likeness[scan]) > alike) votes[scan] = likeness[scan] * verdict;
}

template <typename Real>
INLINE void agreed_signs(const Real* real, const double* weight, Ballot<Real> ballot, Real* patterns, Real* out,
                         Index channels, int scans, Index bins, Real alike) {
    __shared__ Real votes[MOST_SCANS];
    FOR_BLOCKS(channel, channels) {
        const Index record = channel * scans;
        const Real* rows = real + record * bins;
        SCANS_BY_WARP(scan, scans) {
            const Real vote = ballot.vote(record + scan, rows + scan * bins, bins);
            if (Warp::rank() == 0) votes[scan] = vote;
        }
        Block::sync();
        if (scans > 1) follow_the_others(rows, weight + record, votes, patterns + channel * bins, scans, bins, alike);
        SCANS_BY_THREAD(scan, scans) out[record + scan] = votes[scan] < 0 ? Real(PI) : 0;
        Block::sync();
    }
}

// The records with no light, a warp to each. Unless they are known to be `dark`, every `stride`th sample is looked at.
template <typename Real>
INLINE void no_light(const Real* signal, const bool* dark, const bool* given, double* out, Index records,
                     Index samples, Index stride, double limit) {
    FOR_WARPS(record, records) {
        const auto size = [=](Index i) { return fabs(signal[record * samples + i * stride]); };
        const bool is_dark = dark ? dark[record] : largest_of<Warp>((samples + stride - 1) / stride, size) == 0;
        const double value = is_dark && (!given || given[record]);
        if (Warp::rank() == 0) out[record] = value > limit ? value : Limits<double>::nan();
    }
}

#define CONSENSUS(Real)                                                                                               \
    ENTRY check_origin_##Real(const Complex<Real>* whole, const bool* band, const double* weight,                     \
                              const signed char* direction, Complex<Real>* means, double* flips, Real* offset,        \
                              Real* misplaced, Index channels, Index scans, Index all_bins, Index band_rows,          \
                              Index start, Index bins, Index length, double strong, double significant,               \
                              double doubtful, double wrong) {                                                        \
        FOR_BLOCKS(channel, channels) {                                                                               \
            const Index record = channel * scans;                                                                     \
            const Origin<Real> origin{whole + record * all_bins, band + channel * band_rows * all_bins, int(scans),   \
                                      all_bins, band_rows > 1 ? all_bins : 0, start, bins,                            \
                                      Real(length), Real(strong), Real(significant)};                                 \
            check_origin(origin, weight + record, direction + record, means + channel * 2 * bins, flips + record,     \
                         offset + record, misplaced + record, Real(doubtful), Real(wrong));                           \
        }                                                                                                             \
    }                                                                                                                 \
    ENTRY judge_pooling_##Real(const Complex<Real>* spectrum, const double* weight, const double* zpd,                \
                               const signed char* direction, const Index* first, const Index* last,                   \
                               Complex<Real>* means, Real* strengths, Complex<Real>* turn, bool* agrees,              \
                               Index channels, Index scans, Index bins, Index element, Index first_bin, Index passes, \
                               Index always, double gain, double half, double rough, double turned, double disagrees, \
                               double faintest) {                                                                     \
        FOR_BLOCKS(channel, channels) {                                                                               \
            const Index record = channel * scans, pair = channel * 2 * bins;                                          \
            const Pooling<Real> pool{spectrum + record * bins, means + pair, strengths + pair, int(scans), bins,      \
                                     element, first_bin, Real(gain), Real(rough), Real(turned), Real(disagrees),      \
                                     Real(faintest)};                                                                 \
            const Extents extents{zpd + record, first + record, last + record, half};                                 \
            judge_pooling(pool, weight + record, direction + record, extents, turn + record, agrees + record,         \
                          int(passes), always != 0);                                                                  \
        }                                                                                                             \
    }                                                                                                                 \
    ENTRY pooled_##Real(const Complex<Real>* values, const double* weight, const signed char* direction,              \
                        const Complex<Real>* turn, const bool* agrees, Complex<Real>* out, Index channels,            \
                        Index scans, Index bins) {                                                                    \
        pooled(values, weight, direction, turn, agrees, out, channels, int(scans), bins);                             \
    }                                                                                                                 \
    ENTRY agreed_signs_##Real(const Real* real, const double* weight, const Real* coefficients, const Real* centre,   \
                              const Real* spread, const Real* misplaced, const double* alias, Real* patterns,         \
                              Real* out, Index channels, Index scans, Index bins, Index terms, double alike) {        \
        const Ballot<Real> ballot{coefficients, centre, spread, misplaced, alias, terms};                             \
        agreed_signs(real, weight, ballot, patterns, out, channels, int(scans), bins, Real(alike));                   \
    }                                                                                                                 \
    ENTRY no_light_##Real(const Real* signal, const bool* dark, const bool* given, double* out, Index records,        \
                          Index samples, Index stride, double limit) {                                                \
        no_light(signal, dark, given, out, records, samples, stride, limit);                                          \
    }

IN_BOTH_PRECISIONS(CONSENSUS)
