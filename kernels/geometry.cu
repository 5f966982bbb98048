// Where each record's data lie about its ZPD, and which bins lie in a band. The definitions are in
// gpufts/steps/common/geometry.py.
//
// A thread takes a record for its sides, and a warp takes a channel for its reach. The masks go by stretches of rows.
#include "stretches.cuh"

template <typename Real>
struct Sides {
    Real centre, fraction, shorter, longer;
    int sense;
};

template <typename Real>
struct Records {
    const Real* zpd;
    const Index *first, *last;

    INLINE Sides<Real> sides(Index record) const {
        const Real place = zpd[record], centre = rint(place);
        const Real before = place - Real(first[record]), after = Real(last[record]) - place;
        return {centre, place - centre, larger(smaller(before, after), Real(0)), larger(larger(before, after), Real(1)),
                before > after ? -1 : 1};
    }
};

#define SIDES(Real)                                                                                                \
    ENTRY sides_##Real(const Real* zpd, const Index* first, const Index* last, Index* centre, Real* fraction,      \
                       Real* shorter, Real* longer, Index* sense, Index records, double least, double most) {      \
        FOR_THREADS(record, records) {                                                                             \
            const Sides<Real> about = Records<Real>{zpd, first, last}.sides(record);                               \
            centre[record] = Index(about.centre), fraction[record] = about.fraction, sense[record] = about.sense;  \
            shorter[record] = clamp(about.shorter, Real(least), Real(most)), longer[record] = about.longer;        \
        }                                                                                                          \
    }

// The sides that all of a channel's present scans have. With none present, those of its longest.
template <typename Real>
INLINE void common_sides(Records<Real> records, const Real* weight, Index start, Index stop, Real& shorter,
                         Real& longer) {
    Real most_short = 0, most_long = 0;
    for (Index record = start + Warp::rank(); record < stop; record += WARP) {
        const Sides<Real> about = records.sides(record);
        most_short = larger(most_short, about.shorter), most_long = larger(most_long, about.longer);
    }
    most_short = Warp::reduce(most_short, Largest{}), most_long = Warp::reduce(most_long, Largest{});
    shorter = longer = Limits<Real>::infinity();
    for (Index record = start + Warp::rank(); record < stop; record += WARP) {
        const Sides<Real> about = records.sides(record);
        shorter = smaller(shorter, weight[record] > 0 ? about.shorter : most_short);
        longer = smaller(longer, weight[record] > 0 ? about.longer : most_long);
    }
    shorter = Warp::reduce(shorter, Least{}), longer = Warp::reduce(longer, Least{});
}

template <typename Real>
struct Ending {
    Real stated;  // NaN where the records decide
    bool automatic, both, guarded;
    Real double_sided, guard_share, longest_guard;

    INLINE bool is_double(Real shorter, Real longer) const {
        return both || (automatic && shorter >= (isnan(stated) ? double_sided * longer : stated - 1));
    }

    INLINE Real length(Real side) const {
        if (!isnan(stated)) return stated;
        side = larger(side, Real(1));
        return guarded ? rint(side - smaller(guard_share * side, longest_guard)) : side;
    }
};

template <typename Real>
INLINE void reach(Records<Real> records, const Real* weight, Real* lengths, bool* doubles, Real* fraction, Real* ramp,
                  Index channels, Index scans, Ending<Real> ending, Real longest_ramp) {
    FOR_WARPS(channel, channels) {
        const Index start = channel * scans, stop = start + scans;
        Real shorter, longer;
        common_sides(records, weight, start, stop, shorter, longer);
        const bool is_double = ending.is_double(shorter, longer);
        const Real length = ending.length(is_double ? shorter : longer);
        if (Warp::rank() == 0) lengths[channel] = length, doubles[channel] = is_double;
        if (!ramp) continue;
        for (Index record = start + Warp::rank(); record < stop; record += WARP) {
            const Sides<Real> about = records.sides(record);
            fraction[record] = about.sense * about.fraction;
            ramp[record] = is_double ? Limits<Real>::infinity() : smaller(smaller(about.shorter, length), longest_ramp);
        }
    }
}

#define REACH(Real)                                                                                                \
    ENTRY reach_##Real(const Real* zpd, const Index* first, const Index* last, const Real* weight, Real* lengths,  \
                       bool* doubles, Real* fraction, Real* ramp, Index channels, Index scans, Index automatic,    \
                       Index both, Index guarded, double stated, double double_sided, double guard_share,          \
                       double longest_guard, double longest_ramp) {                                                \
        const Ending<Real> ending{Real(stated),       automatic != 0,    both != 0,          guarded != 0,         \
                                  Real(double_sided), Real(guard_share), Real(longest_guard)};                     \
        reach<Real>({zpd, first, last}, weight, lengths, doubles, fraction, ramp, channels, scans, ending,         \
                    Real(longest_ramp));                                                                           \
    }

#define KEEP_VALID(Real)                                                                                           \
    ENTRY keep_valid_##Real(const Real* signal, const Index* first, const Index* last, const double* weight,       \
                            Real* out, Index rows, Index samples) {                                                \
        for_stretches(rows, samples, [&](Index row, Stretch stretch) {                                             \
            const Index low = first[row], high = weight[row] > 0 ? last[row] : -1, offset = row * samples;         \
            FOR_STRETCH(i, stretch) out[offset + i] = i >= low && i <= high ? signal[offset + i] : Real(0);        \
        });                                                                                                        \
    }

#define BINS_WITHIN(Real)                                                                                          \
    ENTRY bins_within_##Real(const Real* limits, bool* out, Index rows, Index scans, Index bins) {                 \
        for_stretches(rows, bins, [&](Index row, Stretch stretch) {                                                \
            const Real low = limits[row / scans * 2], high = limits[row / scans * 2 + 1];                          \
            FOR_STRETCH(bin, stretch) {                                                                            \
                const Real frequency = Real(bin) / Real(2 * (bins - 1));                                           \
                out[row * bins + bin] = frequency >= low && frequency <= high;                                     \
            }                                                                                                      \
        });                                                                                                        \
    }

IN_BOTH_PRECISIONS(SIDES)
IN_BOTH_PRECISIONS(REACH)
IN_BOTH_PRECISIONS(KEEP_VALID)
IN_BOTH_PRECISIONS(BINS_WITHIN)
