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

extern "C" void RFFT_SIGNATURE(float);
extern "C" void RFFT_SIGNATURE(double);

template <typename... Arguments>
BODY void rfft(const float* signal, Arguments... arguments) {
    rfft_float(signal, arguments...);
}

template <typename... Arguments>
BODY void rfft(const double* signal, Arguments... arguments) {
    rfft_double(signal, arguments...);
}
