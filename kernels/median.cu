// The median over scans at each position, ignoring NaN. gpufts/backend/ops/median.py is the definition.
//
// A thread takes one position. The grid's x runs over samples and y over channels, so a warp reads
// neighbouring values of each scan. Threads share nothing, and need no barrier.

using Index = long long;

// Keys are unsigned integers in the order of the values that they stand for.
template <typename Real>
struct Bits;

template <>
struct Bits<float> {
    using Key = unsigned int;
    static constexpr Key SIGN = 0x80000000u, INFINITE = 0x7f800000u, MISSING = 0x7fc00000u;
    static __device__ __forceinline__ Key of(float value) { return __float_as_uint(value); }
    static __device__ __forceinline__ float real(Key bits) { return __uint_as_float(bits); }
};

template <>
struct Bits<double> {
    using Key = unsigned long long;
    static constexpr Key SIGN = 1ull << 63, INFINITE = 0x7ffull << 52, MISSING = 0xfffull << 51;
    static __device__ __forceinline__ Key of(double value) { return Key(__double_as_longlong(value)); }
    static __device__ __forceinline__ double real(Key bits) { return __longlong_as_double(Index(bits)); }
};

template <typename Real>
__device__ __forceinline__ typename Bits<Real>::Key to_key(Real value) {
    const auto bits = Bits<Real>::of(value);
    return bits & Bits<Real>::SIGN ? ~bits : bits | Bits<Real>::SIGN;
}

template <typename Real>
__device__ __forceinline__ Real from_key(typename Bits<Real>::Key key) {
    return Bits<Real>::real(key & Bits<Real>::SIGN ? key ^ Bits<Real>::SIGN : ~key);
}

__device__ __forceinline__ void order(float& low, float& high) {
    const float least = fminf(low, high);
    high = fmaxf(low, high);
    low = least;
}

// One comparison in place of two, because most cards are slow at doubles.
__device__ __forceinline__ void order(double& low, double& high) {
    const double a = low, b = high;
    const bool swap = b < a;
    low = swap ? b : a;
    high = swap ? a : b;
}

// Batcher's odd-even merge sort. Every index is a constant, which keeps the values in registers.
template <int FIRST, int SIZE, int GAP, typename Real>
__device__ __forceinline__ void merge(Real* held) {
    if constexpr (2 * GAP < SIZE) {
        merge<FIRST, SIZE, 2 * GAP>(held);
        merge<FIRST + GAP, SIZE, 2 * GAP>(held);
#pragma unroll
        for (int i = GAP; i + GAP < SIZE; i += 2 * GAP) order(held[FIRST + i], held[FIRST + i + GAP]);
    } else {
        order(held[FIRST], held[FIRST + GAP]);
    }
}

template <int FIRST, int SIZE, typename Real>
__device__ __forceinline__ void sort(Real* held) {
    if constexpr (SIZE > 1) {
        sort<FIRST, SIZE / 2>(held);
        sort<FIRST + SIZE / 2, SIZE / 2>(held);
        merge<FIRST, SIZE, 1>(held);
    }
}

// Up to SIZE scans, each read once. Gaps are filled with +inf and -inf in turn, which leaves the median
// in the middle of the array however many values there are.
template <int SIZE, typename Real>
__device__ __forceinline__ Real by_sorting(const Real* __restrict__ column, int scans, Index samples) {
    const Real missing = Bits<Real>::real(Bits<Real>::MISSING), infinite = Bits<Real>::real(Bits<Real>::INFINITE);
    Real held[SIZE];
    int gaps = 0;
#pragma unroll
    for (int scan = 0; scan < SIZE; ++scan) {
        const Real value = scan < scans ? column[scan * samples] : missing;
        held[scan] = value == value ? value : gaps & 1 ? -infinite : infinite;
        gaps += value != value;
    }
    sort<0, SIZE>(held);
    const Real low = held[SIZE / 2 - 1], high = gaps & 1 ? low : held[SIZE / 2];
    return gaps < SIZE ? Real(0.5) * (low + high) : missing;
}

// Any number of scans, with no storage. Each pass halves the range of keys that holds the median and then
// shrinks it to values that occur, so there are never more passes than bits, and usually far fewer.
template <typename Real>
__device__ __forceinline__ Real by_bisection(const Real* __restrict__ column, Index scans, Index samples) {
    using Key = typename Bits<Real>::Key;
    Key low = ~Key(0), high = 0;
    Index present = 0;
#pragma unroll 4
    for (Index scan = 0; scan < scans; ++scan) {
        const Real value = column[scan * samples];
        const Key key = to_key(value);
        if (value == value) {
            ++present;
            low = key < low ? key : low;
            high = key > high ? key : high;
        }
    }
    if (present == 0) return Bits<Real>::real(Bits<Real>::MISSING);
    while (low < high) {
        const Key pivot = low + (high - low) / 2;
        Key under = low, over = high;  // the nearest keys on each side of the pivot
        Index count = 0;
#pragma unroll 4
        for (Index scan = 0; scan < scans; ++scan) {
            const Real value = column[scan * samples];
            const Key key = to_key(value);
            const bool below = value == value && key <= pivot, above = value == value && key > pivot;
            count += below;
            under = below && key > under ? key : under;
            over = above && key < over ? key : over;
        }
        if (2 * count == present) return Real(0.5) * (from_key<Real>(under) + from_key<Real>(over));
        if (2 * count > present) {
            high = under;
        } else {
            low = over;
        }
    }
    return from_key<Real>(low);
}

template <typename Real>
__device__ __forceinline__ Real median(const Real* __restrict__ column, Index scans, Index samples) {
    if (scans <= 4) return by_sorting<4>(column, int(scans), samples);
    if (scans <= 8) return by_sorting<8>(column, int(scans), samples);
    if (scans <= 16) return by_sorting<16>(column, int(scans), samples);
    if (scans <= 32) return by_sorting<32>(column, int(scans), samples);
    if constexpr (sizeof(Real) == 4) {  // as many registers as 32 doubles
        if (scans <= 64) return by_sorting<64>(column, int(scans), samples);
    }
    return by_bisection(column, scans, samples);
}

template <typename Real>
__device__ __forceinline__ void scan_median(const Real* __restrict__ values, Real* __restrict__ out,
                                            Index channels, Index scans, Index samples) {
    const Index first = Index(blockIdx.x) * blockDim.x + threadIdx.x, step = Index(gridDim.x) * blockDim.x;
    for (Index channel = blockIdx.y; channel < channels; channel += gridDim.y)
        for (Index sample = first; sample < samples; sample += step)
            out[channel * samples + sample] = median(values + channel * scans * samples + sample, scans, samples);
}

#define SCAN_MEDIAN(Real)                                                                                  \
    extern "C" __global__ void scan_median_##Real(const Real* __restrict__ values, Real* __restrict__ out, \
                                                  Index channels, Index scans, Index samples) {            \
        scan_median(values, out, channels, scans, samples);                                                \
    }

SCAN_MEDIAN(float)
SCAN_MEDIAN(double)
