// Real FFTs of eight rows at a time. SciPy's are the definition; they use half as many lanes, and copy more.
#include "fft_passes.h"

namespace {

template <typename Real>
BODY void forward(const Real* signal, Real* out, Index rows, Index samples, Index before, Index start, Index stop,
                  FFT_PLAN(Real)) {
    Point<Real>* points = aligned(work);
    Vector<Real> v[LANES];
    const Index half = length / 2, width = 2 * (stop - start);
    for (Index row = 0; row < rows; row += LANES) {
        fill(points, signal + row * samples, rows - row, samples, before, length);
        in_place(points, length, turns);
        for (Index k = start; k < stop; k += LANES / 2) {
            for (int i = 0; i < LANES / 2; ++i) {
                const auto value = bin(points, std::min(k + i, half), half, turns, order);
                v[2 * i] = value.re, v[2 * i + 1] = value.im;
            }
            scatter(v, out + row * width + 2 * (k - start), width, rows - row, 2 * (stop - k));
        }
    }
}

// With `reach` taps, the bins asked for are half as wide as this length's, and every other one is interpolated.
template <typename Real>
BODY void cosines(const Real* signal, const Real* taps, Real* out, Index rows, Index samples, Index start, Index stop,
                  Index reach, FFT_PLAN(Real)) {
    const Index half = length / 2, shift = reach > 0, low = (start >> shift) - reach;
    const Index high = ((stop + LANES) >> shift) + reach + 1;
    Point<Real>* points = aligned(work);
    std::vector<Real> coarse(LANES * (high - low));
    const auto at = [&](Index k) { return coarse.data() + LANES * (k - low); };
    Vector<Real> v[LANES];
    for (Index row = 0; row < rows; row += LANES) {
        fill(points, signal + row * samples, rows - row, samples, 0, length);
        in_place(points, length, turns);
        for (Index k = low; k < high; ++k) {
            const Index mirrored = k >= 0 && k <= half ? k : half - std::abs(std::abs(k) % length - half);
            store(at(k), bin(points, mirrored, half, turns, order).re);
        }
        for (Index first = start; first < stop; first += LANES) {
            for (int i = 0; i < LANES; ++i) {
                const Index k = (first + i) >> shift;
                v[i] = load(at(k));
                if (!((first + i) & shift)) continue;
                Vector<Real> sum = {};
                for (Index tap = reach; tap--;) sum += taps[tap] * (load(at(k - tap)) + load(at(k + 1 + tap)));
                v[i] = sum;
            }
            scatter(v, out + row * (stop - start) + first - start, stop - start, rows - row, stop - first);
        }
    }
}

template <typename Real>
BODY void backward(const Real* spectrum, Real* out, Index rows, Index samples, FFT_PLAN(Real)) {
    Point<Real>* points = aligned(work);
    Vector<Real>*values = &points->re, v[LANES];
    const Index width = length + 2;
    for (Index row = 0; row < rows; row += LANES) {
        for (Index first = 0; first < width; first += LANES) {
            gather(v, spectrum + row * width + first, width, rows - row, width - first);
            for (int i = 0; i < LANES; ++i) values[first + i] = v[i];
        }
        invert(points, out + row * samples, rows - row, samples, length, turns, order);
    }
}

}  // namespace

#define FFTS(Real)                                                                                                  \
    KERNEL RFFT_SIGNATURE(Real) { forward(signal, out, rows, samples, before, start, stop, length, turns, order, work); } \
    KERNEL irfft_##Real(const Real* spectrum, Real* out, Index rows, Index samples, FFT_PLAN(Real)) {               \
        backward(spectrum, out, rows, samples, length, turns, order, work);                                         \
    }                                                                                                               \
    KERNEL cosines_##Real(const Real* signal, const Real* taps, Real* out, Index rows, Index samples, Index start,  \
                          Index stop, Index reach, FFT_PLAN(Real)) {                                                \
        cosines(signal, taps, out, rows, samples, start, stop, reach, length, turns, order, work);                  \
    }

IN_BOTH_PRECISIONS(FFTS)
