// From the scans' residuals to their glitches, replaced and flagged. The definitions are `definition` in
// gpufts/steps/deglitch/comparison.py, from the noise on, and `marked` in that package's __init__.py.
//
// tolerances: a block takes a channel, and each of its warps one scan's burst at a time.
// replace_glitches: a block takes a stretch of a channel, and a thread one position of it in all scans.
// mark_glitches: a block takes a row.
#include "deglitch.cuh"

constexpr int FEWEST_SCANS = 3, FEW_SCANS = 4;
constexpr double RESAMPLING_ERROR = 3e-5, SLOPE_ERROR = 0.01, ROUNDING = 1e-5, COUNTING_NOISE = 0.6;
constexpr double MISMATCH_ROOM = 6.0, MISALIGNED = 0.15, END_ROOM = 20.0, LARGEST = 1e4;

// The samples where a channel's fringes are tallest, and its envelope there.
template <typename Real>
struct Burst {
    const Index* __restrict__ samples;
    const Real* height;
    int size;

    // How far a scan is from the others, as a share of the fringes. A warp works on each of these.
    INLINE Real mismatch(const Real* __restrict__ residual) const {
        const auto share = [&](Index k) {
            const Real apart = fabs(residual[samples[k]]);
            return divide(apart, larger(height[k], Real(1e-3) * apart));
        };
        return team_median<Warp>(share, size, NaNs::LAST);
    }

    // The same by energy, without the largest sample.
    INLINE Real core_mismatch(const Real* __restrict__ residual) const {
        const Real unit = divide(Real(1), height[0]);  // the first is the typical record's peak
        Real misfit = 0, spike = 0, energy = 0;
        for (int k = Warp::rank(); k < size; k += WARP) {
            const Real apart = smaller(fabs(residual[samples[k]]), height[k]) * unit, fringe = height[k] * unit;
            misfit += apart * apart, spike = larger(spike, apart * apart), energy += fringe * fringe;
        }
        const Real without_spike = larger(Warp::reduce(misfit, Sum{}) - Warp::reduce(spike, Largest{}), Real(0));
        return sqrt(divide(without_spike, Warp::reduce(energy, Sum{})));
    }
};

// Each scan's `share` of the envelope by which it may be off. Only unregistered scans have `core` and `aligned`.
template <typename Real>
INLINE void find_shares(const Real* __restrict__ residual, Typical<Real> typical, const Index* __restrict__ places,
                        const Real* __restrict__ amounts, Real* share, Real* core, bool* aligned, Index scans) {
    __shared__ Real height[BURST_SAMPLES];
    const Burst<Real> burst = {places, height, burst_size(typical.samples)};
    if (threadIdx.x < burst.size) height[threadIdx.x] = typical.envelope(places[threadIdx.x]);
    Block::sync();
    Real shift = 0;
    for (Index scan = threadIdx.x / WARP; scan < scans; scan += WARPS) {
        const Real* row = residual + scan * typical.samples;
        const Real own = burst.mismatch(row), own_core = core ? burst.core_mismatch(row) : 0;
        if (Warp::rank() == 0) share[scan] = own;
        if (Warp::rank() == 0 && core) core[scan] = own_core;
        shift = larger(shift, fabs(amounts[2 * scan + 1]));
    }
    Block::sync();
    const Real inexact = Real(RESAMPLING_ERROR) + Real(SLOPE_ERROR) * Block::reduce(shift, Largest{});
    const auto middle = [=](const Real* own) {
        return team_median<Block>([=](Index scan) { return own[scan]; }, scans, NaNs::IGNORED);
    };
    const Real usual = middle(share), usual_core = core ? middle(core) : 0;
    Index lined_up = 0;
    for (Index scan = threadIdx.x; scan < scans; scan += BLOCK) {
        Real mismatch = larger(share[scan], usual) + inexact;
        if (core) {
            mismatch = larger(mismatch, larger(core[scan], usual_core));
            lined_up += aligned[scan] = mismatch < Real(MISALIGNED);
        }
        share[scan] = Real(MISMATCH_ROOM) * mismatch;
    }
    if (core && Block::reduce(lined_up, Sum{}) < FEWEST_SCANS)
        for (Index scan = threadIdx.x; scan < scans; scan += BLOCK) aligned[scan] = false;
}

// The residuals' usual sizes in one channel.
template <typename Real>
struct Sizes {
    const Real *__restrict__ of_scan, *__restrict__ of_block;
    Index scans, blocks;
    bool ragged;
};

// The `least` tolerance in each block of each scan.
template <typename Real>
INLINE void find_least(Sizes<Real> sizes, Real to_noise, Real quantum, Real threshold, Real peak,
                       const Real* __restrict__ doubt, Real* __restrict__ least) {
    const Real of_channel = usual_size(sizes.of_block, sizes.blocks, sizes.ragged);
    for (Index block = threadIdx.x; block < sizes.blocks; block += BLOCK) {
        const Real here = sizes.of_block[block];
        const Real pooled = sizes.ragged && here != here ? of_channel : larger(here, of_channel);
        for (Index scan = 0, at = block; scan < sizes.scans; ++scan, at += sizes.blocks) {
            const Real noise = larger(larger(sizes.of_scan[scan], pooled) * to_noise, Real(COUNTING_NOISE) * quantum);
            least[at] = larger(threshold * noise, Real(ROUNDING) * peak) + (doubt ? doubt[at] : 0);
        }
    }
}

