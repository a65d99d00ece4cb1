#include "precoding/matrix.hpp"

#include <bit>
#include <cstdint>
#include <limits>
#include <numeric>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "precoding/matrix.cpp"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace chipcell::precoding::HWY_NAMESPACE {
namespace hn = hwy::HWY_NAMESPACE;

/// Adjacent columns of one row, summed in registers.
template <typename Real>
class RowSum {
    using Tag = hn::ScalableTag<Real>;
    static constexpr Tag d{};
    static constexpr int lanes = hn::MaxLanes(d);

public:
    static constexpr int width = std::min(4 * lanes, SplitMatrix<Real>::column_block);

    /// Starts as the columns [column, column + width) of a row.
    HWY_INLINE RowSum(const SplitMatrix<Real>& matrix, int row, int column) : column_(column) {
        for (int i = 0; i < vectors; ++i) {
            re_[i] = hn::Load(d, matrix.real(row) + column + i * lanes);
            im_[i] = hn::Load(d, matrix.imag(row) + column + i * lanes);
        }
    }

    /// Starts as zero.
    HWY_INLINE explicit RowSum(int column) : column_(column) {
        for (int i = 0; i < vectors; ++i) {
            re_[i] = im_[i] = hn::Zero(d);
        }
    }

    /// Adds (re + j·im) times the same columns of another row.
    HWY_INLINE void add(Real re, Real im, const SplitMatrix<Real>& matrix, int row) {
        const auto a = hn::Set(d, re);
        const auto b = hn::Set(d, im);
        for (int i = 0; i < vectors; ++i) {
            const auto x = hn::Load(d, matrix.real(row) + column_ + i * lanes);
            const auto y = hn::Load(d, matrix.imag(row) + column_ + i * lanes);
            re_[i] = hn::NegMulAdd(b, y, hn::MulAdd(a, x, re_[i]));
            im_[i] = hn::MulAdd(b, x, hn::MulAdd(a, y, im_[i]));
        }
    }

    HWY_INLINE void store(Real scale, SplitMatrix<Real>& matrix, int row) const {
        Real* re = matrix.real(row) + column_;
        Real* im = matrix.imag(row) + column_;
        for (int i = 0; i < vectors; ++i) {
            hn::Store(re_[i] * hn::Set(d, scale), d, re + i * lanes);
            hn::Store(im_[i] * hn::Set(d, scale), d, im + i * lanes);
        }
    }

private:
    static constexpr int vectors = width / lanes;

    hn::Vec<Tag> re_[vectors];
    hn::Vec<Tag> im_[vectors];
    int column_;
};

