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

/// Fills the first `count` lanes from consecutive vectors. Other lanes and padding become zero.
inline void load_panel(const Complex* vectors, int rows, int count, float* panel) {
    std::fill_n(panel, panel_size(rows), 0.0F);
    const auto* axes = reinterpret_cast<const float*>(vectors);
    for (int lane = 0; lane < count; ++lane) {
        for (int axis = 0; axis < 2 * rows; ++axis) {
            panel[axis * lanes + lane] = *axes++;
        }
    }
}

inline void store_panel(const float* panel, int rows, int count, Complex* vectors) {
    auto* axes = reinterpret_cast<float*>(vectors);
    for (int lane = 0; lane < count; ++lane) {
        for (int axis = 0; axis < 2 * rows; ++axis) {
            *axes++ = panel[axis * lanes + lane];
        }
    }
}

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

/// One row of a sparse matrix times a panel.
HWY_INLINE ComplexVector sparse_product(std::span<const SparseMatrix::Entry> row,
                                        const float* panel) {
    ComplexVector sum{hn::Zero(d), hn::Zero(d)};
    for (const auto& [column, value] : row) {
        const Vector a = hn::Set(d, value.real());
        const Vector b = hn::Set(d, value.imag());
        const Vector x = hn::Load(d, panel + column * panel_row);
        const Vector y = hn::Load(d, panel + column * panel_row + lanes);
        sum.re += hn::NegMulAdd(b, y, a * x);
        sum.im += hn::MulAdd(b, x, a * y);
    }
    return sum;
}

HWY_INLINE double total(Vector values) {
    return hn::GetLane(hn::SumOfLanes(d, values));
}

}  // namespace chipcell::precoding::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
