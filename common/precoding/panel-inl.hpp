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
#include "precoding/packed_matrix.hpp"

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

/// Fills the first `count` lanes from consecutive vectors. Other lanes and padding become zero.
inline void load_panel(const Complex* vectors, int rows, int count, float* panel) {
    std::fill(panel + (count == lanes ? rows * panel_row : 0), panel + panel_size(rows), 0.0F);
    transpose(reinterpret_cast<const float*>(vectors), 2 * rows, count, 2 * rows, panel, lanes);
}

inline void store_panel(const float* panel, int rows, int count, Complex* vectors) {
    transpose(panel, lanes, 2 * rows, count, reinterpret_cast<float*>(vectors), 2 * rows);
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

constexpr hn::RebindToSigned<Tag> word_tag;
using Words = hn::Vec<decltype(word_tag)>;

HWY_INLINE Words pair_of(Words lower, Words upper) {
    return hn::Or(hn::And(lower, hn::Set(word_tag, 0xffff)), hn::ShiftLeft<16>(upper));
}

/// Writes x + jy as a row of a packed panel: the pairs (x, −y), then the pairs (y, x). Their dot
/// products with (a, b) are the two parts of (a + jb)(x + jy).
HWY_INLINE void pack(Vector x, Vector y, float to_units, std::int32_t* row) {
    const auto quantise = [to_units](Vector value) HWY_ATTR {
        const Vector limit = hn::Set(d, PackedMatrix::max_units);
        // Adding 1.5·2²³ rounds to an integer, and leaves it in the lower bits.
        const Vector units = hn::Clamp(value * hn::Set(d, to_units), hn::Neg(limit), limit);
        return hn::BitCast(word_tag, units + hn::Set(d, 0x1.8p23F));
    };
    const Words re = quantise(x);
    const Words im = quantise(y);
    hn::Store(pair_of(re, hn::Neg(im)), word_tag, row);
    hn::Store(pair_of(im, re), word_tag, row + lanes);
}

#if HWY_TARGET != HWY_SCALAR
/// Sums row_block rows of matrix·panel from `row` on, with both packed.
HWY_INLINE void sum_packed_rows(const PackedMatrix& matrix, int row, const std::int32_t* panel,
                                Words (&sums)[2 * row_block]) {
    constexpr hn::Repartition<std::int16_t, Tag> halves;
    const std::ptrdiff_t stride = matrix.stride();
    const std::int32_t* block = matrix.row(row);
    Words others[2 * row_block];  // Some instruction sets keep a sum in two parts.
    for (int i = 0; i < 2 * row_block; ++i) {
        sums[i] = others[i] = hn::Zero(word_tag);
    }
#pragma GCC unroll 8
    for (int column = 0; column < matrix.size(); ++column) {
        const std::int32_t* pairs = panel + column * panel_row;
        for (int i = 0; i < 2 * row_block; ++i) {
            sums[i] = hn::ReorderWidenMulAccumulate(
                word_tag, hn::BitCast(halves, hn::Set(word_tag, block[i / 2 * stride + column])),
                hn::BitCast(halves, hn::Load(word_tag, pairs + i % 2 * lanes)), sums[i], others[i]);
        }
    }
    for (int i = 0; i < 2 * row_block; ++i) {
        sums[i] = hn::RearrangeToOddPlusEven(sums[i], others[i]);
    }
}

#if HWY_TARGET == HWY_AVX3
/// The same sums with VNNI's fused multiply and add, which Highway 1.0 does not offer. Odd columns
/// are summed apart to hide its latency; past an odd size, the panel's padding is zero.
HWY_INLINE void sum_packed_rows_with_vnni(const PackedMatrix& matrix, int row,
                                          const std::int32_t* panel, Words (&sums)[2 * row_block]) {
    const std::ptrdiff_t stride = matrix.stride();
    const std::int32_t* block = matrix.row(row);
    const auto add_column = [&](int column, Words(&to)[2 * row_block]) HWY_ATTR {
#pragma GCC unroll 8
        for (int i = 0; i < 2 * row_block; ++i) {
            const Words weight = hn::Set(word_tag, block[i / 2 * stride + column]);
            const Words pairs = hn::Load(word_tag, panel + column * panel_row + i % 2 * lanes);
            asm("vpdpwssd %2, %1, %0" : "+v"(to[i].raw) : "v"(weight.raw), "v"(pairs.raw));
        }
    };
    Words odd[2 * row_block];
    for (int i = 0; i < 2 * row_block; ++i) {
        sums[i] = odd[i] = hn::Zero(word_tag);
    }
    for (int column = 0; column < matrix.size(); column += 2) {
        add_column(column, sums);
        add_column(column + 1, odd);
    }
#pragma GCC unroll 8
    for (int i = 0; i < 2 * row_block; ++i) {
        sums[i] += odd[i];
    }
}
#endif

/// Calls finish(row, re, im) for each row of matrix·panel, with both packed.
template <typename Finish>
HWY_INLINE void for_each_packed_product(const PackedMatrix& matrix, const std::int32_t* panel,
                                        const Finish& finish) {
    const auto with = [&](const auto& sum_rows) HWY_ATTR {
        for (int row = 0; row < matrix.size(); row += row_block) {
            Words sums[2 * row_block];
            sum_rows(matrix, row, panel, sums);
#pragma GCC unroll 4
            for (int i = 0; i < row_block; ++i) {
                const Vector unit = hn::Set(d, matrix.from_sum(row + i));
                finish(row + i, hn::ConvertTo(d, sums[2 * i]) * unit,
                       hn::ConvertTo(d, sums[2 * i + 1]) * unit);
            }
        }
    };
#if HWY_TARGET == HWY_AVX3
    if (__builtin_cpu_supports("avx512vnni")) {
        return with([](auto&... arguments) HWY_ATTR { sum_packed_rows_with_vnni(arguments...); });
    }
#endif
    with([](auto&... arguments) HWY_ATTR { sum_packed_rows(arguments...); });
}
#endif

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
