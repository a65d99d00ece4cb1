#pragma once

#include <cstddef>
#include <cstdint>

#include "precoding/matrix.hpp"

namespace chipcell::precoding {

/// A square complex matrix A + jB in 16-bit fixed point, for products that need not be exact. One
/// integer instruction does two multiplications, and three real products make a complex one:
///
///     (A + jB)(x + jy) = A(x + y) − (A + B)y + j·(A(x + y) + (B − A)x)
///
/// Allocates only when constructed.
class PackedMatrix {
public:
    static constexpr int fraction_bits = 15;
    static constexpr int parts = 3;  ///< A, −(A + B) and B − A, which follow each other in a row.

    explicit PackedMatrix(int max_size);

    /// Becomes I/2 − matrix, for a Hermitian matrix whose eigenvalues are between 0 and 1.
    void assign_half_minus(const SplitMatrix<float>& matrix) noexcept;

    /// Rows and columns are padded with zeros like those of SplitMatrix.
    std::ptrdiff_t stride() const { return stride_; }
    const std::int16_t* row(int index) const { return &values_[index * parts * stride_]; }

private:
    std::ptrdiff_t stride_ = 0;
    AlignedVector<std::int16_t> values_;
};

}  // namespace chipcell::precoding
