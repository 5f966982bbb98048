// The passes of the repair step over all samples. The definitions are `patched` in gpufts/steps/repair/clipping.py, and
// `reordered` and `across_gaps` in gpufts/steps/repair/missing.py.
//
// A thread takes a sample and its flags. The grid's x runs over samples and y over rows. Null flags are all 0.
#include "device.cuh"

using Flags = unsigned char;
constexpr Flags MISSING = 1, CLIPPED = 4, REPLACED = 8;  // those of `Flag` in gpufts/model/products.py

#define FOR_ROWS(row, rows) for (Index row = blockIdx.y; row < (rows); row += gridDim.y)

// A row of samples, and their flags.
template <typename Value, typename Bits>
struct Flagged {
    Value* __restrict__ values;
    Bits* __restrict__ flags;

    INLINE Flagged from(Index start) const { return {values + start, flags ? flags + start : nullptr}; }
    INLINE Flags flags_at(Index i) const { return flags ? flags[i] : 0; }
    INLINE bool lacks(Index i) const { return !isfinite(values[i]) || flags_at(i) & MISSING; }
};

template <typename Real>
using Input = Flagged<const Real, const Flags>;
template <typename Real>
using Output = Flagged<Real, Flags>;

// The first of the ascending `places` that is not before `sample`. The last one never is.
INLINE Index slot_of(const Index* __restrict__ places, Index count, Index sample) {
    Index low = 0, high = count - 1;
    while (low < high) {
        const Index middle = (low + high) / 2;
        if (places[middle] < sample) low = middle + 1;
        else high = middle;
    }
    return low;
}

template <typename Real>
INLINE void patch(Input<Real> in, const Index* __restrict__ places, const Real* __restrict__ values, Output<Real> out,
                  Index samples, Index patches) {
    FOR_THREADS(i, samples) {
        const Index slot = slot_of(places, patches, i);
        const bool clipped = places[slot] == i;
        const Real value = clipped ? values[slot] : in.values[i];
        out.values[i] = value;
        out.flags[i] = in.flags_at(i) | (!clipped ? 0 : isfinite(value) ? CLIPPED | REPLACED : CLIPPED);
    }
}

template <typename Real>
INLINE void reorder(Input<Real> in, const Index* __restrict__ source, const bool* __restrict__ lost, Output<Real> out,
                    Index frames) {
    FOR_THREADS(i, frames) {
        out.values[i] = in.values[source[i]];
        out.flags[i] = lost[i] ? MISSING : in.flags_at(source[i]);
    }
}

// A warp finds the end of the gap that opens at `start`, and draws a line across it.
template <typename Real>
INLINE void cross_gap(Input<Real> in, Real* __restrict__ out, Index start, Index samples) {
    Index stop = start;
    unsigned ends;
    for (;; stop += WARP) {
        const Index i = stop + Warp::rank();
        if ((ends = __ballot_sync(ALL_LANES, i >= samples || !in.lacks(i)))) break;
    }
    stop += __ffs(ends) - 1;
    const Real low = start > 0 ? in.values[start - 1] : stop < samples ? in.values[stop] : 0;
    const Real high = stop < samples ? in.values[stop] : low;
    for (Index i = start + Warp::rank(); i < stop; i += WARP)
        out[i] = low + Real(i - start + 1) / Real(stop - start + 1) * (high - low);
}

// Each gap is left to the warp in whose samples it opens, so a long one is still walked only once.
template <typename Real>
INLINE void bridge(Input<Real> in, Output<Real> out, Index samples) {
    FOR_WARPS(part, (samples + WARP - 1) / WARP) {
        const Index i = part * WARP + Warp::rank();
        const bool lacking = i < samples && in.lacks(i);
        if (i < samples) out.flags[i] = in.flags_at(i) | (lacking ? MISSING : 0);
        if (i < samples && !lacking) out.values[i] = in.values[i];
        const bool opens = lacking && (i == 0 || !in.lacks(i - 1));
        for (unsigned gaps = __ballot_sync(ALL_LANES, opens); gaps; gaps &= gaps - 1)
            cross_gap(in, out.values, part * WARP + __ffs(gaps) - 1, samples);
    }
}

#define REPAIR(Real)                                                                                                 \
    ENTRY patch_samples_##Real(const Real* signal, const Flags* flags, Real* out, Flags* out_flags, Index rows,      \
                               Index samples, const Index* places, const Real* values, Index patches) {              \
        FOR_ROWS(row, rows)                                                                                          \
        patch(Input<Real>{signal, flags}.from(row * samples), places + row * patches, values + row * patches,        \
              Output<Real>{out, out_flags}.from(row * samples), samples, patches);                                   \
    }                                                                                                                \
                                                                                                                     \
    ENTRY reorder_frames_##Real(const Real* signal, const Flags* flags, Real* out, Flags* out_flags, Index rows,     \
                                Index samples, const Index* source, const bool* lost, Index frames) {                \
        FOR_ROWS(row, rows)                                                                                          \
        reorder(Input<Real>{signal, flags}.from(row * samples), source, lost,                                        \
                Output<Real>{out, out_flags}.from(row * frames), frames);                                            \
    }                                                                                                                \
                                                                                                                     \
    ENTRY bridge_gaps_##Real(const Real* signal, const Flags* flags, Real* out, Flags* out_flags, Index rows,        \
                             Index samples) {                                                                        \
        FOR_ROWS(row, rows)                                                                                          \
        bridge(Input<Real>{signal, flags}.from(row * samples), Output<Real>{out, out_flags}.from(row * samples),     \
               samples);                                                                                             \
    }

IN_BOTH_PRECISIONS(REPAIR)
