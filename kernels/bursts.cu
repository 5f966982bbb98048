// Each record's burst: its centre, the ZPD that follows from it, and whether it is clipped. The definitions, which
// explain the methods, are gpufts/backend/ops/bursts.py, gpufts/steps/zpd/locate.py and
// gpufts/steps/baseline/clipping.py.
//
// A warp takes a short record and a block a long one. Nothing is written but a number for each record.
#include "device.cuh"

constexpr int GROUP = 16;  // the samples whose energy is taken together: BLOCK in the definition
constexpr int ITERATIONS = 4;
constexpr double CONTRAST = 3.0, SETTLED = 1e-5;

template <typename Real>
struct Record {
    const Real* __restrict__ signal;
    Index samples, first, last;

    // 0 beyond the row's ends.
    INLINE Real operator[](Index i) const { return i >= 0 && i < samples ? signal[i] : 0; }
    INLINE bool holds(Index i) const { return i >= first && i <= last; }
};

// The largest of the values seen, and the first place where it was.
template <typename Real>
struct Peak {
    Real height = -Limits<Real>::infinity();
    Index place = 0;

    INLINE void see(Real value, Index i) {
        if (value > height) place = i;
        height = larger(height, value);
    }

    template <typename Team>
    INLINE Peak over() const { return {Team::reduce(height, Largest{}), first_largest<Team>(height, place)}; }
};

// The energy of a group about its own level, without its most deviant sample.
template <typename Real>
INLINE Real group_energy(const Real* group) {
    Real mean = 0, sum = 0, most = 0;
#pragma unroll
    for (int i = 0; i < GROUP; ++i) mean += group[i] * Real(1.0 / GROUP);
#pragma unroll
    for (int i = 0; i < GROUP; ++i) {
        const Real square = (group[i] - mean) * (group[i] - mean);
        sum += square, most = larger(most, square);
    }
    return sum * Real(1.0 / GROUP) - most * Real(0.99999 / (GROUP - 1));
}

// Shared memory, in which coalesced loads become a group for each thread. The spare column avoids bank conflicts.
template <typename Real>
struct Staging {
    Real groups[BLOCK][GROUP + 1];
    Real energies[BLOCK];
};

// The group where the fringes peak, or -1 if the record has no burst.
template <typename Team, typename Real>
INLINE Index strongest_group(Record<Real> record, Staging<Real>& staging) {
    const int rank = Team::rank();
    const auto groups = staging.groups + (threadIdx.x - rank);
    Real* const energies = staging.energies + (threadIdx.x - rank);
    Real largest = 0;
    for (Index i = rank; i < record.samples; i += Team::SIZE) largest = larger(largest, fabs(record.signal[i]));
    const Real unit = divide(Real(1), Team::reduce(largest, Largest{}));

    // A group's energy counts with its neighbours', so a thread finishes the group before its own.
    const Index count = (record.samples + GROUP - 1) / GROUP;
    Real squares = 0, sum = 0, last = 0, last_but_one = 0;
    Peak<Real> peak;
    for (Index start = 0; start <= count; start += Team::SIZE) {
        const int staged = int(smaller<Index>(count - start, Team::SIZE));
        for (int i = rank; i < staged * GROUP; i += Team::SIZE) {
            const Index sample = start * GROUP + i;
            const Real value = record.signal[smaller(sample, record.samples - 1)] * unit;
            groups[i / GROUP][i % GROUP] = value;
            if (sample < record.samples) squares += value * value;
        }
        Team::sync();
        energies[rank] = rank < staged ? group_energy(groups[rank]) : 0;
        Team::sync();
        const Real own = rank > 0 ? energies[rank - 1] : last;
        const Real before = rank > 1 ? energies[rank - 2] : rank ? last : last_but_one;
        if (const Index group = start + rank - 1; group >= 0 && group < count) {
            const Real energy = own + Real(0.75) * (before + energies[rank]);
            sum += energy, peak.see(energy, group);
        }
        last = energies[Team::SIZE - 1], last_but_one = energies[Team::SIZE - 2];
    }
    peak = peak.template over<Team>();
    sum = Team::reduce(sum, Sum{}), squares = Team::reduce(squares, Sum{});
    const Real filled = Real(record.last - record.first + 1) / GROUP;
    const bool stands_out = peak.height * filled > Real(CONTRAST) * sum || filled < 16 || squares < Real(1.1);
    return peak.height > 0 && stands_out ? peak.place : -1;
}

// The samples around `centre` less their mean, and 0 where the record has none.
template <typename Real>
struct Segment {
    Record<Real> record;
    Index centre;
    Real level;