/// Writes the values that are not zero, and returns how many there are.
int gather_entries(std::span<const Complex> values, SparseMatrix::Entry* entries) {
    constexpr hn::CappedTag<std::uint64_t, 8> d;
    constexpr int lanes = hn::MaxLanes(d);
    const auto size_bits = hn::Set(d, 0x7fff'ffff'7fff'ffff);
    const int size = static_cast<int>(values.size());
    int count = 0;
    // The places are random, so they are marked without a branch, up to 64 at a time.
    for (int first = 0; first < size; first += 64) {
        const int end = std::min(size - first, 64);
        std::uint64_t marks = 0;
        int at = 0;
        for (; at + lanes <= end; at += lanes) {
            const auto words =
                hn::LoadU(d, reinterpret_cast<const std::uint64_t*>(&values[first + at]));
            std::uint8_t bits[8] = {};
            hn::StoreMaskBits(d, hn::Not(hn::And(words, size_bits) == hn::Zero(d)), bits);
            marks |= std::uint64_t{bits[0]} << at;
        }
        for (; at < end; ++at) {
            marks |= static_cast<std::uint64_t>(values[first + at] != Complex{}) << at;
        }
        for (; marks != 0; marks &= marks - 1) {
            const int column = first + std::countr_zero(marks);
            entries[count++] = {column, values[column]};
        }
    }
    return count;
}

void multiply(const SparseMatrix& left, const SplitMatrix<double>& right,
              SplitMatrix<double>& product) {
    product.reshape(left.rows(), right.columns());
    product.clear_padding_rows();
    for (int row = 0; row < left.rows(); ++row) {
        for (int column = 0; column < right.stride(); column += RowSum<double>::width) {
            RowSum<double> sum(column);
            if (column < right.columns()) {
                for (const SparseMatrix::Entry& entry : left.row(row)) {
                    sum.add(entry.value.real(), entry.value.imag(), right, entry.column);
                }
            }
            sum.store(1, product, row);
        }
    }
}

void scale_columns(const SplitMatrix<double>& from, const float* scales, const float* energies,
                   SplitMatrix<float>& to, std::span<float> powers) {
    constexpr hn::CappedTag<double, 8> wide;
    constexpr hn::Rebind<float, decltype(wide)> d;
    to.reshape(from.rows(), from.columns());
    to.clear_padding_rows();
    const std::ptrdiff_t stride = from.stride();
    for (int row = 0; row < from.rows(); ++row) {
        const double* in = from.real(row);
        float* out = to.real(row);
        auto power = hn::Zero(d);
        for (std::ptrdiff_t at = 0; at < stride; at += hn::MaxLanes(d)) {
            const auto scale = hn::LoadU(d, scales + at);
            const auto re = hn::DemoteTo(d, hn::Load(wide, in + at)) * scale;
            const auto im = hn::DemoteTo(d, hn::Load(wide, in + stride + at)) * scale;
            hn::Store(re, d, out + at);
            hn::Store(im, d, out + stride + at);
            power = hn::MulAdd(hn::LoadU(d, energies + at), hn::MulAdd(re, re, im * im), power);
        }
        powers[row] = hn::GetLane(hn::SumOfLanes(d, power));
    }
}

/// What Cholesky's method does within one block of rows: row i loses factors[i][j] times each row j
/// above it, and then all are scaled.
template <typename Real>
struct Elimination {
    static constexpr int size = SplitMatrix<Real>::row_block;

    Real factors_re[size][size];
    Real factors_im[size][size];
    Real pivots[size];
    Real scales[size];  ///< Zero for a padding row.

    /// From the diagonal block at `first`, once the rows above it have been taken out.
    HWY_INLINE Elimination(const SplitMatrix<Real>& a, int first) {
        Real re[size][size];
        Real im[size][size];
        Real reciprocals[size];
#pragma GCC unroll 4
        for (int i = 0; i < size; ++i) {
#pragma GCC unroll 4
            for (int k = i; k < size; ++k) {
                re[i][k] = a.real(first + i)[first + k];
                im[i][k] = a.imag(first + i)[first + k];
            }
#pragma GCC unroll 4
            for (int j = 0; j < i; ++j) {
                const Real x = factors_re[i][j] = re[j][i] * reciprocals[j];
                const Real y = factors_im[i][j] = -im[j][i] * reciprocals[j];
#pragma GCC unroll 4
                for (int k = i; k < size; ++k) {
                    re[i][k] -= x * re[j][k] - y * im[j][k];
                    im[i][k] -= x * im[j][k] + y * re[j][k];
                }
            }
            pivots[i] = re[i][i];
            reciprocals[i] = pivots[i] > 0 ? 1 / pivots[i] : 0;
            scales[i] = std::sqrt(reciprocals[i]);
        }
    }
};

/// One vector of columns in a block of rows, summed in registers.
template <typename Real>
class BlockSum {
    using Tag = hn::CappedTag<Real, max_lanes>;
    static constexpr Tag d{};
    static constexpr int rows = SplitMatrix<Real>::row_block;

public:
    static constexpr int width = hn::MaxLanes(d);

    /// Starts as a part of `diagonal` times the identity matrix.
    HWY_INLINE BlockSum(Real diagonal, int row, int column) : row_(row), column_(column) {
        for (int i = 0; i < rows; ++i) {
            const auto place = hn::Iota(d, 0) == hn::Set(d, static_cast<Real>(row + i - column));
            re_[i] = hn::IfThenElseZero(place, hn::Set(d, diagonal));
            im_[i] = hn::Zero(d);
        }
    }

    HWY_INLINE BlockSum(const SplitMatrix<Real>& matrix, int row, int column)
        : row_(row), column_(column) {
        for (int i = 0; i < rows; ++i) {
            re_[i] = hn::Load(d, matrix.real(row + i) + column);
            im_[i] = hn::Load(d, matrix.imag(row + i) + column);
        }
    }

    /// Subtracts this part of leftᴴ·right, over their rows from `first` up to `end`.
    HWY_INLINE void subtract(const SplitMatrix<Real>& left, const SplitMatrix<Real>& right,
                             int first, int end) {
        const std::ptrdiff_t stride = left.stride();
        const Real* weights = left.real(first) + row_;
        const Real* values = right.real(first) + column_;
        for (int j = first; j < end; ++j, weights += 2 * stride, values += 2 * stride) {
            const auto x = hn::Load(d, values);
            const auto y = hn::Load(d, values + stride);
#pragma GCC unroll 4
            for (int i = 0; i < rows; ++i) {
                const auto a = hn::Set(d, weights[i]);
                const auto b = hn::Set(d, weights[stride + i]);
                re_[i] = hn::NegMulAdd(b, y, hn::NegMulAdd(a, x, re_[i]));
                im_[i] = hn::MulAdd(b, x, hn::NegMulAdd(a, y, im_[i]));
            }
        }
    }

    HWY_INLINE void eliminate(const Elimination<Real>& steps) {
#pragma GCC unroll 4
        for (int i = 1; i < rows; ++i) {
#pragma GCC unroll 4
            for (int j = 0; j < i; ++j) {
                const auto a = hn::Set(d, steps.factors_re[i][j]);
                const auto b = hn::Set(d, steps.factors_im[i][j]);
                re_[i] = hn::MulAdd(b, im_[j], hn::NegMulAdd(a, re_[j], re_[i]));
                im_[i] = hn::NegMulAdd(b, re_[j], hn::NegMulAdd(a, im_[j], im_[i]));
            }
        }
        for (int i = 0; i < rows; ++i) {
            re_[i] *= hn::Set(d, steps.scales[i]);
            im_[i] *= hn::Set(d, steps.scales[i]);
        }
    }

    HWY_INLINE void negate() {
        for (int i = 0; i < rows; ++i) {
            re_[i] = hn::Neg(re_[i]);
            im_[i] = hn::Neg(im_[i]);
        }
    }

    HWY_INLINE void store(SplitMatrix<Real>& matrix) const {
        const std::ptrdiff_t stride = matrix.stride();
        Real* out = matrix.real(row_) + column_;
        for (int i = 0; i < rows; ++i) {
            hn::Store(re_[i], d, out + 2 * i * stride);
            hn::Store(im_[i], d, out + (2 * i + 1) * stride);
        }
    }

private:
    hn::Vec<Tag> re_[rows];
    hn::Vec<Tag> im_[rows];
    int row_;
    int column_;
};

/// Overwrites the upper triangle of A with U, where A = UᴴU, and takes the identity through the
/// same steps, which makes it the lower triangular W = U⁻ᴴ. Returns how many rows succeeded.
template <typename Real>
int factorise(SplitMatrix<Real>& a, SplitMatrix<Real>& w) {
    using Sum = BlockSum<Real>;
    constexpr int block = SplitMatrix<Real>::row_block;
    constexpr Real least_pivot = 64 * std::numeric_limits<Real>::epsilon();
    const int size = a.rows();
    w.reshape(size, size);
    for (int row = 0; row < size; row += block) {
        Real diagonal[block];
        for (int i = 0; i < block; ++i) {
            diagonal[i] = a.real(row + i)[row + i];
        }
        const int first = row / Sum::width * Sum::width;
        for (int column = first; column < size; column += Sum::width) {
            Sum sum(a, row, column);
            sum.subtract(a, a, 0, row);
            sum.store(a);
        }
        const Elimination<Real> steps(a, row);
        for (int column = 0; column < row + block; column += Sum::width) {
            Sum sum(1, row, column);
            sum.subtract(a, w, std::min(column, row), row);
            sum.eliminate(steps);
            sum.store(w);
        }
        for (int i = 0; i < block; ++i) {
            if (row + i < size && !(steps.pivots[i] > least_pivot * diagonal[i])) {
                return row + i;
            }
        }
        for (int column = first; column < size; column += Sum::width) {
            Sum sum(a, row, column);
            sum.eliminate(steps);
            sum.store(a);
        }
    }
    return size;
}

/// A⁻¹ = WᴴW.
template <typename Real>
int invert_in_place(SplitMatrix<Real>& a, SplitMatrix<Real>& w) {
    using Sum = BlockSum<Real>;
    const int size = a.rows();
    if (const int factorised = factorise(a, w); factorised < size) {
        return factorised;
    }
    for (int row = 0; row < size; row += SplitMatrix<Real>::row_block) {
        for (int column = 0; column < size; column += Sum::width) {
            Sum sum(0, row, column);
            sum.subtract(w, w, std::max(row, column), size);
            sum.negate();
            sum.store(a);
        }
    }
    return size;
}

/// The last row of `factor` keeps the diagonal that is left, until its own turn comes.
void factorise_least_first(const SplitMatrix<double>& a, std::span<const double> weights,
                           SplitMatrix<double>& factor, std::span<int> pivots) {
    const int size = a.rows();
    factor.reset(size, size);
    std::iota(pivots.begin(), pivots.begin() + size, 0);
    double* left = factor.real(std::max(size - 1, 0));
    for (int k = 0; k < size; ++k) {
        left[k] = a.real(k)[k];
    }
    for (int i = 0; i < size; ++i) {
        const auto cost = [&](int k) { return weights[k] * left[k]; };
        std::swap(pivots[i], *std::ranges::min_element(pivots.subspan(i, size - i), {}, cost));
        const int pivot = pivots[i];
        const double least = std::numeric_limits<double>::epsilon() * a.real(pivot)[pivot];
        const double root = std::sqrt(std::max(left[pivot], least));
        for (int column = 0; column < size; column += RowSum<double>::width) {
            RowSum<double> sum(a, pivot, column);
            for (int j = 0; j < i; ++j) {
                sum.add(-factor.real(j)[pivot], factor.imag(j)[pivot], factor, j);
            }
            sum.store(1 / root, factor, i);
        }
        factor.real(i)[pivot] = root;
        for (int k = 0; i + 1 < size && k < size; ++k) {
            left[k] -= power_of(std::complex(factor.real(i)[k], factor.imag(i)[k]));
        }
    }
}

/// Applies the reflection I − uᴴu to `a` from both sides, and to `basis` from the left. The row u
/// is row 0 of `s`, has |u|² = 2, and is zero before column `first`. Rows 1 and 2 start as zero.
void reflect(SplitMatrix<double>& a, SplitMatrix<double>& basis, SplitMatrix<double>& s,
             int first) {
    using Sum = RowSum<double>;
    const int size = a.rows();
    const int start = first / Sum::width * Sum::width;
    const auto weigh_rows = [&](const SplitMatrix<double>& matrix, int from, int row) HWY_ATTR {
        for (int column = from; column < size; column += Sum::width) {
            Sum sum(s, row, column);
            for (int i = first; i < size; ++i) {
                sum.add(s.real(0)[i], s.imag(0)[i], matrix, i);
            }
            sum.store(1, s, row);
        }
    };
    // With p = uA and q = p − (puᴴ/2)·u, A loses uᴴq + qᴴu.
    weigh_rows(a, start, 1);
    weigh_rows(basis, 0, 2);
    double overlap = 0;
    for (int i = first; i < size; ++i) {
        overlap += s.real(1)[i] * s.real(0)[i] + s.imag(1)[i] * s.imag(0)[i];
    }
    for (int column = start; column < size; column += Sum::width) {
        Sum q(s, 1, column);
        q.add(-overlap / 2, 0, s, 0);
        q.store(1, s, 1);
    }
    for (int i = first; i < size; ++i) {
        for (int column = start; column < size; column += Sum::width) {
            Sum sum(a, i, column);
            sum.add(-s.real(0)[i], s.imag(0)[i], s, 1);
            sum.add(-s.real(1)[i], s.imag(1)[i], s, 0);
            sum.store(1, a, i);
        }
        for (int column = 0; column < size; column += Sum::width) {
            Sum sum(basis, i, column);
            sum.add(-s.real(0)[i], s.imag(0)[i], s, 2);
            sum.store(1, basis, i);
        }
    }
}

/// Householder's method. Each row of the basis is then turned so that the superdiagonal is real.
void tridiagonalise(SplitMatrix<double>& a, SplitMatrix<double>& basis, SplitMatrix<double>& s) {
    const int size = a.rows();
    basis.reset(size, size);
    for (int i = 0; i < size; ++i) {
        basis.real(i)[i] = 1;
    }
    std::complex<double> turn = 1;
    for (int next = 1; next < size; ++next) {
        double* re = a.real(next - 1);
        const double* im = a.imag(next - 1);
        double power = 0;
        for (int i = next; i < size; ++i) {
            power += re[i] * re[i] + im[i] * im[i];
        }
        if (!(power > 1e-100)) {
            turn = 1;
            continue;
        }
        const double norm = std::sqrt(power);
        const std::complex lead(re[next], im[next]);
        const double lead_size = std::sqrt(power_of(lead));
        const std::complex<double> phase = lead_size > 1e-100 ? lead / lead_size : 1;
        const double scale = 1 / std::sqrt(norm * (norm + lead_size));
        s.reset(3, size);
        for (int i = next; i < size; ++i) {
            s.real(0)[i] = scale * re[i];
            s.imag(0)[i] = scale * im[i];
        }
        s.real(0)[next] += scale * norm * phase.real();
        s.imag(0)[next] += scale * norm * phase.imag();
        reflect(a, basis, s, next);
        re[next] = norm;
        turn *= -phase;
        for (int column = 0; column < size; column += RowSum<double>::width) {
            RowSum<double> sum(basis, next, column);
            sum.add(turn.real() - 1, turn.imag(), basis, next);
            sum.store(1, basis, next);
        }
    }
}

int invert_double(SplitMatrix<double>& matrix, SplitMatrix<double>& scratch) {
    return invert_in_place(matrix, scratch);
}

int invert_float(SplitMatrix<float>& matrix, SplitMatrix<float>& scratch) {
    return invert_in_place(matrix, scratch);
}

}  // namespace chipcell::precoding::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace chipcell::precoding {

