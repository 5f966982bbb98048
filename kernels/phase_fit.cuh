// A polynomial fitted to one spectrum's phase by one block, as in gpufts/steps/phase/curves/fit.py.
#ifndef GPUFTS_PHASE_FIT_CUH
#define GPUFTS_PHASE_FIT_CUH

#include "phasors.cuh"

constexpr int MOST_TERMS = 9;
constexpr double RIDGE = 1e-5;

#define FOR_FITTED(k) ROLLED for (int k = start + threadIdx.x; k < stop; k += BLOCK)

template <typename Real>
struct Weighted {
    Real weight, product;  // the second is the weight times the value
};

// Gauss-Jordan elimination, by one thread. The matrix is positive definite, so it needs no pivoting.
// The right-hand side is the last column, and becomes the solution.
INLINE void eliminate(double (*matrix)[MOST_TERMS + 1], int terms) {
    ROLLED for (int pivot = 0; pivot < terms; ++pivot) {
        const double scale = 1 / matrix[pivot][pivot];
        ROLLED for (int column = pivot; column <= terms; ++column) matrix[pivot][column] *= scale;
        ROLLED for (int row = 0; row < terms; ++row) {
            const double factor = row == pivot ? 0 : matrix[row][pivot];
            ROLLED for (int column = pivot; column <= terms; ++column)
                matrix[row][column] -= factor * matrix[pivot][column];
        }
    }
}

template <typename Real>
struct PhaseFitter {
    const bool* band;
    int start, stop, length;  // the bins that are fitted, of a transform of that length
    Real* coefficients;       // in shared memory
    PhaseFit<Real> fit;

    INLINE PhaseFitter(const Complex<Real>* spectrum, const bool* band, int start, int stop, int length, int terms)
        : band(band), start(start), stop(stop), length(length) {
        __shared__ Real shared[MOST_TERMS];
        const auto strength = [&](int k) { return spectrum[k].power() * inside(k); };
        const Real whole = total(strength);
        const Real centre = total([&](int k) { return divide(strength(k), whole) * frequency(k); });
        const Real variance = total([&](int k) {
            return divide(strength(k), whole) * (frequency(k) - centre) * (frequency(k) - centre);
        });
        coefficients = shared;
        fit = {shared, terms, centre, larger(2 * sqrt(variance), Real(1) / length), 0};
        if (threadIdx.x < MOST_TERMS) shared[threadIdx.x] = 0;
        __syncthreads();
    }

    INLINE Real inside(int k) const { return band[k] ? 1 : 0; }
    INLINE Real frequency(int k) const { return Real(k) / length; }
    INLINE Real x(int k) const { return fit.x(frequency(k)) * inside(k); }

    INLINE Edges<Real> edges() const {
        const auto held = [&](int k) { return band[k] ? frequency(k) : fit.centre; };
        return {over_bins(held, Least{}, Limits<Real>::infinity()), over_bins(held, Largest{}, Real(0))};
    }

    // A first fit, and the spectrum less that. `work` has room for a complex value for each bin.
    INLINE void begin(const Complex<Real>* spectrum, Complex<Real>* corrected, Complex<Real>* work) {
        const auto squared = [&](int k) { return spectrum[k] * spectrum[k] * inside(k); };
        if (fit.terms > 1) follow_steps(squared, reinterpret_cast<Weighted<Real>*>(work));
        const Real constant = complex_total([&](int k) { return squared(k) * phasor(-2 * fit.at(x(k))); }).angle() / 2;
        if (threadIdx.x == 0) coefficients[0] = constant;
        __syncthreads();
        FOR_FITTED(k) corrected[k] = spectrum[k] * phasor(-fit.at(x(k)));
    }

    // One Gauss-Newton step on the imaginary part that the fit leaves.
    INLINE void improve(const Complex<Real>* corrected, Complex<Real>* work) {
        Weighted<Real>* points = reinterpret_cast<Weighted<Real>*>(work);
        FOR_FITTED(k) points[k] = {corrected[k].power() * inside(k), corrected[k].re * corrected[k].im * inside(k)};
        const Real change = solve(points, fit.terms);
        if (threadIdx.x < fit.terms) coefficients[threadIdx.x] += change;
        __syncthreads();
    }

private:
    // The first two terms after the constant, from the phase steps between neighbouring bins.
    template <typename Spectrum>
    INLINE void follow_steps(Spectrum squared, Weighted<Real>* points) {
        const auto step = [&](int k) { return k > start ? squared(k) * squared(k - 1).conj() : Complex<Real>{0, 0}; };
        const Complex<Real> mean = complex_total(step);
        const Real usual = mean.angle(), scale = fit.spread * length / 2;
        FOR_FITTED(k) {
            const Complex<Real> own = step(k);
            const Real weight = hypot(own.re, own.im), slope = (usual + (own * mean.conj()).angle()) * scale;
            points[k] = {weight, weight * slope};
        }
        const int known = min(fit.terms - 1, 2), term = threadIdx.x + 1;
        const Real derivative = solve(points, known);
        if (term <= known) coefficients[term] = derivative / term;
        __syncthreads();
    }

    // The polynomial that best fits the bins' points. Thread k gets its coefficient k.
    INLINE Real solve(const Weighted<Real>* points, int terms) const {
        __shared__ Weighted<Real> sums[2 * MOST_TERMS - 1];
        __shared__ double matrix[MOST_TERMS][MOST_TERMS + 1];
        __syncthreads();
        ROLLED for (int power = threadIdx.x / WARP; power < 2 * terms - 1; power += WARPS) {
            const Weighted<Real> sum = moment(points, power);
            if (Warp::rank() == 0) sums[power] = sum;
        }
        __syncthreads();
        if (threadIdx.x == 0) {
            const double scale = divide(Real(1), sums[0].weight);
            ROLLED for (int row = 0; row < terms; ++row) {
                ROLLED for (int column = 0; column < terms; ++column)
                    matrix[row][column] = scale * sums[row + column].weight;
                matrix[row][row] += RIDGE;
                matrix[row][terms] = scale * sums[row].product;
            }
            eliminate(matrix, terms);
        }
        __syncthreads();
        return threadIdx.x < terms ? Real(matrix[threadIdx.x][terms]) : 0;
    }

    // The sums over the points times that power of x, by one warp. The normal equations hold nothing else.
    INLINE Weighted<Real> moment(const Weighted<Real>* points, int power) const {
        Real weight = 0, product = 0;
        ROLLED for (int k = start + Warp::rank(); k < stop; k += WARP) {
            Real raised = 1;
            ROLLED for (int i = 0; i < power; ++i) raised *= x(k);
            weight += points[k].weight * raised;
            product += points[k].product * raised;
        }
        return {Warp::reduce(weight, Sum{}), Warp::reduce(product, Sum{})};
    }

    template <typename Term, typename Combine>
    INLINE Real over_bins(Term term, Combine combine, Real result) const {
        FOR_FITTED(k) result = combine(result, term(k));
        return Block::reduce(result, combine);
    }

    template <typename Term>
    INLINE Real total(Term term) const { return over_bins(term, Sum{}, Real(0)); }

    template <typename Term>
    INLINE Complex<Real> complex_total(Term term) const {
        Complex<Real> sum{0, 0};
        FOR_FITTED(k) sum = sum + term(k);
        return {Block::reduce(sum.re, Sum{}), Block::reduce(sum.im, Sum{})};
    }
};

#endif
