// Smooth phases, their removal from spectra, and their correction functions.
// gpufts/backend/ops/phasors.py is the definition.
//
// In `dephased` a thread takes a bin, in `continued_phase` a warp takes a stretch of a row, and in
// `correction_function` a block takes a row.
#include "phasors.cuh"

constexpr int STRETCH = 512;  // bins

template <typename Real>
INLINE void correction_function(const Real* __restrict__ phase, Real* __restrict__ out, RowFft<Real> fft) {
    const int half = fft.half;
    FOR_BINS(k, half + 1) fft.values[k] = phasor(-phase[k]);
    fft.irfft();
    FOR_BINS(i, 2 * half) out[i] = fft.samples()[i < half ? i + half : i - half];
}

#define PHASORS(Real)                                                                                              \
    ENTRY dephased_##Real(const Complex<Real>* spectrum, const Real* phase, Complex<Real>* out, Index size) {      \
        FOR_THREADS(i, size) out[i] = spectrum[i] * phasor(-phase[i]);                                             \
    }                                                                                                              \
    ENTRY continued_phase_##Real(const Real* coefficients, const Real* centre, const Real* spread, const Real* low, \
                                 const Real* high, const Real* constant, Real* out, Index rows, Index terms,       \
                                 Index length) {                                                                   \
        const Index bins = length / 2 + 1, stretches = (bins + STRETCH - 1) / STRETCH;                             \
        FOR_WARPS(item, rows * stretches) {                                                                        \
            const Index row = item / stretches, start = item % stretches * STRETCH;                                \
            const Real added = constant ? constant[row] : 0;                                                       \
            const PhaseFit<Real> fit{coefficients + row * terms, int(terms), centre[row], spread[row], added};     \
            const ContinuedPhase<Real> phase(fit, Edges<Real>(low[row], high[row]));                               \
            ROLLED for (Index k = start + Warp::rank(); k < min(start + STRETCH, bins); k += WARP)                 \
                out[row * bins + k] = phase(Real(k) / Real(length));                                               \
        }                                                                                                          \
    }                                                                                                              \
    ENTRY correction_function_##Real(const Real* phase, Real* out, Complex<Real>* scratch, Index rows, Index bins) { \
        FOR_BLOCKS(row, rows) {                                                                                    \
            const RowFft<Real> fft(workspace<2>(scratch, row, bins), int(bins));                                   \
            correction_function(phase + row * bins, out + row * 2 * (bins - 1), fft);                              \
        }                                                                                                          \
    }

IN_BOTH_PRECISIONS(PHASORS)