HWY_EXPORT(gather_entries);
HWY_EXPORT(multiply);
HWY_EXPORT(scale_columns);
HWY_EXPORT(invert_double);
HWY_EXPORT(invert_float);
HWY_EXPORT(factorise_least_first);
HWY_EXPORT(tridiagonalise);

void SparseMatrix::set_row(int row, std::span<const Complex> values) noexcept {
    counts_[row] = HWY_DYNAMIC_DISPATCH(gather_entries)(values, &entries_[row * max_columns_]);
}

void scale_columns(const SplitMatrix<double>& from, const float* scales, const float* energies,
                   SplitMatrix<float>& to, std::span<float> powers) noexcept {
    HWY_DYNAMIC_DISPATCH(scale_columns)(from, scales, energies, to, powers);
}

void multiply(const SparseMatrix& left, const SplitMatrix<double>& right,
              SplitMatrix<double>& product) noexcept {
    HWY_DYNAMIC_DISPATCH(multiply)(left, right, product);
}

std::optional<int> invert(SplitMatrix<double>& matrix, SplitMatrix<double>& scratch) noexcept {
    const int row = HWY_DYNAMIC_DISPATCH(invert_double)(matrix, scratch);
    return row < matrix.rows() ? std::optional(row) : std::nullopt;
}

std::optional<int> invert(SplitMatrix<float>& matrix, SplitMatrix<float>& scratch) noexcept {
    const int row = HWY_DYNAMIC_DISPATCH(invert_float)(matrix, scratch);
    return row < matrix.rows() ? std::optional(row) : std::nullopt;
}

void factorise_least_first(const SplitMatrix<double>& matrix, std::span<const double> weights,
                           SplitMatrix<double>& factor, std::span<int> pivots) noexcept {
    HWY_DYNAMIC_DISPATCH(factorise_least_first)(matrix, weights, factor, pivots);
}

void tridiagonalise(SplitMatrix<double>& matrix, SplitMatrix<double>& basis,
                    SplitMatrix<double>& scratch) noexcept {
    HWY_DYNAMIC_DISPATCH(tridiagonalise)(matrix, basis, scratch);
}

}  // namespace chipcell::precoding
#endif
