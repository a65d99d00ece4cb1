// Compiled once for each SIMD target: include it after <hwy/foreach_target.h>.
#if defined(CHIPCELL_PRECODING_PANEL_INL) == defined(HWY_TARGET_TOGGLE)
#ifdef CHIPCELL_PRECODING_PANEL_INL
#undef CHIPCELL_PRECODING_PANEL_INL
#else
#define CHIPCELL_PRECODING_PANEL_INL
#endif

#include <hwy/highway.h>

#include <algorithm>
#include <limits>

#include "precoding/channel_inverse.hpp"

HWY_BEFORE_NAMESPACE();
namespace chipcell::precoding::HWY_NAMESPACE {
namespace hn = hwy::HWY_NAMESPACE;

using Tag = hn::CappedTag<float, max_lanes>;
using Vector = hn::Vec<Tag>;
constexpr Tag d;
constexpr int lanes = hn::MaxLanes(d);
constexpr int row_block = SplitMatrix<float>::row_block;

/// A panel holds one complex vector in each lane. Its row k is `lanes` real parts, then `lanes`
/// imaginary parts; these halves are its axes 2k and 2k + 1.
constexpr int panel_row = 2 * lanes;

constexpr int panel_size(int rows) {
    return round_up(rows, row_block) * panel_row;
}

/// to[column][row] = from[row][column], in blocks of four by four as far as they go.
HWY_INLINE void transpose(const float* from, int from_stride, int rows, int columns, float* to,
                          int to_stride) {
    int row = 0;
    const auto copy_rest = [&](int end, int first_column) {
        for (; row < end; ++row) {
            for (int column = first_column; column < columns; ++column) {
                to[column * to_stride + row] = from[row * from_stride + column];
            }
        }
    };
#if HWY_TARGET != HWY_SCALAR
    constexpr hn::Full128<float> four;
    while (row + 4 <= rows) {
        int column = 0;
        for (; column + 4 <= columns; column += 4) {
            const float* in = from + row * from_stride + column;
            float* out = to + column * to_stride + row;
            const auto r0 = hn::LoadU(four, in);
            const auto r1 = hn::LoadU(four, in + from_stride);
            const auto r2 = hn::LoadU(four, in + 2 * from_stride);
            const auto r3 = hn::LoadU(four, in + 3 * from_stride);
            const auto even_low = hn::InterleaveLower(four, r0, r2);
            const auto odd_low = hn::InterleaveLower(four, r1, r3);
            const auto even_high = hn::InterleaveUpper(four, r0, r2);
            const auto odd_high = hn::InterleaveUpper(four, r1, r3);
            hn::StoreU(hn::InterleaveLower(four, even_low, odd_low), four, out);
            hn::StoreU(hn::InterleaveUpper(four, even_low, odd_low), four, out + to_stride);
            hn::StoreU(hn::InterleaveLower(four, even_high, odd_high), four, out + 2 * to_stride);
            hn::StoreU(hn::InterleaveUpper(four, even_high, odd_high), four, out + 3 * to_stride);
        }
        copy_rest(row + 4, column);
    }
#endif
    copy_rest(rows, 0);
}

/// The same, in squares of whole vectors where the shape and the instruction set allow it.
HWY_INLINE void transpose_wide(const float* from, int from_stride, int rows, int columns, float* to,
                               int to_stride) {
#if HWY_TARGET == HWY_AVX3
    if (rows % lanes == 0 && columns % lanes == 0) {
        for (int row = 0; row < rows; row += lanes) {
            for (int column = 0; column < columns; column += lanes) {
                Vector square[2][lanes];
#pragma GCC unroll 16
                for (int i = 0; i < lanes; ++i) {
                    square[0][i] = hn::LoadU(d, from + (row + i) * from_stride + column);
                }
                // Each round turns the eight bits of an element's place by one.
#pragma GCC unroll 4
                for (int round = 0; round < 4; ++round) {
                    const Vector* in = square[round % 2];
                    Vector* out = square[1 - round % 2];
#pragma GCC unroll 8
                    for (int i = 0; i < lanes / 2; ++i) {
                        out[i] = hn::ConcatEven(d, in[2 * i + 1], in[2 * i]);
                        out[i + lanes / 2] = hn::ConcatOdd(d, in[2 * i + 1], in[2 * i]);
                    }
                }
#pragma GCC unroll 16
                for (int i = 0; i < lanes; ++i) {
                    hn::StoreU(square[0][i], d, to + (column + i) * to_stride + row);
                }
            }
        }
        return;
    }
#endif
    transpose(from, from_stride, rows, columns, to, to_stride);
}

/// Fills the first `count` lanes from consecutive vectors. Other lanes and padding become zero.
inline void load_panel(const Complex* vectors, int rows, int count, float* panel) {
    std::fill(panel + (count == lanes ? rows * panel_row : 0), panel + panel_size(rows), 0.0F);
    transpose_wide(reinterpret_cast<const float*>(vectors), 2 * rows, count, 2 * rows, panel,
                   lanes);
}

inline void store_panel(const float* panel, int rows, int count, Complex* vectors) {
    transpose_wide(panel, lanes, 2 * rows, count, reinterpret_cast<float*>(vectors), 2 * rows);
}

/// Brings the caller's vectors into the cache a little at a time, while the arithmetic goes on.
class Prefetcher {
public:
    Prefetcher(std::span<const Complex> first, std::span<const Complex> second)
        : left_{first, second} {}

