// Real FFTs of eight rows at a time. SciPy's are the definition; they use half as many lanes, and copy more.
#include "fft.h"

#include <complex>

#include "angles.h"

namespace {

constexpr Index CACHED = 256;  // points of eight rows that fit the first-level cache

template <typename Real>
struct Point {
    Vector<Real> re, im;

    BODY Point operator+(const Point& other) const { return {re + other.re, im + other.im}; }
    BODY Point operator-(const Point& other) const { return {re - other.re, im - other.im}; }
    BODY Point operator*(Real factor) const { return {re * factor, im * factor}; }
    BODY Point conjugate() const { return {re, -im}; }
    BODY Point over_i() const { return {im, -re}; }
    BODY Point times(const Point& other) const { return {re * other.re - im * other.im, re * other.im + im * other.re}; }
    BODY Point times(const Real* turn) const { return {re * turn[0] - im * turn[1], re * turn[1] + im * turn[0]}; }
};

template <int RADIX, typename Real>
BODY void butterfly(Point<Real> (&x)[RADIX]) {
    if constexpr (RADIX == 2) {
        const auto sum = x[0] + x[1];
        x[1] = x[0] - x[1], x[0] = sum;
    } else if constexpr (RADIX == 3) {
        const auto sum = x[1] + x[2], middle = x[0] - sum * Real(0.5);
        const auto side = ((x[1] - x[2]) * Real(0.86602540378443865)).over_i();
        x[0] = x[0] + sum, x[1] = middle + side, x[2] = middle - side;
    } else if constexpr (RADIX == 4) {
        const auto a = x[0] + x[2], b = x[0] - x[2], c = x[1] + x[3], d = (x[1] - x[3]).over_i();
        x[0] = a + c, x[1] = b + d, x[2] = a - c, x[3] = b - d;
    } else {
        constexpr Real COS1 = 0.30901699437494742, COS2 = -0.80901699437494742;
        constexpr Real SIN1 = 0.95105651629515357, SIN2 = 0.58778525229247313;
        const auto a = x[1] + x[4], b = x[2] + x[3], c = x[1] - x[4], d = x[2] - x[3];
        const auto near = x[0] + a * COS1 + b * COS2, far = x[0] + a * COS2 + b * COS1;
        const auto near_side = (c * SIN1 + d * SIN2).over_i(), far_side = (c * SIN2 - d * SIN1).over_i();
        x[0] = x[0] + a + b;
        x[1] = near + near_side, x[4] = near - near_side, x[2] = far + far_side, x[3] = far - far_side;
    }
}

// One pass of decimation in frequency, in place, on each block of `size` among `count` points.
template <int RADIX, typename Real>
BODY void pass(Point<Real>* points, Index count, Index size, Index length, const Real* turns) {
    const Index part = size / RADIX, stride = 2 * (length / size);
    for (Point<Real>* block = points; block < points + count; block += size) {
        for (Index j = 0; j < part; ++j) {
            Point<Real> x[RADIX];
            UNROLLED
            for (int k = 0; k < RADIX; ++k) x[k] = block[j + k * part];
            butterfly<RADIX>(x);
            block[j] = x[0];
            UNROLLED
            for (int k = 1; k < RADIX; ++k) block[j + k * part] = j ? x[k].times(turns + j * k * stride) : x[k];
        }
    }
}

// The plan's `order` is made with the same rule.
BODY int radix(Index size) { return size % 4 == 0 ? 4 : size % 2 == 0 ? 2 : size % 3 == 0 ? 3 : 5; }

// Depth first: each pass runs on a block just before that block's smaller ones, while it is in a cache.
template <typename Real>
BODY void transform(Point<Real>* points, Index length, const Real* turns) {
    Index leaf = length / 2;
    while (leaf > CACHED) leaf /= radix(leaf);
    for (Index first = 0; first < length / 2; first += leaf) {
        for (Index size = length / 2; size > 1; size /= radix(size)) {
            if (size > leaf && first % size) continue;
            const Index count = std::max(size, leaf);
            switch (radix(size)) {
                case 2: pass<2>(points + first, count, size, length, turns); break;
                case 3: pass<3>(points + first, count, size, length, turns); break;
                case 4: pass<4>(points + first, count, size, length, turns); break;
                default: pass<5>(points + first, count, size, length, turns);
            }
        }
    }
}

APART void in_place(Point<float>* points, Index length, const float* turns) { transform(points, length, turns); }
APART void in_place(Point<double>* points, Index length, const double* turns) { transform(points, length, turns); }

// Up to eight values from each of up to eight rows, as one vector for each place. What is absent is zero.
template <typename Real>
BODY void gather(Vector<Real> (&to)[LANES], const Real* from, Index stride, Index rows, Index count) {
    if (rows >= LANES && count >= LANES) {
        for (int row = 0; row < LANES; ++row) to[row] = load(from + row * stride);
    } else {
        Real some[LANES][LANES] = {};
        for (int row = 0; row < std::min<Index>(rows, LANES); ++row)
            std::copy_n(from + row * stride, std::min<Index>(count, LANES), some[row]);
        for (int row = 0; row < LANES; ++row) to[row] = load(some[row]);
    }
    transpose(to);
}

template <typename Real>
BODY void scatter(Vector<Real> (&from)[LANES], Real* to, Index stride, Index rows, Index count) {
    transpose(from);
    if (rows >= LANES && count >= LANES) {
        for (int row = 0; row < LANES; ++row) store(to + row * stride, from[row]);
    } else {
        Real some[LANES][LANES];
        for (int row = 0; row < LANES; ++row) store(some[row], from[row]);
        for (int row = 0; row < std::min<Index>(rows, LANES); ++row)
            std::copy_n(some[row], std::min<Index>(count, LANES), to + row * stride);
    }
}

template <typename Real>
BODY Point<Real>* aligned(Real* work) {
    return reinterpret_cast<Point<Real>*>((reinterpret_cast<std::uintptr_t>(work) + 63) / 64 * 64);
}

// Even samples are a point's real part and odd ones its imaginary part, and this parts their transforms again.
template <typename Real>
BODY Point<Real> bin(const Point<Real>* points, Index k, Index half, const Real* turns, const std::int32_t* order) {
    const auto a = points[order[k < half ? k : 0]], b = points[order[k ? half - k : 0]].conjugate();
    return (a + b + (a - b).over_i().times(turns + 2 * k)) * Real(0.5);
}

// Eight rows as one period that starts at their sample `before`. Samples that overlap add up.
template <typename Real>
BODY void fill(Point<Real>* points, const Real* signal, Index rows, Index samples, Index before, Index length) {
    Vector<Real>*period = &points->re, v[LANES];
    Index place = (length - before % length) % length;
    const bool overlaps = samples > length;
    if (overlaps) std::memset(period, 0, length * sizeof *period);
    for (Index first = 0; first < samples; first += LANES) {
        gather(v, signal + first, samples, rows, samples - first);
        if (!overlaps && first + LANES <= samples && place + LANES < length) {
            for (int i = 0; i < LANES; ++i) period[place++] = v[i];
            continue;
        }
        for (int i = 0; i < std::min<Index>(samples - first, LANES); ++i, place = place + 1 < length ? place + 1 : 0)
            period[place] = overlaps ? period[place] + v[i] : v[i];
    }
    for (Index zeros = length - samples; zeros > 0; place = 0) {
        const Index run = std::min(zeros, length - place);
        std::memset(period + place, 0, run * sizeof *period);
        zeros -= run;
    }
}

// Real rows from bins 0 to length / 2, by the forward transform of the conjugate, conjugated.
template <typename Real>
BODY void invert(Point<Real>* points, Real* out, Index rows, Index samples, Index length, const Real* turns,
                 const std::int32_t* order) {
    const Index half = length / 2;
    points[0].im = points[half].im = Vector<Real>{};
    for (Index k = 0; 2 * k <= half; ++k) {
        const auto a = points[k].conjugate(), b = points[half - k];
        const auto even = a + b, odd = (a - b).over_i().times(turns + 2 * k);
        points[k] = even + odd, points[half - k] = (even - odd).conjugate();
    }
    in_place(points, length, turns);
    const Real scale = Real(1) / length;
    Vector<Real> v[LANES];
    for (Index first = 0; first < samples; first += LANES) {
        for (int i = 0; i < LANES / 2; ++i) {
            const auto& point = points[order[std::min(first / 2 + i, half - 1)]];
            v[2 * i] = point.re * scale, v[2 * i + 1] = point.im * -scale;
        }
        scatter(v, out + first, samples, rows, samples - first);
    }
}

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

// `work` is three times the usual.
template <typename Real>
BODY void convolve(const Real* signal, const Real* function, Real* out, Index rows, Index samples, Index size,
                   Index before, FFT_PLAN(Real)) {
    const Index half = length / 2;
    Point<Real>*one = aligned(work), *other = one + half + 1, *product = other + half + 1;
    for (Index row = 0; row < rows; row += LANES) {
        fill(one, signal + row * samples, rows - row, samples, 0, length);
        in_place(one, length, turns);
        fill(other, function + row * size, rows - row, size, before, length);
        in_place(other, length, turns);
        for (Index k = 0; k <= half; ++k)
            product[k] = bin(one, k, half, turns, order).times(bin(other, k, half, turns, order));
        invert(product, out + row * samples, rows - row, samples, length, turns, order);
    }
}

// Each row through its own filter of `overlap` + 1 taps, with a block of the row in each lane. `responses` have the
// last tap as their origin, so a block's first `hop` samples are whole. `work` is twice the usual.
template <typename Real>
BODY void filter(const Real* signal, const Real* responses, Real* out, Index rows, Index samples, Index overlap,
                 Index mirrored, FFT_PLAN(Real)) {
    const Index half = length / 2, hop = length - overlap, span = LANES * hop;
    Point<Real>*blocks = aligned(work), *product = blocks + half + 1;
    Vector<Real>*period = &blocks->re, v[LANES];
    std::vector<Real> edge(span + overlap + LANES);
    for (Index r = 0; r < rows; ++r) {
        const Real *row = signal + r * samples, *response = responses + 2 * r * (half + 1);
        for (Index first = 0; first < samples; first += span) {
            const Index start = first - overlap / 2, size = Index(edge.size());
            const bool is_inner = start >= 0 && start + size <= samples;
            if (!is_inner) {
                const Index low = std::max<Index>(-start, 0), high = std::min(samples - start, size);
                std::fill(edge.begin(), edge.end(), Real(0));
                std::copy(row + start + low, row + start + high, edge.begin() + low);
                for (Index k = 1; mirrored && k <= overlap / 2; ++k) {
                    if (k <= low) edge[low - k] = row[k];
                    if (high - 1 + k < size) edge[high - 1 + k] = row[samples - 1 - k];
                }
            }
            const Real* from = is_inner ? row + start : edge.data();
            for (Index place = 0; place < length; place += LANES) {
                gather(v, from + place, hop, LANES, LANES);
                for (int i = 0; i < LANES; ++i) period[place + i] = v[i];
            }
            in_place(blocks, length, turns);
            for (Index k = 0; k <= half; ++k) product[k] = bin(blocks, k, half, turns, order).times(response + 2 * k);
            Real* to = out + r * samples + first;
            invert(product, first + span <= samples ? to : edge.data(), LANES, hop, length, turns, order);
            if (first + span > samples) std::copy_n(edge.data(), samples - first, to);
        }
    }
}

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

#define FFTS(Real)                                                                                                  \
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
    }                                                                                                               \
    KERNEL RFFT_SIGNATURE(Real) { forward(signal, out, rows, samples, before, start, stop, length, turns, order, work); } \
    KERNEL irfft_##Real(const Real* spectrum, Real* out, Index rows, Index samples, FFT_PLAN(Real)) {               \
        backward(spectrum, out, rows, samples, length, turns, order, work);                                         \
    }                                                                                                               \
    KERNEL cosines_##Real(const Real* signal, const Real* taps, Real* out, Index rows, Index samples, Index start,  \
                          Index stop, Index reach, FFT_PLAN(Real)) {                                                \
        cosines(signal, taps, out, rows, samples, start, stop, reach, length, turns, order, work);                  \
    }                                                                                                               \
    KERNEL convolve_##Real(const Real* signal, const Real* function, Real* out, Index rows, Index samples,          \
                           Index size, Index before, FFT_PLAN(Real)) {                                              \
        convolve(signal, function, out, rows, samples, size, before, length, turns, order, work);                   \
    }                                                                                                               \
    KERNEL filter_##Real(const Real* signal, const Real* responses, Real* out, Index rows, Index samples,           \
                         Index overlap, Index mirrored, FFT_PLAN(Real)) {                                           \
        filter(signal, responses, out, rows, samples, overlap, mirrored, length, turns, order, work);               \
    }

IN_BOTH_PRECISIONS(FFTS)