enum Method { MAD, STD, SKEWNESS };  // the order of METHODS in gpufts/backend/twins/glitches.py

// One position in all scans of a channel.
template <typename Real>
struct Column {
    const Real *__restrict__ residuals, *__restrict__ share, *__restrict__ least;
    const bool *__restrict__ present, *__restrict__ aligned;
    Index scans, samples;
    Real envelope;

    INLINE Real residual(Index scan) const { return residuals[scan * samples]; }
    INLINE Real tolerance(Index scan) const { return share[scan] * envelope + least[scan * noise_blocks(samples)]; }
    INLINE bool takes_part(Index scan) const {
        return (!present || present[scan * samples]) && (!aligned || aligned[scan]);
    }

    // Whether the scans' statistic is more than noise explains.
    INLINE bool is_suspect(Method method, Real limit) const {
        if (method == MAD) return true;
        const auto scaled = [&](Index scan) {
            const Real room = tolerance(scan);
            return divide(clamp(residual(scan), -Real(LARGEST) * room, Real(LARGEST) * room), room);
        };
        Real mean = 0, squares = 0, cubes = 0;
        for (Index scan = 0; scan < scans; ++scan) mean += scaled(scan);
        mean /= scans;
        for (Index scan = 0; scan < scans; ++scan) {
            const Real apart = scaled(scan) - mean;
            squares += apart * apart, cubes += apart * apart * apart;
        }
        const Real variance = squares / scans;
        return method == STD ? variance > limit : fabs(cubes / scans) > limit * variance * sqrt(variance);
    }

    // The mean of the two residuals that are closest.
    INLINE Real closest_pair(Real otherwise) const {
        Real best = otherwise, gap = Limits<Real>::infinity();
        for (Index one = 0; one < scans; ++one)
            for (Index other = one + 1; other < scans; ++other) {
                const Real apart = fabs(residual(one) - residual(other));
                if (apart < gap) best = Real(0.5) * (residual(one) + residual(other));
                gap = smaller(apart, gap);
            }
        return best;
    }
};

// The definition's _RINGING, with the radii summed: a residual of so many tolerances flags so many on each side.
constexpr int HUGE_SIZE = 40, HUGE_REACH = 9, LARGE_SIZE = 6, LARGE_REACH = 5, LEAST_REACH = 2;
// Threads at a block's ends only tell their neighbours of glitches. The stretch between starts on a memory sector.
constexpr int HALO = 12, STRETCH = BLOCK - 2 * HALO, SCANS_AT_ONCE = 32;
static_assert(HALO >= HUGE_REACH);

// A bit for each of `count` scans from the `first`: whether it has a glitch here, or rings after one.
template <typename Real>
INLINE unsigned ringing(const Column<Real>& column, Index first, int count, bool suspect, bool owned) {
    __shared__ unsigned over[BLOCK], large[BLOCK], huge[BLOCK];
    unsigned is_over = 0, is_large = 0, is_huge = 0;
    for (int bit = 0; suspect && bit < count; ++bit) {
        const Real size = fabs(column.residual(first + bit)), limit = column.tolerance(first + bit);
        is_over |= unsigned(size > limit) << bit;
        is_large |= unsigned(size > LARGE_SIZE * limit) << bit;
        is_huge |= unsigned(size > HUGE_SIZE * limit) << bit;
    }
    const int here = threadIdx.x;
    Block::sync();  // the last bits may still be in use
    over[here] = is_over, large[here] = is_large, huge[here] = is_huge;
    Block::sync();
    if (!owned) return 0;
    unsigned bits = 0;
    for (int offset = -LEAST_REACH; offset <= LEAST_REACH; ++offset) bits |= over[here + offset];
    for (int offset = -LARGE_REACH; offset <= LARGE_REACH; ++offset) bits |= large[here + offset];
    for (int offset = -HUGE_REACH; offset <= HUGE_REACH; ++offset) bits |= huge[here + offset];
    return bits;
}

// The arrays start at the column's position in its first scan. Only a column that is `owned` is written.
template <typename Real>
INLINE void replace_column(const Column<Real>& column, bool suspect, bool owned, const Real* __restrict__ signal,
                           Real* __restrict__ out, bool* __restrict__ glitch) {
    Real sum = 0, voters = 0;
    for (Index first = 0; first < column.scans; first += SCANS_AT_ONCE) {
        const int count = int(smaller(column.scans - first, Index(SCANS_AT_ONCE)));
        const unsigned bits = ringing(column, first, count, suspect, owned);
        for (int bit = 0; owned && bit < count; ++bit) {
            const Index scan = first + bit;
            const bool takes_part = column.takes_part(scan), hit = bits >> bit & 1;
            const Real weight = takes_part && !hit;
            glitch[scan * column.samples] = takes_part && hit;
            sum += column.residual(scan) * weight, voters += weight;
        }
    }
    if (!owned) return;
    Real consensus = sum / larger(voters, Real(1));
    if (voters == 0 && column.scans <= FEW_SCANS) consensus = column.closest_pair(consensus);
    for (Index scan = 0, at = 0; scan < column.scans; ++scan, at += column.samples)
        out[at] = glitch[at] ? signal[at] - column.residual(scan) + consensus : signal[at];
}

