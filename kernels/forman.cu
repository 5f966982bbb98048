// The smooth phase of each record's double-sided part: its spectra, the polynomial, and whatever that leaves.
// The definitions are in gpufts/steps/phase/curves/: low_resolution.py, polynomial.py and following.py.
//
// A block takes a record, and makes all its passes and their transforms in shared memory. So a record that needs
// no following costs one pass. Row `row / repeat` of a taper or a band serves the record `row`.
#include "following.cuh"
#include "phase_fit.cuh"

// One record's low-resolution spectrum, from which phases are taken off.
template <typename Real>
struct LowResolution {
    const Complex<Real>* untapered;
    const Real* taper;
    RowFft<Real> fft;

    INLINE int bins() const { return fft.half + 1; }
    INLINE Real frequency(int k) const { return Real(k) / (2 * fft.half); }

    // These leave their results in `fft.values`.
    template <typename Phase>
    INLINE void correct(Phase phase) {
        smooth([&](int k) { return untapered[k] * phasor(-phase(k)); });
    }

    template <typename Spectrum>
    INLINE void smooth(Spectrum spectrum) {
        __syncthreads();  // the last result may still be in use
        FOR_BINS(k, bins()) fft.values[k] = spectrum(k);
        fft.irfft();
        FOR_BINS(i, 2 * fft.half) {
            const Real lack = (1 - taper[i]) * (1 - taper[i]);
            fft.samples()[i] *= 1 - lack * lack;  // the flattened taper
        }
        fft.rfft();
    }
};

// A null `taper` is none.
template <typename Real>
INLINE void transform(const Real* segment, const Real* taper, Complex<Real>* out, RowFft<Real> fft) {
    FOR_BINS(i, 2 * fft.half) fft.samples()[i] = taper ? segment[i] * taper[i] : segment[i];
    fft.rfft();
    FOR_BINS(k, fft.half + 1) out[k] = fft.values[k];
    __syncthreads();
}

// Leaves in `low.fft.values` the corrected spectrum that the last pass saw.
template <typename Real>
INLINE void fit_in_passes(const Complex<Real>* spectrum, PhaseFitter<Real>& fitter, Edges<Real> edges,
                          LowResolution<Real>& low, int passes) {
    fitter.begin(spectrum, low.fft.values, low.fft.spare);
    ROLLED for (int pass = 0;; ++pass) {
        fitter.improve(low.fft.values, low.fft.spare);
        if (pass == passes) return;
        const ContinuedPhase<Real> phase(fitter.fit, edges);
        low.correct([&](int k) { return phase(low.frequency(k)); });
    }
}

// Closes `rest`, and takes out the detail that the double-sided part cannot resolve.
template <typename Real>
INLINE void close_and_smooth(Real* rest, Edges<Real> edges, LowResolution<Real>& low) {
    const int half = low.fft.half;
    const Real open_first = rest[0], open_last = rest[half];
    const auto closed = [&](int k) { return edges.closed(rest[k], low.frequency(k), open_first, open_last); };
    const Real first = closed(0), rise = closed(half) - first;
    const auto line = [&](int k) { return first + rise * (Real(k) / half); };
    low.smooth([&](int k) { return Complex<Real>{0, closed(k) - line(k)}; });
    FOR_BINS(k, half + 1) rest[k] = line(k) + low.fft.values[k].im;
}

// Finds the `rest` that `phase` leaves, and gives the residual after that. `rest` has room for two values a bin.
template <typename Real>
INLINE Leftover<Real> follow(const Real* phase, Real* rest, LowResolution<Real> low, Corrected<Real> corrected,
                             Edges<Real> edges, int passes, bool positive) {
    FOR_BINS(k, low.bins()) rest[k] = 0;
    Leftover<Real> left;
    ROLLED for (int pass = 0;; ++pass) {
        low.correct([&](int k) { return phase[k] + rest[k]; });
        corrected.spectrum = low.fft.values;
        if (pass == 0 || pass == passes) left = corrected.residual();
        if (pass == passes || !left.stands_out()) return left;
        corrected.add_phase(rest, left.noise, positive, rest + low.bins(), reinterpret_cast<Real*>(low.fft.spare));
        close_and_smooth(rest, edges, low);
    }
}

