// Low-resolution spectra as phases, and the checks on what their removal leaves. The definitions are in
// gpufts/backend/ops/branches.py, which explains the rules.
//
// A block takes a spectrum, and keeps it in shared memory, so it is read once.
#include "device.cuh"

constexpr int MOST_BINS = 1025, BLOCKS = 8;
constexpr double SIGNIFICANT = 16, FAINT = 1e-3;

template <typename Real>
struct Row {
    Complex<Real> z[MOST_BINS];
    Real phase[MOST_BINS];
    unsigned usable[(MOST_BINS + BLOCK - 1) / BLOCK * WARPS];  // a bit for each bin

    INLINE bool is_usable(int k) const { return usable[k / WARP] >> k % WARP & 1; }

    INLINE Complex<Real> roughness(int k, int m) const {
        return (z[k - 2 * m] + z[k + 2 * m]) - (z[k - m] + z[k + m]) * Real(4) + z[k] * Real(6);
    }

    // The nearest usable bin below k, or -1.
    INLINE int before(int k) const {
        int word = k / WARP;
        unsigned bits = usable[word] & ((1u << k % WARP) - 1);
        while (!bits && word > 0) bits = usable[--word];
        return bits ? word * WARP + WARP - 1 - __clz(bits) : -1;
    }

    // The nearest usable bin from k on, or -1.
    INLINE int after(int k, int bins) const {
        int word = k / WARP;
        unsigned bits = usable[word] >> k % WARP << k % WARP;
        while (!bits && (word + 1) * WARP < bins) bits = usable[++word];
        return bits ? word * WARP + __ffs(bits) - 1 : -1;
    }
};

template <typename Real>
INLINE Real quiet_noise(const Row<Real>& row, int bins, int m, Real gain) {
    const int size = (bins - 4 * m) / BLOCKS;
    Real least = Limits<Real>::infinity();
    for (int part = threadIdx.x / WARP; part < BLOCKS; part += WARPS) {
        Real rough = 0, own = 0;
        for (int i = Warp::rank(); i < size; i += WARP) {
            const int k = 2 * m + part * size + i;
            rough += row.roughness(k, m).power(), own += row.z[k].power();
        }
        least = smaller(least, smaller(Warp::reduce(rough, Sum{}) / gain, Warp::reduce(own, Sum{})));
    }
    return Block::reduce(least, Least{}) / size;
}

// The phasor about which the `lit` bins clearly change their sign, or 0 if they do not.
template <typename Real, typename Lit>
INLINE Complex<Real> sign_reference(const Row<Real>& row, int bins, Lit lit) {
    Complex<Real> sum{}, squares{};
    for (int k = threadIdx.x; k < bins; k += BLOCK)
        if (lit(row.z[k].power())) sum = sum + row.z[k], squares = squares + row.z[k] * row.z[k];
    sum = {Block::reduce(sum.re, Sum{}), Block::reduce(sum.im, Sum{})};
    squares = {Block::reduce(squares.re, Sum{}), Block::reduce(squares.im, Sum{})};
    Complex<Real> reference = phasor(Real(0.5) * squares.angle());
    if ((sum * reference.conj()).re < 0) reference = reference * Real(-1);

    Real all = 0, stray = 0, negative = 0, negative_stray = 0;
    for (int k = threadIdx.x; k < bins; k += BLOCK) {
        const Complex<Real> aligned = row.z[k] * reference.conj();
        if (!lit(row.z[k].power())) continue;
        all += aligned.power(), stray += aligned.im * aligned.im;
        if (aligned.re < 0) negative += aligned.power(), negative_stray += aligned.im * aligned.im;
    }
    all = Block::reduce(all, Sum{}), stray = Block::reduce(stray, Sum{});
    negative = Block::reduce(negative, Sum{}), negative_stray = Block::reduce(negative_stray, Sum{});
    const bool broad = negative > Real(2e-3) * all && negative_stray < Real(0.1) * negative;
    const bool slight = negative > Real(1e-6) * all && negative_stray < Real(0.02) * negative;
    return (broad || slight) && stray < Real(0.1) * all ? reference : Complex<Real>{};
}

template <typename Real>
INLINE Real bridged(const Row<Real>& row, int k, int bins) {
    const int low = row.before(k), high = row.after(k, bins);
    if (low < 0 || high < 0) return low < 0 && high < 0 ? 0 : row.phase[low < 0 ? high : low];
    return row.phase[low] + Real(k - low) / Real(high - low) * wrapped(row.phase[high] - row.phase[low], Real(2 * PI));
}

