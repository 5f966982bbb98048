// A polynomial phase and its continuation, as in gpufts/backend/ops/phasors.py. Frequencies are in cycles per sample.
#ifndef GPUFTS_PHASORS_CUH
#define GPUFTS_PHASORS_CUH

#include "row_fft.cuh"

constexpr double TRANSITION = 0.1;

template <typename Real>
INLINE Real smooth_step(Real u) { return u * u * u * (10 + u * (6 * u - 15)); }

// A band, and the widths over which a phase changes its course on each side of it.
template <typename Real>
struct Edges {
    Real low, high, below, above;

    INLINE Edges(Real low, Real high)
        : low(low), high(high), below(transition(low)), above(transition(Real(0.5) - high)) {}

    static INLINE Real transition(Real room) { return clamp(room, Real(1e-6), Real(TRANSITION)); }

    // One value of a phase that runs from `first` to `last`, once those are brought to multiples of π.
    INLINE Real closed(Real phase, Real frequency, Real first, Real last) const {
        phase -= wrapped(first, Real(PI)) * smooth_step(larger(1 - frequency / below, Real(0)));
        return phase - wrapped(last, Real(PI)) * smooth_step(larger(1 - (Real(0.5) - frequency) / above, Real(0)));
    }
};

template <typename Real>
struct PhaseFit {
    const Real* coefficients;
    int terms;
    Real centre, spread;
    Real constant;  // added to the first coefficient

    INLINE Real x(Real frequency) const { return (frequency - centre) / spread; }
    INLINE Real slope() const { return terms > 1 ? coefficients[1] / spread : 0 * centre; }

    INLINE Real at(Real x) const {
        Real sum = 0;
        ROLLED for (int term = terms - 1; term > 0; --term) sum = (sum + coefficients[term]) * x;
        return sum + (coefficients[0] + constant);
    }
};

// The fit within its band, and a plain delay far from it.
template <typename Real>
struct ContinuedPhase {
    PhaseFit<Real> fit;
    Edges<Real> edges;
    Real slope, at_low, at_high, first, last;

    INLINE ContinuedPhase(PhaseFit<Real> fit, Edges<Real> edges)
        : fit(fit), edges(edges), slope(fit.slope()), at_low(rest(edges.low)), at_high(rest(edges.high)),
          first(open(0)), last(open(Real(0.5))) {}

    INLINE Real operator()(Real frequency) const { return edges.closed(open(frequency), frequency, first, last); }

private:
    INLINE Real rest(Real frequency) const { return fit.at(fit.x(frequency)) - slope * frequency; }

    INLINE Real open(Real frequency) const {
        const Real held = clamp(frequency, edges.low - edges.below, edges.high + edges.above), fitted = rest(held);
        const Real u = larger((edges.low - held) / edges.below, larger((held - edges.high) / edges.above, Real(0)));
        return fitted + smooth_step(u) * ((held < edges.low ? at_low : at_high) - fitted) + slope * frequency;
    }
};

#endif
