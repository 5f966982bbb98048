// The phase that a fit leaves in one spectrum, followed by one block, as in gpufts/steps/phase/curves/following.py.
#ifndef GPUFTS_FOLLOWING_CUH
#define GPUFTS_FOLLOWING_CUH

#include "row_fft.cuh"

constexpr int BLOCKS = 8, LOBES = 4;
constexpr double SIGNIFICANT = 6.0, NEGLIGIBLE = 1e-4, POSITIVE_LOBE = 0.05, NEGATIVE_LOBE = 0.35, UPSIDE_DOWN = 0.01;

template <typename Real>
struct Leftover {
    Real peak, largest, noise;

    INLINE bool stands_out() const { return largest > Real(SIGNIFICANT) * noise + Real(NEGLIGIBLE) * peak; }
};

// Running results in place, by one warp, over `count` values that lie `step` apart.
template <typename Real, typename Combine>
INLINE void accumulate(Real* values, int count, int step, Combine combine, Real carried) {
    const int lane = Warp::rank();
    ROLLED for (int i = lane; i - lane < count; i += WARP) {
        Real value = i < count ? values[i * step] : 0;
#pragma unroll
        for (int gap = 1; gap < WARP; gap *= 2) {
            const Real earlier = __shfl_up_sync(ALL_LANES, value, gap);
            if (lane >= gap) value = combine(earlier, value);
        }
        value = combine(carried, value);
        if (i < count) values[i * step] = value;
        carried = __shfl_sync(ALL_LANES, value, WARP - 1);
    }
}

// A corrected low-resolution spectrum, with its band and its `Sampling`.
template <typename Real>
struct Corrected {
    const Complex<Real>* spectrum;
    const bool* band;
    int bins, element;
    Real gain;

    INLINE Leftover<Real> residual() const {
        Real whole = 0, rough = 0, peak = 0, largest = 0;
        ROLLED for (int k = 2 * element + threadIdx.x; k < bins - 2 * element; k += BLOCK) {
            const Real inside = band[k] ? 1 : 0, strength = spectrum[k].power() * inside;
            const Real left = spectrum[k].im * inside, bend = roughness(k).im;
            whole += strength;
            rough += strength * bend * bend;
            peak = larger(peak, strength);
            largest = larger(largest, left * left);
        }
        rough = Block::reduce(rough, Sum{});
        const Real local = divide(rough, Block::reduce(whole, Sum{})) / gain, noise = larger(local, quiet_noise() / 2);
        return {sqrt(Block::reduce(peak, Largest{})), sqrt(Block::reduce(largest, Largest{})), sqrt(noise)};
    }

    // Adds the unwrapped phase to `rest`. `raw` has room for a value for each bin, and `work` for two.
    INLINE void add_phase(Real* rest, Real noise, bool positive, Real* raw, Real* work) const {
        Real *before = work, *after = work + bins;
        const Survey found = survey(noise, before, after);
        const Real turn = Real(found.negative || !positive ? PI : 2 * PI);
        bridge(before, after, turn, raw);
        Real* followed = work;
        FOR_BINS(k, bins) followed[k] = k ? shortest(raw[k] - raw[k - 1], turn) : 0;
        __syncthreads();
        if (threadIdx.x < WARP) accumulate(followed, bins, 1, Sum{}, Real(0));
        __syncthreads();
        const Real offset = shortest(raw[found.strongest], turn) - followed[found.strongest];
        FOR_BINS(k, bins) rest[k] += followed[k] + offset;
        __syncthreads();
    }

private:
    struct Survey {
        bool negative;
        int strongest;
    };

    static INLINE Real shortest(Real step, Real turn) { return step - turn * rint(step / turn); }

    INLINE Complex<Real> roughness(int k) const {
        const Complex<Real> outer = spectrum[k - 2 * element] + spectrum[k + 2 * element];
        return outer - (spectrum[k - element] + spectrum[k + element]) * Real(4) + spectrum[k] * Real(6);
    }

    INLINE Real quiet_noise() const {
        const int size = (bins - 4 * element) / BLOCKS;
        Real least = Limits<Real>::infinity();
        ROLLED for (int part = threadIdx.x / WARP; part < BLOCKS; part += WARPS) {
            Real rough = 0, own = 0;
            ROLLED for (int i = Warp::rank(); i < size; i += WARP) {
                const int k = 2 * element + part * size + i;
                rough += roughness(k).power();
                own += spectrum[k].power();
            }
            least = smaller(least, smaller(Warp::reduce(rough, Sum{}) / gain, Warp::reduce(own, Sum{})) / size);
        }
        return Block::reduce(least, Least{});
    }

    INLINE bool is_usable(int k, Real noise) const {
        if (!band[k]) return false;
        const int last = min(k + LOBES * element, bins - 1);
        Real nearby = 0;
        ROLLED for (int i = max(k - LOBES * element, 0); i <= last; ++i) nearby = larger(nearby, spectrum[i].power());
        const Real leakage = (spectrum[k].re > 0 ? Real(POSITIVE_LOBE) : Real(NEGATIVE_LOBE)) * sqrt(nearby);
        return sqrt(spectrum[k].power()) > larger(Real(SIGNIFICANT / 2) * noise, leakage);
    }

    // Also writes each usable bin's index in `before` and `after`, and -1 and `bins` for the others.
    INLINE Survey survey(Real noise, Real* before, Real* after) const {
        Real whole = 0, negative = 0, best = -1;
        int strongest = 0;
        FOR_BINS(k, bins) {
            const bool usable = is_usable(k, noise);
            const Real strength = spectrum[k].power(), counted = usable ? strength : 0;
            before[k] = usable ? k : -1;
            after[k] = usable ? k : bins;
            whole += strength;
            if (spectrum[k].re < 0) negative += counted;
            if (counted > best) {
                best = counted;
                strongest = k;
            }
        }
        negative = Block::reduce(negative, Sum{});
        whole = Block::reduce(whole, Sum{});
        return {negative > Real(UPSIDE_DOWN) * whole, int(first_largest<Block>(best, strongest))};
    }

    // The usable bins' angles, with straight lines between them: `bridged` of gpufts/backend/gaps.py.
    INLINE void bridge(Real* before, Real* after, Real turn, Real* raw) const {
        if (threadIdx.x / WARP == 0) accumulate(before, bins, 1, Largest{}, Real(-1));
        if (threadIdx.x / WARP == 1) accumulate(after + bins - 1, bins, -1, Least{}, Real(bins));
        __syncthreads();
        FOR_BINS(k, bins) {
            const int from = int(before[k] < 0 ? after[k] : before[k]), to = after[k] < bins ? int(after[k]) : from;
            const Real low = from < bins ? spectrum[from].angle() : 0, high = to > from ? spectrum[to].angle() : low;
            raw[k] = low + Real(k - from) / max(to - from, 1) * shortest(high - low, turn);
        }
        __syncthreads();
    }
};

#endif