    INLINE Real operator[](int x) const { return record.holds(centre + x) ? record[centre + x] - level : 0; }

    INLINE Real without_nyquist(int x, Real unit) const {
        const Segment& at = *this;
        const Real near = at[x - 1] * unit + at[x + 1] * unit, far = at[x - 2] * unit + at[x + 2] * unit;
        return Real(0.625) * (at[x] * unit) + Real(0.25) * near - Real(0.0625) * far;
    }
};

template <typename Team, typename Real>
INLINE Segment<Real> about_its_level(Record<Real> record, Index centre, int reach) {
    Real sum = 0;
    for (int x = Team::rank() - reach; x <= reach; x += Team::SIZE) sum += record[centre + x];
    const Index inside = smaller(centre + reach, record.last) - larger(centre - reach, record.first) + 1;
    return {record, centre, Team::reduce(sum, Sum{}) / Real(larger<Index>(inside, 1))};
}

template <typename Team, typename Real>
INLINE Peak<Real> tallest(Segment<Real> segment, int reach) {
    Peak<Real> peak;
    for (int x = Team::rank() - reach; x <= reach; x += Team::SIZE) peak.see(fabs(segment[x]), segment.centre + x);
    return peak.template over<Team>();
}

// The move, in widths, toward the centroid of the burst under a taper of that `width` about `centre`.
template <typename Team, typename Real>
INLINE Real newton_step(Segment<Real> burst, Real unit, Real centre, Real width) {
    const auto under_taper = [&](auto add) {
        for (int x = int(ceil(centre - width)) + Team::rank(); x <= centre + width; x += Team::SIZE) {
            const Real u = (x - centre) / width, taper = 1 - smaller(u * u, Real(1));
            add(burst.without_nyquist(x, unit), u, taper, taper * taper * taper);
        }
    };
    const auto total = [](Real part) { return Team::reduce(part, Sum{}); };

    Real w = 0, wb = 0, wu = 0, wub = 0, wuu = 0;  // the sums of a weighted straight line
    under_taper([&](Real b, Real u, Real, Real weight) {
        w += weight, wb += weight * b, wu += weight * u, wub += weight * u * b, wuu += weight * u * u;
    });
    const Real level = divide(total(wb), total(w)), tilt = divide(total(wub - level * wu), total(wuu));

    Real cubed = 0, energy = 0, moment = 0;
    under_taper([&](Real b, Real u, Real taper, Real weight) {
        const Real left = b - level - tilt * u, weighted = weight * left * left;
        cubed += weighted, energy += weighted * taper, moment += weighted * taper * u;
    });
    energy = total(energy);
    const Real slope = larger(9 * energy - 8 * total(cubed), Real(0.1) * energy);
    return clamp(divide(total(moment), slope), Real(-0.25), Real(0.25));
}

template <typename Team, typename Real>
INLINE double burst_centre(Record<Real> record, int half_width, Staging<Real>& staging) {
    const Index group = strongest_group<Team>(record, staging);
    if (group < 0) return Limits<double>::nan();
    const Index top = tallest<Team>(about_its_level<Team>(record, group * GROUP + GROUP / 2, GROUP), GROUP).place;
    const int room = half_width / 2, reach = half_width + room + 2;
    const Segment<Real> burst = about_its_level<Team>(record, top, reach);
    const Real unit = divide(Real(1), tallest<Team>(burst, reach).height);
    const Real before = Real(top - record.first), after = Real(record.last - top);

    Real centre = 0, gain = 1, last = Limits<Real>::infinity();
#pragma unroll 1
    for (int iteration = 0; iteration < ITERATIONS && centre == centre; ++iteration) {
        const Real width = clamp(smaller(before + centre, after - centre), Real(1), Real(half_width));
        const Real move = width * newton_step<Team>(burst, unit, centre, width);
        const Real ratio = divide(move * Real((last > 0) - (last < 0)), fabs(last) + Real(SETTLED));
        gain = clamp(gain / larger(1 - ratio, Real(0.5)), Real(0.7), Real(2));
        centre = clamp(centre + gain * move, Real(-room), Real(room)), last = move;
    }
    return double(top) + double(centre);
}

// What tells a digitizer's rail from chance.
template <typename Real>
struct RailTest {
    int nearby, fewest;
    Real steep, coarse, common;
};

