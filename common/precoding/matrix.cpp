#include "precoding/matrix.hpp"

#include <limits>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "precoding/matrix.cpp"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace chipcell::precoding::HWY_NAMESPACE {
namespace hn = hwy::HWY_NAMESPACE;

/// Adjacent columns of one row, summed in registers. Every step below is such a sum of rows.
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

void multiply(const SparseMatrix& left, const SplitMatrix<double>& right,
              SplitMatrix<double>& product) {
    product.reset(left.rows(), right.columns());
    for (int row = 0; row < left.rows(); ++row) {
        for (int column = 0; column < right.columns(); column += RowSum<double>::width) {
            RowSum<double> sum(product, row, column);
            for (const SparseMatrix::Entry& entry : left.row(row)) {
                sum.add(entry.value.real(), entry.value.imag(), right, entry.column);
            }
            sum.store(1, product, row);
        }
    }
}

/// Overwrites the upper triangle of A with U, where A = UᴴU. Returns how many rows succeeded.
template <typename Real>
int factorise(SplitMatrix<Real>& a) {
    constexpr int width = RowSum<Real>::width;
    constexpr Real least_pivot = 64 * std::numeric_limits<Real>::epsilon();
    for (int i = 0; i < a.rows(); ++i) {
        const Real diagonal = a.real(i)[i];
        const int first = i / width * width;
        for (int column = first; column < a.columns(); column += width) {
            RowSum<Real> sum(a, i, column);
            for (int j = 0; j < i; ++j) {
                sum.add(-a.real(j)[i], a.imag(j)[i], a, j);
            }
            sum.store(1, a, i);
        }
        const Real pivot = a.real(i)[i];
        if (!(pivot > least_pivot * diagonal)) {
            return i;
        }
        const Real scale = 1 / std::sqrt(pivot);
        for (int column = first; column < a.columns(); column += width) {
            RowSum<Real>(a, i, column).store(scale, a, i);
        }
    }
    return a.rows();
}

/// A⁻¹ = WᴴW, with the lower triangular W = U⁻ᴴ found by forward substitution.
template <typename Real>
int invert_in_place(SplitMatrix<Real>& a, SplitMatrix<Real>& w) {
    constexpr int width = RowSum<Real>::width;
    const int size = a.rows();
    if (const int factorised = factorise(a); factorised < size) {
        return factorised;
    }
    w.reset(size, size);
    for (int i = 0; i < size; ++i) {
        w.real(i)[i] = 1;
    }
    for (int column = 0; column < size; column += width) {
        for (int i = column; i < size; ++i) {
            RowSum<Real> sum(w, i, column);
            for (int j = column; j < i; ++j) {
                sum.add(-a.real(j)[i], a.imag(j)[i], w, j);
            }
            sum.store(1 / a.real(i)[i], w, i);
        }
    }
    a.reset(size, size);
    for (int column = 0; column < size; column += width) {
        for (int i = 0; i < size; ++i) {
            RowSum<Real> sum(a, i, column);
            for (int j = std::max(i, column); j < size; ++j) {
                sum.add(w.real(j)[i], -w.imag(j)[i], w, j);
            }
            sum.store(1, a, i);
        }
    }
    return size;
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

HWY_EXPORT(multiply);
HWY_EXPORT(invert_double);
HWY_EXPORT(invert_float);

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

}  // namespace chipcell::precoding
#endif
