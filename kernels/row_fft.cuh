// Fourier transforms of one short real row by one block, for kernels that go back and forth many times.
//
// A row of even length is transformed as half as many complex numbers, by Stockham's passes between two buffers.
// In a pass each thread makes whole outputs, so any radix will do and no thread needs an array.
#ifndef GPUFTS_ROW_FFT_CUH
#define GPUFTS_ROW_FFT_CUH

#include "device.cuh"

constexpr int SHARED_BINS = 513;  // longer rows work in global memory

// These loops are short, and unrolled they would take several times as long to compile.
#define ROLLED _Pragma("unroll 1")
#define FOR_BINS(k, n) ROLLED for (int k = threadIdx.x; k < (n); k += BLOCK)

// A row's `BUFFERS` arrays of complex bins: in shared memory, unless the launcher gave `scratch` for longer rows.
template <int BUFFERS, typename Real>
INLINE Complex<Real>* workspace(Complex<Real>* scratch, Index row, Index bins) {
    __shared__ Complex<Real> shared[BUFFERS * SHARED_BINS];
    __syncthreads();  // the last row may still be in use
    return scratch ? scratch + row * BUFFERS * bins : shared;
}

// All threads must make each call. It waits for what they wrote before, and its result is then there for all.
template <typename Real>
struct RowFft {
    Complex<Real>* values;  // `half` pairs of samples, or `half` + 1 bins
    Complex<Real>* spare;   // free between calls
    int half;

    INLINE RowFft(Complex<Real>* memory, int bins) : values(memory), spare(memory + bins), half(bins - 1) {}

    INLINE Real* samples() const { return reinterpret_cast<Real*>(values); }

    INLINE void rfft() {
        __syncthreads();
        passes(-1);
        FOR_BINS(k, half + 1) spare[k] = untangled(values[k < half ? k : 0], values[k ? half - k : 0], k, -1);
        swap();
    }

    INLINE void irfft() {
        __syncthreads();
        FOR_BINS(k, half) {
            Complex<Real> bin = values[k], mirrored = values[half - k];
            if (k == 0) bin.im = mirrored.im = 0;
            spare[k] = untangled(bin, mirrored, k, 1) * (Real(1) / half);
        }
        swap();
        passes(1);
    }

private:
    INLINE void swap() {
        Complex<Real>* const written = spare;
        spare = values;
        values = written;
        __syncthreads();
    }

    // From the transform of the pairs to that of the real row if `sign` is -1, and back if it is 1.
    INLINE Complex<Real> untangled(Complex<Real> bin, Complex<Real> mirrored, int k, int sign) const {
        const Complex<Real> odd = (bin - mirrored.conj()) * half_turn(Real(sign * k) / half);
        return (bin + mirrored.conj() + Complex<Real>{-odd.im, odd.re} * Real(sign)) * Real(0.5);
    }

    INLINE void passes(int sign) {
        ROLLED for (int done = 1; done < half;) {
            const int left = half / done;
            const int radix = left % 4 == 0 ? 4 : left % 2 == 0 ? 2 : left % 3 == 0 ? 3 : left % 5 == 0 ? 5 : left;
            const int size = done * radix, stride = half / radix;
            FOR_BINS(k, half) {
                const int bin = k % size;
                const Complex<Real>* parts = values + k / size * done + bin % done;
                // The smaller of the two angles is rounded less.
                const Complex<Real> root = half_turn(Real(2 * sign * (2 * bin > size ? bin - size : bin)) / size);
                Complex<Real> sum = parts[(radix - 1) * stride];
                ROLLED for (int part = radix - 2; part >= 0; --part) sum = sum * root + parts[part * stride];
                spare[k] = sum;
            }
            swap();
            done = size;
        }
    }
};

#endif