// Whether the record is finely quantised, and seldom at the rail.
template <typename Team, typename Real>
INLINE bool is_fine_and_rare(Record<Real> record, Real rail, Real span, RailTest<Real> test) {
    Index at_rail = 0;
    int is_fine = 0;
    for (Index i = Team::rank(); i < record.samples; i += Team::SIZE) {
        const Real step = fabs(record.signal[i] - record.signal[larger<Index>(i - 1, 0)]);
        at_rail += record.signal[i] == rail, is_fine |= step > 0 && step < test.coarse * span;
    }
    at_rail = Team::reduce(at_rail, Sum{}), is_fine = Team::reduce(is_fine, Largest{});
    return is_fine && Real(at_rail) < test.common * Real(record.samples);
}

// How many samples from `place` on share the extreme value `rail`, where that is no chance.
template <typename Team, typename Real>
INLINE int clipped_at(Record<Real> record, Index place, Real rail, Real span, RailTest<Real> test) {
    int ties = 0, in_a_run = 0, is_steep = 0;
    for (int x = Team::rank(); x <= test.nearby; x += Team::SIZE) {
        const Real value = record[place + x], before = record[place + x - 1];
        ties += value == rail, in_a_run |= value == rail && before == rail;
        is_steep |= (value == rail || before == rail) && fabs(value - before) > test.steep * span;
    }
    ties = Team::reduce(ties, Sum{});
    if (rail == 0 || ties < test.fewest) return 0;
    if (!Team::reduce(in_a_run, Largest{}) && ties >= test.nearby / 8) return 0;
    return Team::reduce(is_steep, Largest{}) && is_fine_and_rare<Team>(record, rail, span, test) ? ties : 0;
}

template <typename Team, typename Real>
INLINE int clipped(Record<Real> record, RailTest<Real> test) {
    Peak<Real> top, bottom;
    for (Index i = Team::rank(); i < record.samples; i += Team::SIZE) {
        const Real value = record.signal[i];
        top.see(value, i), bottom.see(-value, i);
    }
    top = top.template over<Team>(), bottom = bottom.template over<Team>();
    const Real span = top.height + bottom.height;
    const int above = clipped_at<Team>(record, top.place, top.height, span, test);
    return above + clipped_at<Team>(record, bottom.place, -bottom.height, span, test);
}

// out[row] = measure(team, row), by teams of that many threads.
template <typename Measure>
INLINE void for_each_record(double* out, Index rows, Index team, Measure measure) {
    if (team == WARP) {
        FOR_WARPS(row, rows) if (const double value = measure(Warp{}, row); Warp::rank() == 0) out[row] = value;
    } else {
        FOR_BLOCKS(row, rows) if (const double value = measure(Block{}, row); Block::rank() == 0) out[row] = value;
    }
}

#define BURSTS(Real)                                                                                                  \
    ENTRY burst_centres_##Real(const Real* signal, const Index* first, const Index* last, double* out, Index rows,    \
                               Index samples, Index threads, Index half_width) {                                      \
        __shared__ Staging<Real> staging;                                                                             \
        for_each_record(out, rows, threads, [&](auto team, Index row) {                                               \
            const Record<Real> record = {signal + row * samples, samples, first[row], last[row]};                     \
            return burst_centre<decltype(team)>(record, int(half_width), staging);                                    \
        });                                                                                                           \
    }                                                                                                                 \
                                                                                                                      \
    ENTRY clipped_counts_##Real(const Real* signal, const double* weight, double* out, Index rows, Index samples,     \
                                Index threads, Index nearby, Index fewest, double steep, double coarse,               \
                                double common) {                                                                      \
        const RailTest<Real> test = {int(nearby), int(fewest), Real(steep), Real(coarse), Real(common)};              \
        for_each_record(out, rows, threads, [&](auto team, Index row) {                                               \
            const Record<Real> record = {signal + row * samples, samples, 0, samples - 1};                            \
            return weight[row] > 0 ? clipped<decltype(team)>(record, test) : 0;                                       \
        });                                                                                                           \
    }                                                                                                                 \
                                                                                                                      \
    ENTRY place_zpds_##Real(const Real* found, const Real* known, const Index* first, const Index* last, Real* zpd,   \
                            bool* unseen, Index rows, double usual) {                                                 \
        FOR_THREADS(row, rows) {                                                                                      \
            const bool fits = first[row] < usual && usual < last[row];                                                \
            const Real guess = fits ? Real(usual) : floor(Real(0.5) * Real(first[row] + last[row] + 1));              \
            unseen[row] = isnan(found[row]);                                                                          \
            zpd[row] = !isnan(known[row]) ? known[row] : isnan(found[row]) ? guess : found[row];                      \
        }                                                                                                             \
    }

IN_BOTH_PRECISIONS(BURSTS)
