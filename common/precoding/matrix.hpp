#pragma once

#include <algorithm>
#include <optional>
#include <span>
#include <vector>

#include "dsp/types.hpp"

/// The per-channel algebra. A matrix allocates for its largest shape when it is constructed.
namespace chipcell::precoding {

constexpr int round_up(int value, int multiple) {
    return (value + multiple - 1) / multiple * multiple;
}

/// Asks for values that will soon be used, so that their cache misses overlap.
[[gnu::always_inline]] inline void prefetch(std::span<const Complex> values) noexcept {
    constexpr std::size_t line = 64 / sizeof(Complex);
    for (std::size_t at = 0; at < values.size(); at += line) {
        __builtin_prefetch(&values[at], 0, 2);
    }
}

/// A dense complex matrix. Each row is stride() real parts, then stride() imaginary parts.
/// Kernels work on whole blocks, so rows and columns are padded.
template <typename Real>
class SplitMatrix {
public:
    static constexpr int row_block = 4;
    static constexpr int column_block = 32;

    SplitMatrix(int max_rows, int max_columns) : values_(size_for(max_rows, max_columns)) {}

    /// Takes a new shape, and leaves the elements and the padding for the caller to write.
    void reshape(int rows, int columns) noexcept {
        rows_ = rows;
        columns_ = columns;
        stride_ = round_up(columns, column_block);
    }

    /// Takes a new shape, with every element and all padding zero.
    void reset(int rows, int columns) noexcept {
        reshape(rows, columns);
        std::fill_n(values_.begin(), size_for(rows, columns), Real{0});
    }

    void clear_padding_rows() noexcept {
        std::fill(real(rows_), real(round_up(rows_, row_block)), Real{0});
    }

    /// Takes the shape and the elements of `other`.
    template <typename Other>
    void assign(const SplitMatrix<Other>& other) noexcept {
        rows_ = other.rows();
        columns_ = other.columns();
        stride_ = other.stride();
        std::copy_n(other.real(0), size_for(rows_, columns_), values_.begin());
    }

    int rows() const { return rows_; }
    int columns() const { return columns_; }
    std::ptrdiff_t stride() const { return stride_; }

    Real* real(int row) { return values_.data() + 2 * stride_ * row; }
    Real* imag(int row) { return real(row) + stride_; }
    const Real* real(int row) const { return values_.data() + 2 * stride_ * row; }
    const Real* imag(int row) const { return real(row) + stride_; }

private:
    static int size_for(int rows, int columns) {
        return 2 * round_up(rows, row_block) * round_up(columns, column_block);
    }

    AlignedVector<Real> values_;
    int rows_ = 0;
    int columns_ = 0;
    std::ptrdiff_t stride_ = 0;
};

/// The most vectors that the kernels take at once, one in each SIMD lane.
inline constexpr int max_lanes = 16;

/// The floats that hold so many vectors of `rows` complex elements.
constexpr int panel_capacity(int rows) {
    return round_up(rows, SplitMatrix<float>::row_block) * 2 * max_lanes;
}

/// A complex matrix as a list of non-zero entries for each row.
class SparseMatrix {
public:
    struct Entry {
        int column;
        Complex value;
    };

    SparseMatrix(int max_rows, int max_columns)
        : entries_(max_rows * max_columns), counts_(max_rows), max_columns_(max_columns) {}

    /// Takes a new height, with every row empty.
    void reset(int rows) noexcept {
        rows_ = rows;
        std::fill_n(counts_.begin(), rows, 0);
    }

    void add(int row, int column, Complex value) noexcept {
        entries_[row * max_columns_ + counts_[row]++] = {column, value};
    }

    /// Keeps the values that are not zero.
    void set_row(int row, std::span<const Complex> values) noexcept;

    int rows() const { return rows_; }

    std::span<const Entry> row(int index) const {
        return {&entries_[index * max_columns_], static_cast<std::size_t>(counts_[index])};
    }

private:
    std::vector<Entry> entries_;
    std::vector<int> counts_;
    int max_columns_;
    int rows_ = 0;
};

/// product = left·right.
void multiply(const SparseMatrix& left, const SplitMatrix<double>& right,
              SplitMatrix<double>& product) noexcept;

/// to = from·diag(scales), in float32. Each row's sum of energies[k]·|to(row, k)|² goes to
/// `powers`. `scales` and `energies` are finite, and padded like a row.
void scale_columns(const SplitMatrix<double>& from, const float* scales, const float* energies,
                   SplitMatrix<float>& to, std::span<float> powers) noexcept;

/// Inverts a Hermitian positive-definite matrix in place, through its Cholesky factor. If a row
/// depends on those above it to within rounding, stops there and returns its index.
std::optional<int> invert(SplitMatrix<double>& matrix, SplitMatrix<double>& scratch) noexcept;
std::optional<int> invert(SplitMatrix<float>& matrix, SplitMatrix<float>& scratch) noexcept;

/// Finds F with FᴴF = matrix, by Cholesky steps that each take the pivot whose diagonal element,
/// times its weight, is the least that is left. Row i of F is zero in columns pivots[0 ... i − 1].
void factorise_least_first(const SplitMatrix<double>& matrix, std::span<const double> weights,
                           SplitMatrix<double>& factor, std::span<int> pivots) noexcept;

/// Finds a unitary `basis` Q that makes Q·matrix·Qᴴ real and tridiagonal, and leaves that product's
/// diagonal and superdiagonal in the Hermitian `matrix`. `scratch` holds three rows.
void tridiagonalise(SplitMatrix<double>& matrix, SplitMatrix<double>& basis,
                    SplitMatrix<double>& scratch) noexcept;

}  // namespace chipcell::precoding