    HWY_INLINE void advance() {
        constexpr std::size_t portion = 2 * lanes;
        for (std::span<const Complex>& left : left_) {
            if (left.size() >= portion) {
                prefetch(left.first(portion));
                left = left.subspan(portion);
            }
        }
    }

private:
    std::span<const Complex> left_[2];
};

/// The sizes between which one axis may arrive, in levels, on the side of zero that `level` is on.
struct Reach {
    Vector near;
    Vector far;
};

HWY_INLINE Reach reach_of(const Constellation& constellation, Vector level) {
    const Vector size = hn::Abs(level);
    // A replica point may be so far out that rounding would widen its box.
    const Vector width =
        hn::ZeroIfNegative(hn::NegMulAdd(size, hn::Set(d, std::numeric_limits<float>::epsilon()),
                                         hn::Set(d, constellation.half_width)));
    const auto inner = size < hn::Set(d, constellation.top);
    return {hn::IfThenElse(inner, hn::ZeroIfNegative(size - width),
                           hn::Set(d, constellation.outer_edge)),
            hn::IfThenElse(inner, size + width, hn::Set(d, Constellation::infinity))};
}

/// Calls finish(offset, values) for each axis of matrix·panel. Four rows at a time give eight
/// independent sums, enough to fill two FMA units, and load less than once for each FMA.
template <typename Finish>
HWY_INLINE void for_each_product(const SplitMatrix<float>& matrix, const float* panel,
                                 const Finish& finish) {
    const std::ptrdiff_t stride = matrix.stride();
    const int columns = matrix.columns();
    for (int row = 0; row < matrix.rows(); row += row_block) {
        Vector sums[2 * row_block];
        for (Vector& sum : sums) {
            sum = hn::Zero(d);
        }
        const float* block = matrix.real(row);
        for (int column = 0; column < columns; ++column) {
            const Vector x = hn::Load(d, panel + column * panel_row);
            const Vector y = hn::Load(d, panel + column * panel_row + lanes);
            for (int i = 0; i < row_block; ++i) {
                const Vector a = hn::Set(d, block[2 * i * stride + column]);
                sums[2 * i] = hn::MulAdd(a, x, sums[2 * i]);
                sums[2 * i + 1] = hn::MulAdd(a, y, sums[2 * i + 1]);
            }
            for (int i = 0; i < row_block; ++i) {
                const Vector b = hn::Set(d, block[(2 * i + 1) * stride + column]);
                sums[2 * i] = hn::NegMulAdd(b, y, sums[2 * i]);
                sums[2 * i + 1] = hn::MulAdd(b, x, sums[2 * i + 1]);
            }
        }
#pragma GCC unroll 8
        for (int axis = 0; axis < 2 * row_block; ++axis) {
            finish(row * panel_row + axis * lanes, sums[axis]);
        }
    }
}

inline void multiply_panel(const SplitMatrix<float>& matrix, const float* panel, float* product) {
    for_each_product(matrix, panel, [product](int at, Vector values) HWY_ATTR {
        hn::Store(values, d, product + at);
    });
}

struct ComplexVector {
    Vector re;
    Vector im;
};

/// A sum of a sparse row's entries, each times its row of a panel.
class SparseSum {
public:
    HWY_INLINE SparseSum() : by_real_{hn::Zero(d), hn::Zero(d)}, by_imag_(by_real_) {}

    HWY_INLINE void add(const SparseMatrix::Entry& entry, const float* panel) {
        const Vector a = hn::Set(d, entry.value.real());
        const Vector b = hn::Set(d, entry.value.imag());
        const Vector x = hn::Load(d, panel + entry.column * panel_row);
        const Vector y = hn::Load(d, panel + entry.column * panel_row + lanes);
        by_real_ = {hn::MulAdd(a, x, by_real_.re), hn::MulAdd(a, y, by_real_.im)};
        by_imag_ = {hn::MulAdd(b, x, by_imag_.re), hn::MulAdd(b, y, by_imag_.im)};
    }

    HWY_INLINE ComplexVector value() const {
        return {by_real_.re - by_imag_.im, by_real_.im + by_imag_.re};
    }

private:
    ComplexVector by_real_;
    ComplexVector by_imag_;
};

/// One row of a sparse matrix times a panel.
HWY_INLINE ComplexVector sparse_product(std::span<const SparseMatrix::Entry> row,
                                        const float* panel) {
    SparseSum sum;
    for (const SparseMatrix::Entry& entry : row) {
        sum.add(entry, panel);
    }
    return sum.value();
}

HWY_INLINE double total(Vector values) {
    return hn::GetLane(hn::SumOfLanes(d, values));
}

}  // namespace chipcell::precoding::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
