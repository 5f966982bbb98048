// The real FFT of one long row, whose every eighth sample goes into a lane. fft.h has its outline.
#include <complex>

#include "angles.h"
#include "fft_passes.h"

namespace {

// exp(-2πi × lane × k / (8 × length)) for k below 8, which lie between the plan's turns.
template <typename Real>
BODY void fine_turns(Point<Real> (&fine)[LANES], Index length) {
    const std::complex<double> step = std::polar(1.0, -2 * PI / (LANES * length));
    std::complex<double> of_lane = 1;
    for (int lane = 0; lane < LANES; ++lane, of_lane *= step) {
        std::complex<double> turn = 1;
        for (int k = 0; k < LANES; ++k, turn *= of_lane) fine[lane].re[k] = turn.real(), fine[lane].im[k] = turn.imag();
    }
}

// The last pass of a decimation in time by eight. Its upper four bins are the mirror images of bins that we keep.
template <typename Real>
BODY void last_pass(Real* __restrict runs, Index first, Index count, FFT_PLAN(Real)) {
    constexpr Real ROOT = 0.70710678118654752, EIGHTHS[4][2] = {{1, 0}, {ROOT, -ROOT}, {0, -1}, {-ROOT, -ROOT}};
    const Point<Real>* points = aligned(work);
    Point<Real> fine[LANES];
    Real real[LANES][RUN], imaginary[LANES][RUN];
    fine_turns(fine, length);
    for (Index k = 0; k < count; k += LANES) {
        Vector<Real> re[LANES], im[LANES];
        for (int i = 0; i < LANES; ++i) {
            const Index later = std::min(first + k + i + 2 * LANES, length / 2 - 1);  // bins lie far apart
            PREFETCH(points + order[later]), PREFETCH(points + order[length / 2 - later]);
            const auto value = bin(points, std::min(first + k + i, length / 2), length / 2, turns, order);
            re[i] = value.re, im[i] = value.im;
        }
        transpose(re), transpose(im);
        Point<Real> halves[2][4];
        for (int lane = 0; lane < LANES; ++lane)
            halves[lane % 2][lane / 2] =
                Point<Real>{re[lane], im[lane]}.times(fine[lane]).times(turns + 2 * lane * ((first + k) / LANES));
        butterfly<4>(halves[0]), butterfly<4>(halves[1]);
        for (int run = 0; run < 4; ++run) {
            const auto odd = halves[1][run].times(EIGHTHS[run]), low = halves[0][run] + odd, high = halves[0][run] - odd;
            store(real[run] + k, low.re), store(imaginary[run] + k, low.im);
            store(real[run + 4] + k, high.re), store(imaginary[run + 4] + k, high.im);
        }
    }
    for (int run = 0; run < 4; ++run) {
        Real *up = runs + 2 * RUN * run, *down = up + 2 * RUN * 4;
        for (Index k = 0; k < count; ++k) up[2 * k] = real[run][k], up[2 * k + 1] = imaginary[run][k];
        for (Index k = 0; k < count; ++k)
            down[2 * k] = real[run + 4][count - 1 - k], down[2 * k + 1] = -imaginary[run + 4][count - 1 - k];
    }
}

APART void joined(float* runs, Index first, Index count, FFT_PLAN(float)) {
    last_pass(runs, first, count, length, turns, order, work);
}
APART void joined(double* runs, Index first, Index count, FFT_PLAN(double)) {
    last_pass(runs, first, count, length, turns, order, work);
}

// One period in its natural order is eight rows of every eighth sample, side by side. Samples that overlap add up.
template <typename Real>
BODY void dealt(const Real* row, Index samples, Index before, FFT_PLAN(Real)) {
    const Index size = LANES * length;
    Real* period = reinterpret_cast<Real*>(aligned(work));
    std::fill_n(period, size, Real(0));
    for (Index place = (size - before % size) % size; samples > 0; place = 0) {
        const Index run = std::min(samples, size - place);
        for (Index i = 0; i < run; ++i) period[place + i] += row[i];
        row += run, samples -= run;
    }
    in_place(aligned(work), length, turns);
}

template <typename Real>
struct Copier {
    Real* out;
    Index start;

    BODY void operator()(Index bin, Index count, const Real* z) const { std::copy_n(z, 2 * count, out + 2 * (bin - start)); }
};

template <typename Real>
struct RealCopier : Copier<Real> {
    BODY void operator()(Index bin, Index count, const Real* z) const {
        for (Index k = 0; k < count; ++k) this->out[bin - this->start + k] = z[2 * k];
    }
};

}  // namespace

#define LONE_FFTS(Real)                                                                                             \
    void deal(const Real* row, Index samples, Index before, FFT_PLAN(Real)) {                                       \
        dealt(row, samples, before, length, turns, order, work);                                                    \
    }                                                                                                               \
    void join(Real* runs, Index first, Index count, FFT_PLAN(Real)) {                                               \
        joined(runs, first, count, length, turns, order, work);                                                     \
    }                                                                                                               \
    KERNEL lone_rfft_##Real(const Real* signal, Real* out, Index rows, Index samples, Index before, Index start,    \
                            Index stop, FFT_PLAN(Real)) {                                                           \
        for (Index row = 0; row < rows; ++row)                                                                      \
            lone_rfft(signal + row * samples, samples, before, start, stop,                                         \
                      Copier<Real>{out + 2 * row * (stop - start), start}, length, turns, order, work);             \
    }                                                                                                               \
    KERNEL lone_cosines_##Real(const Real* signal, Real* out, Index rows, Index samples, Index start, Index stop,   \
                               FFT_PLAN(Real)) {                                                                    \
        for (Index row = 0; row < rows; ++row)                                                                      \
            lone_rfft(signal + row * samples, samples, 0, start, stop,                                              \
                      RealCopier<Real>{{out + row * (stop - start), start}}, length, turns, order, work);           \
    }

IN_BOTH_PRECISIONS(LONE_FFTS)
