// The centre of each record's burst. gpufts/backend/ops/bursts.py is the definition, and explains the method.
#include "moments.h"

namespace {

constexpr int ITERATIONS = 4;

// Eight blocks at a time, a block in each lane. `energy` has room for a zero on each side, and for whole vectors.
// `spread` gets each block with its neighbours.
template <typename Real>
BODY void block_energy(const Real* row, Index samples, Real* energy, Real* spread) {
    const Real unit = divide(Real(1), largest_magnitude(row, samples));
    Real last[LANES * BLOCK];
    for (Index first = 0; first < samples; first += LANES * BLOCK) {
        const Real* from = row + first;
        if (first + LANES * BLOCK > samples) {
            std::fill(std::copy(from, row + samples, last), std::end(last), row[samples - 1]);
            from = last;
        }
        Vector<Real> halves[2][LANES], mean = {}, sum = {}, most = {};
        for (int half = 0; half < 2; ++half) {
            for (int i = 0; i < LANES; ++i) halves[half][i] = load(from + i * BLOCK + half * LANES) * unit;
            transpose(halves[half]);
        }
        for (int i = 0; i < LANES; ++i) mean += (halves[0][i] + halves[1][i]) * Real(1.0 / BLOCK);
        for (int i = 0; i < LANES; ++i) {
            const auto a = halves[0][i] - mean, b = halves[1][i] - mean;
            sum += a * a + b * b, most = larger(most, larger(a * a, b * b));
        }
        store(energy + first / BLOCK, sum * Real(1.0 / BLOCK) - most * Real(0.99999 / (BLOCK - 1)));
    }
    const Index blocks = (samples + BLOCK - 1) / BLOCK;
    energy[-1] = energy[blocks] = 0;
    for (Index i = 0; i < blocks; ++i) spread[i] = energy[i] + Real(0.75) * (energy[i - 1] + energy[i + 1]);
}

template <typename Real>
BODY void block_energies(const Real* signal, Real* out, Index rows, Index samples) {
    const Index blocks = (samples + BLOCK - 1) / BLOCK;
    std::vector<Real> energies(blocks + 2 * LANES);
    for (Index r = 0; r < rows; ++r) block_energy(signal + r * samples, samples, energies.data() + 1, out + r * blocks);
}

template <typename Real>
BODY bool is_one_sample(const Real* row, Index samples) {
    const Real unit = divide(Real(1), largest_magnitude(row, samples));
    Real sum = 0;
#pragma omp simd reduction(+ : sum)
    for (Index i = 0; i < samples; ++i) sum += (row[i] * unit) * (row[i] * unit);
    return sum < Real(1.1);
}

template <typename Real>
BODY void about_its_level(const Real* row, Index first, Index last, Index centre, Index half_width, Real* to) {
    const Index start = centre - half_width, size = 2 * half_width + 1;
    const Index low = clamp<Index>(first - start, 0, size), high = clamp<Index>(last + 1 - start, low, size);
    Real sum = 0;
#pragma omp simd reduction(+ : sum)
    for (Index i = low; i < high; ++i) sum += row[start + i];
    const Real level = sum / std::max<Index>(high - low, 1);
    std::fill_n(to, size, Real(0));
#pragma omp simd
    for (Index i = low; i < high; ++i) to[i] = row[start + i] - level;
}

// `burst` is padded to whole vectors, and its sample 0 lies at `origin` half-widths from the centre.
template <typename Real>
BODY Real newton_step(const Real* burst, Index size, Real origin, Real per_sample) {
    constexpr Real NUMBERS[LANES] = {0, 1, 2, 3, 4, 5, 6, 7};
    const Vector<Real> lane = load(NUMBERS), zero = {};
    Vector<Real> w = {}, wb = {}, wu = {}, wub = {}, wuu = {}, cubed = {}, energy = {}, moment = {};
    for (Index i = 0; i < size; i += LANES) {
        const auto u = origin + (lane + Real(i)) * per_sample, taper = larger(1 - u * u, zero);
        const auto weight = taper * taper * taper, b = load(burst + i);
        w += weight, wb += weight * b, wu += weight * u, wub += weight * u * b, wuu += weight * u * u;
    }
    const Real level = divide(total(wb), total(w)), tilt = divide(total(wub) - level * total(wu), total(wuu));
    for (Index i = 0; i < size; i += LANES) {
        const auto u = origin + (lane + Real(i)) * per_sample, taper = larger(1 - u * u, zero);
        const auto left = load(burst + i) - level - tilt * u, weighted = taper * taper * taper * left * left;
        cubed += weighted, energy += weighted * taper, moment += weighted * taper * u;
    }
    const Real slope = larger<Real>(9 * total(energy) - 8 * total(cubed), Real(0.1) * total(energy));
    return clamp<Real>(divide(total(moment), slope), -0.25, 0.25);
}

template <typename Real>
BODY void burst_centres(const Real* signal, const Index* firsts, const Index* lasts, double* out, Index rows,
                        Index samples, Index half_width) {
    const Index blocks = (samples + BLOCK - 1) / BLOCK, room = half_width / 2, reach = half_width + room;
    const Index size = 2 * reach + 1;
    std::vector<Real> energies(blocks + 2 * LANES), spread(blocks), raw(size + 2 * BLOCK + 4), burst(size + LANES);
    for (Index r = 0; r < rows; ++r) {
        const Real* row = signal + r * samples;
        const Index first = std::max<Index>(firsts[r], 0), last = std::min(lasts[r], samples - 1);
        block_energy(row, samples, energies.data() + 1, spread.data());
        Real sum = 0;
#pragma omp simd reduction(+ : sum)
        for (Index i = 0; i < blocks; ++i) sum += spread[i];
        const auto peak = std::max_element(spread.begin(), spread.end());
        const Real filled = Real(last - first + 1) / BLOCK;
        out[r] = std::numeric_limits<double>::quiet_NaN();
        if (!(*peak > 0 && (*peak * filled > 3 * sum || filled < 16 || is_one_sample(row, samples)))) continue;

        const Index middle = (peak - spread.begin()) * BLOCK + BLOCK / 2;
        about_its_level(row, first, last, middle, BLOCK, raw.data());
        const auto by_size = [](Real a, Real b) { return std::abs(a) < std::abs(b); };
        const Index tallest = middle - BLOCK + (std::max_element(&raw[0], &raw[2 * BLOCK + 1], by_size) - &raw[0]);
        about_its_level(row, first, last, tallest, reach + 2, raw.data());
        const Real unit = divide(Real(1), largest_magnitude(raw.data(), size + 4));
#pragma omp simd
        for (Index i = 0; i < size; ++i) {
            const Real near = raw[i + 1] + raw[i + 3], far = raw[i] + raw[i + 4];
            burst[i] = (Real(0.625) * raw[i + 2] + Real(0.25) * near - Real(0.0625) * far) * unit;
        }

        Real centre = 0, gain = 1, previous = std::numeric_limits<Real>::infinity();
        for (int iteration = 0; iteration < ITERATIONS; ++iteration) {
            const Real width = clamp<Real>(smaller<Real>(tallest - first + centre, last - tallest - centre), 1, half_width);
            const Index low = std::max<Index>(Index(reach + centre - width), 0);
            const Index high = std::min<Index>(Index(reach + centre + width) + 2, size);
            const Real move = width * newton_step(&burst[low], high - low, (low - reach - centre) / width, 1 / width);
            const Real share = move * ((previous > 0) - (previous < 0)) / (std::abs(previous) + Real(1e-5));
            gain = clamp<Real>(gain / larger<Real>(1 - share, 0.5), 0.7, 2);
            centre = clamp<Real>(centre + gain * move, -room, room), previous = move;
            if (std::abs(move) < width * std::numeric_limits<Real>::epsilon()) break;
        }
        out[r] = double(tallest) + centre;
    }
}

template <typename Real>
BODY void ties(const Real* signal, Index* out, Index rows, Index samples) {
    for (Index r = 0; r < rows; ++r) {
        const Real* row = signal + r * samples;
        const Moments<Real> ends(row, samples, 1);
        int at_top = 0, at_bottom = 0;
#pragma omp simd reduction(+ : at_top, at_bottom)
        for (Index k = 0; k < samples; ++k) at_top += row[k] == ends.high, at_bottom += row[k] == ends.low;
        out[r] = std::max(at_top, at_bottom);
    }
}

}  // namespace

#define BURST_CENTRES(Real)                                                                                      \
    KERNEL ties_##Real(const Real* signal, Index* out, Index rows, Index samples) {                              \
        ties(signal, out, rows, samples);                                                                        \
    }                                                                                                            \
    KERNEL block_energies_##Real(const Real* signal, Real* out, Index rows, Index samples) {                     \
        block_energies(signal, out, rows, samples);                                                              \
    }                                                                                                            \
    KERNEL burst_centres_##Real(const Real* signal, const Index* first, const Index* last, double* out, Index rows, \
                                Index samples, Index half_width) {                                               \
        burst_centres(signal, first, last, out, rows, samples, half_width);                                      \
    }

IN_BOTH_PRECISIONS(BURST_CENTRES)