template <typename Real>
INLINE void leftover(const Row<Real>& row, int bins, int m, int first, Real gain, Real quiet, Real* out) {
    Real peak = 0, largest = 0, noise = 0, weights = 0;
    for (int k = larger(2 * m, first) + threadIdx.x; k < bins - 2 * m; k += BLOCK) {
        const Complex<Real> back = phasor(-row.phase[k]);
        const Complex<Real> sharp = row.z[k] * Real(1.5) - (row.z[k - m] + row.z[k + m]) * Real(0.25);
        const Real left = (sharp * back).im * row.is_usable(k), rough = (row.roughness(k, m) * back).im;
        const Real strength = row.z[k].power();
        peak = larger(peak, strength), largest = larger(largest, left * left);
        noise += strength * rough * rough, weights += strength;
    }
    peak = Block::reduce(peak, Largest{}), largest = Block::reduce(largest, Largest{});
    noise = divide(Block::reduce(noise, Sum{}), Block::reduce(weights, Sum{})) / gain;
    if (threadIdx.x == 0) out[0] = sqrt(peak), out[1] = sqrt(largest), out[2] = sqrt(larger(noise, Real(0.5) * quiet));
}

template <typename Real>
INLINE void phases(const Complex<Real>* __restrict__ spectrum, Real* __restrict__ out, Real* __restrict__ left,
                   int bins, int m, Real gain, int first) {
    __shared__ Row<Real> row;
    Real peak = 0;
    __syncthreads();  // the last spectrum may still be in use
    for (int k = threadIdx.x; k < bins; k += BLOCK) peak = larger(peak, (row.z[k] = spectrum[k]).power());
    peak = Block::reduce(peak, Largest{});
    const Real quiet = quiet_noise(row, bins, m, gain);
    const auto lit = [=](Real strength) { return strength > Real(SIGNIFICANT) * quiet || strength >= peak; };
    const Complex<Real> reference = sign_reference(row, bins, lit);
    const Real faint = reference.power() > 0 ? Real(FAINT * FAINT) * peak : 0;
    for (int k = threadIdx.x; k - Warp::rank() < bins; k += BLOCK) {
        const Complex<Real> z = k < bins ? row.z[k] : Complex<Real>{};
        if (k < bins) row.phase[k] = (z * Real((z * reference.conj()).re < 0 ? -1 : 1)).angle();
        const unsigned bits = __ballot_sync(ALL_LANES, k < bins && lit(z.power()) && !(z.power() < faint));
        if (Warp::rank() == 0) row.usable[k / WARP] = bits;
    }
    __syncthreads();
    // Only the other bins are written here, and only the usable ones are read by other threads.
    for (int k = threadIdx.x; k < bins; k += BLOCK) {
        if (!row.is_usable(k)) row.phase[k] = bridged(row, k, bins);
        out[k] = row.phase[k];
    }
    __syncthreads();
    leftover(row, bins, m, first, gain, quiet, left);
}

template <typename Real>
INLINE void excess(const Real* left, double weight, Real sigmas, Real harmless, Real* index, Real* over) {
    const Real peak = left[0], largest = left[1], noise = sigmas * left[2];
    const bool lit = weight > 0 && peak > 0;
    *index = lit ? divide(larger(largest - noise, Real(0)), peak) : Limits<Real>::nan();
    *over = lit ? divide(largest, noise + harmless * peak) : Limits<Real>::nan();
}

#define BRANCHES(Real)                                                                                               \
    ENTRY phases_##Real(const Complex<Real>* spectra, Real* out, Real* left, Index rows, Index bins, Index element,  \
                        double gain, Index first) {                                                                  \
        FOR_BLOCKS(row, rows)                                                                                        \
        phases(spectra + row * bins, out + row * bins, left + 3 * row, int(bins), int(element), Real(gain),          \
               int(first));                                                                                          \
    }                                                                                                                \
    ENTRY excess_##Real(const Real* left, const double* weight, Real* index, Real* over, Index rows, double sigmas,  \
                        double harmless) {                                                                           \
        FOR_THREADS(row, rows)                                                                                       \
        excess(left + 3 * row, weight[row], Real(sigmas), Real(harmless), index + row, over + row);                  \
    }

IN_BOTH_PRECISIONS(BRANCHES)
