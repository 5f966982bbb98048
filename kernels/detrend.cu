// Rows less their least-squares fits. gpufts/backend/ops/detrend.py is the definition.
//
// A block takes a row. It reads the row twice, as the fit must be known before anything is subtracted.
#include "device.cuh"

constexpr int MOST_TERMS = 11;

template <typename Real>
INLINE void detrend(const Real* __restrict__ signal, const Real* __restrict__ solver, const Real* __restrict__ basis,
                    Real* __restrict__ out, Index samples, int terms) {
    // A large level would drown the sums in rounding, so it is taken off first. The basis includes a constant.
    const Real level = signal[0];
    Real amounts[MOST_TERMS] = {};
    for (Index i = threadIdx.x; i < samples; i += BLOCK) {
        const Real value = signal[i] - level;
#pragma unroll
        for (int term = 0; term < MOST_TERMS; ++term)
            if (term < terms) amounts[term] += value * solver[term * samples + i];
    }
#pragma unroll
    for (int term = 0; term < MOST_TERMS; ++term)
        if (term < terms) amounts[term] = Block::reduce(amounts[term], Sum{});
    for (Index i = threadIdx.x; i < samples; i += BLOCK) {
        Real value = signal[i] - level;
#pragma unroll
        for (int term = 0; term < MOST_TERMS; ++term)
            if (term < terms) value -= amounts[term] * basis[term * samples + i];
        out[i] = value;
    }
}

#define DETREND(Real)                                                                                        \
    ENTRY detrend_##Real(const Real* signal, const Real* solver, const Real* basis, Real* out, Index rows,   \
                         Index samples, Index terms) {                                                       \
        FOR_BLOCKS(row, rows) detrend(signal + row * samples, solver, basis, out + row * samples, samples, int(terms)); \
    }

IN_BOTH_PRECISIONS(DETREND)