template <typename Real>
INLINE void replace_glitches(const Real* signal, const Real* residual, const Real* typical, const Real* share,
                             const Real* least, const bool* present, const bool* aligned, Real* out, bool* glitch,
                             Index channels, Index scans, Index samples, Method method, Real limit) {
    const Index stretches = (samples + STRETCH - 1) / STRETCH;
    FOR_BLOCKS(item, channels * stretches) {
        const Index channel = item / stretches, wanted = item % stretches * STRETCH - HALO + threadIdx.x;
        const Index i = clamp(wanted, Index(0), samples - 1), row = channel * scans, at = row * samples + i;
        const bool inside = i == wanted, owned = inside && threadIdx.x >= HALO && threadIdx.x < HALO + STRETCH;
        const Typical<Real> shape = {typical + channel * samples, samples};
        const Real room = i == 0 || i == samples - 1 ? Real(END_ROOM) : 1;
        const Column<Real> column = {residual + at, share + row, least + row * noise_blocks(samples) + i / NOISE_BLOCK,
                                     from(present, at), from(aligned, row), scans, samples,
                                     room * shape.envelope(i, ENVELOPE_RADIUS + NOISE_BLOCK)};
        replace_column(column, inside && column.is_suspect(method, limit), owned, signal + at, out + at, glitch + at);
    }
}

using Flags = unsigned char;

// Writes a row's flags with `marks` added at each glitch, and gives the number that then have the `counted` bit.
INLINE Index mark_row(const Flags* __restrict__ flags, const bool* __restrict__ glitch, Flags* __restrict__ out,
                      Index samples, Flags marks, Flags counted) {
    Index count = 0;
    for (Index i = threadIdx.x; i < samples; i += BLOCK) {
        const Flags bits = (flags ? flags[i] : 0) | (glitch && glitch[i] ? marks : 0);
        out[i] = bits, count += (bits & counted) != 0;
    }
    return Block::reduce(count, Sum{});
}

#define GLITCHES(Real)                                                                                                \
    ENTRY tolerances_##Real(const Real* residual, const Real* typical, const Index* bursts, const Real* amounts,      \
                            const Real* of_scan, const Real* of_block, const Real* quantum, const Real* doubt,        \
                            Real* share, Real* least, Real* core, bool* aligned, Index channels, Index scans,         \
                            Index samples, Index ragged, double to_noise, double threshold) {                         \
        FOR_BLOCKS(channel, channels) {                                                                               \
            const Index row = channel * scans, blocks = noise_blocks(samples);                                        \
            const Index* burst = bursts + channel * BURST_SAMPLES;                                                    \
            const Typical<Real> shape = {typical + channel * samples, samples};                                       \
            find_shares(residual + row * samples, shape, burst, amounts + 2 * row, share + row, from(core, row),      \
                        from(aligned, row), scans);                                                                   \
            find_least<Real>({of_scan + row, of_block + channel * blocks, scans, blocks, ragged != 0}, Real(to_noise), \
                             quantum ? quantum[channel] : 0, Real(threshold), fabs(shape.at(burst[0])),               \
                             from(doubt, row * blocks), least + row * blocks);                                        \
        }                                                                                                             \
    }                                                                                                                 \
    ENTRY replace_glitches_##Real(const Real* signal, const Real* residual, const Real* typical, const Real* share,   \
                                  const Real* least, const bool* present, const bool* aligned, Real* out,             \
                                  bool* glitch, Index channels, Index scans, Index samples, Index method,             \
                                  double limit) {                                                                     \
        replace_glitches(signal, residual, typical, share, least, present, aligned, out, glitch, channels, scans,     \
                         samples, Method(method), Real(limit));                                                       \
    }                                                                                                                 \
    ENTRY mark_glitches_##Real(Real* fraction, const Flags* flags, const bool* glitch, const Index* first,            \
                               const Index* last, Flags* out, Index rows, Index samples, Index marks, Index counted) { \
        FOR_BLOCKS(row, rows) {                                                                                       \
            const Index at = row * samples, held = larger(last[row] - first[row] + 1, Index(1));                      \
            const Index count = mark_row(from(flags, at), from(glitch, at), out + at, samples, marks, counted);       \
            if (threadIdx.x == 0) fraction[row] = Real(count) / Real(held);                                           \
        }                                                                                                             \
    }

IN_BOTH_PRECISIONS(GLITCHES)
