#include "precoding/matrix.hpp"

#include <limits>
#include <numeric>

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

HWY_EXPORT(multiply);
HWY_EXPORT(invert_double);
HWY_EXPORT(invert_float);
HWY_EXPORT(factorise_least_first);
HWY_EXPORT(tridiagonalise);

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
