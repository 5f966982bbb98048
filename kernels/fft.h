// Real FFTs of eight rows at a time, a row in each lane. gpufts/backend/ops/native_fft.py makes the plans.
#pragma once

#include "native.h"

// A plan is three arguments: `turns` holds cos and sin of -2πk/length for k < length, `order` says where the
// transform leaves each of its length/2 bins, and `work` is room for LANES × (length + 32) values.
#define FFT_PLAN(Real) Index length, const Real *turns, const std::int32_t *order, Real *work

// Bins `start` to `stop` of rows whose sample `before` is the origin.
#define RFFT_SIGNATURE(Real)                                                                                 \
    rfft_##Real(const Real* signal, Real* out, Index rows, Index samples, Index before, Index start, Index stop, \
                FFT_PLAN(Real))

EXPORTED APART void RFFT_SIGNATURE(float);
EXPORTED APART void RFFT_SIGNATURE(double);

template <typename... Arguments>
BODY void rfft(const float* signal, Arguments... arguments) {
    rfft_float(signal, arguments...);
}

template <typename... Arguments>
BODY void rfft(const double* signal, Arguments... arguments) {
    rfft_double(signal, arguments...);
}

// A long row goes alone: each lane takes every eighth sample, so the plan is that of an eighth of the period.
// `deal` transforms the lanes, and `join` makes from their bins `first` to `first + count` eight runs of the row's.
constexpr Index RUN = 256;

#define LONE_ROW(Real)                                                        \
    void deal(const Real* row, Index samples, Index before, FFT_PLAN(Real)); \
    void join(Real* runs, Index first, Index count, FFT_PLAN(Real));

IN_BOTH_PRECISIONS(LONE_ROW)

// Calls `take(first bin, count, their real and imaginary parts in turn)` until it has had bins `start` to `stop`.
template <typename Real, typename Take>
BODY void lone_rfft(const Real* row, Index samples, Index before, Index start, Index stop, const Take& take,
                    FFT_PLAN(Real)) {
    Real runs[LANES * 2 * RUN];
    deal(row, samples, before, length, turns, order, work);
    for (Index first = 0; first <= length / 2; first += RUN) {
        const Index count = std::min(RUN, length / 2 + 1 - first);
        join(runs, first, count, length, turns, order, work);
        for (int run = 0; run < LANES; ++run) {
            const Index bin = run < LANES / 2 ? run * length + first : (LANES - run) * length - (first + count - 1);
            const Index low = std::max(bin, start), high = std::min(bin + count, stop);
            if (low < high) take(low, high - low, runs + 2 * (run * RUN + low - bin));
        }
    }
}
