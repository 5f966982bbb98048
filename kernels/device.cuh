// What the CUDA kernels share: loops over a grid of any size, reductions, and complex numbers.
#ifndef GPUFTS_DEVICE_CUH
#define GPUFTS_DEVICE_CUH

using Index = long long;

#define INLINE __device__ __forceinline__
#define ENTRY extern "C" __global__ void __launch_bounds__(BLOCK, 1)  // no spills for the sake of occupancy
#define IN_BOTH_PRECISIONS(ENTRIES) ENTRIES(float) ENTRIES(double)

constexpr int WARP = 32, BLOCK = 128;  // BLOCK is that of gpufts/backend/cuda.py
[[maybe_unused]] constexpr int WARPS = BLOCK / WARP;
[[maybe_unused]] constexpr unsigned ALL_LANES = 0xffffffffu;
[[maybe_unused]] constexpr double PI = 3.14159265358979323846;

// Items of work that go to a thread, a warp or a block each, along the grid's x.
#define FOR_THREADS(i, n) \
    for (Index i = Index(blockIdx.x) * BLOCK + threadIdx.x; i < (n); i += Index(gridDim.x) * BLOCK)
#define FOR_WARPS(i, n) \
    for (Index i = Index(blockIdx.x) * WARPS + threadIdx.x / WARP; i < (n); i += Index(gridDim.x) * WARPS)
#define FOR_BLOCKS(i, n) for (Index i = blockIdx.x; i < (n); i += gridDim.x)

template <typename Real>
struct Limits;

template <>
struct Limits<float> {
    static constexpr float TINY = 1.17549435e-38f, EPSILON = 1.1920929e-7f;
    static INLINE float nan() { return __int_as_float(0x7fc00000); }
    static INLINE float infinity() { return __int_as_float(0x7f800000); }
};

template <>
struct Limits<double> {
    static constexpr double TINY = 2.2250738585072014e-308, EPSILON = 2.220446049250313e-16;
    static INLINE double nan() { return __longlong_as_double(0x7ff8000000000000ll); }
    static INLINE double infinity() { return __longlong_as_double(0x7ff0000000000000ll); }
};

// Like the array API's maximum and minimum, these pass a NaN on.
template <typename T>
INLINE T larger(T a, T b) { return a > b || a != a ? a : b; }

template <typename T>
INLINE T smaller(T a, T b) { return a < b || a != a ? a : b; }

template <typename T>
INLINE T clamp(T value, T low, T high) { return smaller(larger(value, low), high); }

// The quotient by a denominator that is never negative. 0 / 0 is 0.
template <typename Real>
INLINE Real divide(Real numerator, Real denominator) { return numerator / larger(denominator, Limits<Real>::TINY); }

template <typename Real>
INLINE Real wrapped(Real radians, Real period) { return radians - period * rint(radians * (1 / period)); }

// The layout of CuPy's complex types.
template <typename Real>
struct alignas(2 * sizeof(Real)) Complex {
    Real re, im;

    INLINE Complex operator+(Complex z) const { return {re + z.re, im + z.im}; }
    INLINE Complex operator-(Complex z) const { return {re - z.re, im - z.im}; }
    INLINE Complex operator*(Complex z) const { return {re * z.re - im * z.im, re * z.im + im * z.re}; }
    INLINE Complex operator*(Real factor) const { return {re * factor, im * factor}; }
    INLINE Complex conj() const { return {re, -im}; }
    INLINE Real power() const { return re * re + im * im; }
    INLINE Real angle() const { return atan2(im, re); }
};

// exp(iπ·half_turns). Unlike sin and cos, this needs no stack frame for large arguments.
INLINE Complex<float> half_turn(float half_turns) { return {cospif(half_turns), sinpif(half_turns)}; }
INLINE Complex<double> half_turn(double half_turns) { return {cospi(half_turns), sinpi(half_turns)}; }

template <typename Real>
INLINE Complex<Real> phasor(Real radians) { return half_turn(radians * Real(1 / PI)); }

struct Sum {
    template <typename T>
    INLINE T operator()(T a, T b) const { return a + b; }
};

struct Largest {
    template <typename T>
    INLINE T operator()(T a, T b) const { return larger(a, b); }
};

struct Least {
    template <typename T>
    INLINE T operator()(T a, T b) const { return smaller(a, b); }
};

// The threads that work on one item together. All of them must reach each reduction, and all get its result.
struct Warp {
    static constexpr int SIZE = WARP;
    static INLINE int rank() { return threadIdx.x % WARP; }
    static INLINE void sync() { __syncwarp(); }

    template <typename T, typename Combine>
    static INLINE T reduce(T value, Combine combine) {
#pragma unroll
        for (int gap = WARP / 2; gap; gap /= 2) value = combine(value, __shfl_xor_sync(ALL_LANES, value, gap));
        return value;
    }
};

struct Block {
    static constexpr int SIZE = BLOCK;
    static INLINE int rank() { return threadIdx.x; }
    static INLINE void sync() { __syncthreads(); }

    template <typename T, typename Combine>
    static INLINE T reduce(T value, Combine combine) {
        __shared__ T parts[WARPS];
        value = Warp::reduce(value, combine);
        __syncthreads();  // the last reduction's parts may still be in use
        if (Warp::rank() == 0) parts[threadIdx.x / WARP] = value;
        __syncthreads();
        value = parts[0];
#pragma unroll
        for (int warp = 1; warp < WARPS; ++warp) value = combine(value, parts[warp]);
        return value;
    }
};

// The first index at which the team's largest value lies. Each thread gives its own largest, and where that is.
template <typename Team, typename Real>
INLINE Index first_largest(Real value, Index index) {
    const Real best = Team::reduce(value, Largest{});
    return Team::reduce(value == best || value != value ? index : Index(~0ull >> 1), Least{});
}

#endif