#define BOTH_SPECTRA(Real)                                                                                          \
    ENTRY both_spectra_##Real(const Real* segment, const Real* taper, Complex<Real>* tapered,                       \
                              Complex<Real>* untapered, Complex<Real>* scratch, Index rows, Index bins,             \
                              Index taper_repeat) {                                                                 \
        const Index length = 2 * (bins - 1);                                                                        \
        FOR_BLOCKS(row, rows) {                                                                                     \
            const RowFft<Real> fft(workspace<2>(scratch, row, bins), int(bins));                                    \
            transform(segment + row * length, taper + row / taper_repeat * length, tapered + row * bins, fft);      \
            transform<Real>(segment + row * length, nullptr, untapered + row * bins, fft);                          \
        }                                                                                                           \
    }

#define FIT_POLYNOMIAL(Real)                                                                                        \
    ENTRY fit_polynomial_##Real(const Complex<Real>* spectrum, const Complex<Real>* untapered, const Real* taper,   \
                                const bool* band, const double* zpd, Real* coefficients, Real* centre, Real* spread, \
                                Real* lowest, Real* highest, Real* real, double* delay, double* alias,              \
                                Complex<Real>* scratch, Index rows, Index bins, Index taper_repeat,                 \
                                Index band_repeat, Index start, Index stop, Index terms, Index passes,              \
                                double alias_slope) {                                                               \
        const Index length = 2 * (bins - 1), count = stop - start;                                                  \
        FOR_BLOCKS(row, rows) {                                                                                     \
            LowResolution<Real> low{untapered + row * bins, taper + row / taper_repeat * length,                    \
                                    {workspace<2>(scratch, row, bins), int(bins)}};                                 \
            PhaseFitter<Real> fitter(spectrum + row * bins, band + row / band_repeat * bins, int(start), int(stop), \
                                     int(length), int(terms));                                                      \
            const Edges<Real> edges = fitter.edges();                                                               \
            fit_in_passes(spectrum + row * bins, fitter, edges, low, int(passes));                                  \
            FOR_BINS(i, count) real[row * count + i] = low.fft.values[start + i].re * fitter.inside(start + i);     \
            FOR_BINS(term, terms) coefficients[row * terms + term] = fitter.coefficients[term];                     \
            if (threadIdx.x) continue;                                                                              \
            centre[row] = fitter.fit.centre;                                                                        \
            spread[row] = fitter.fit.spread;                                                                        \
            lowest[row] = edges.low;                                                                                \
            highest[row] = edges.high;                                                                              \
            delay[row] = -fitter.fit.slope() / Real(2 * PI);                                                        \
            alias[row] = wrapped(delay[row] + zpd[row], 1.0) * alias_slope;                                         \
        }                                                                                                           \
    }

#define FOLLOW_PHASE(Real)                                                                                          \
    ENTRY follow_phase_##Real(const Real* phase, const Complex<Real>* untapered, const Real* taper, const bool* band, \
                              const Real* lowest, const Real* highest, Real* out, Real* in_band, Real* left,        \
                              Complex<Real>* scratch, Index rows, Index bins, Index taper_repeat, Index band_repeat, \
                              Index element, double gain, Index passes, Index positive) {                           \
        FOR_BLOCKS(row, rows) {                                                                                     \
            Complex<Real>* memory = workspace<3>(scratch, row, bins);                                               \
            Real* rest = reinterpret_cast<Real*>(memory + 2 * bins);                                                \
            const Index at = row * bins;                                                                            \
            const LowResolution<Real> low{untapered + at, taper + row / taper_repeat * 2 * (bins - 1),              \
                                          {memory, int(bins)}};                                                     \
            const Corrected<Real> corrected{memory, band + row / band_repeat * bins, int(bins), int(element),       \
                                            Real(gain)};                                                            \
            const Edges<Real> edges(lowest[row], highest[row]);                                                     \
            const Leftover<Real> found = follow(phase + at, rest, low, corrected, edges, int(passes), positive);    \
            FOR_BINS(k, bins) {                                                                                     \
                const bool outside = low.frequency(k) < edges.low || low.frequency(k) > edges.high;                 \
                const Real followed = phase[at + k] + rest[k];                                                      \
                out[at + k] = followed;                                                                             \
                in_band[at + k] = outside ? Limits<Real>::nan() : followed;                                         \
            }                                                                                                       \
            if (threadIdx.x == 0) reinterpret_cast<Leftover<Real>*>(left)[row] = found;                             \
        }                                                                                                           \
    }

IN_BOTH_PRECISIONS(BOTH_SPECTRA)
IN_BOTH_PRECISIONS(FIT_POLYNOMIAL)
IN_BOTH_PRECISIONS(FOLLOW_PHASE)
