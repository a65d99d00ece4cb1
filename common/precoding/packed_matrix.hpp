#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include "precoding/matrix.hpp"

namespace chipcell::precoding {

/// A square complex matrix in 16-bit fixed point, for products that need not be exact: one integer
/// instruction does two multiplications. Allocates only when constructed.
class PackedMatrix {
public:
    static constexpr float max_units = 32767;

    explicit PackedMatrix(int max_size);

    /// Element k of the vectors to be multiplied will saturate at ±ranges[k] on each axis.
    void assign(const SplitMatrix<float>& matrix, std::span<const float> ranges) noexcept;

    int size() const { return size_; }
    std::ptrdiff_t stride() const { return stride_; }

    /// Each word has the real part in its lower half. Rows are padded like those of SplitMatrix.
    const std::int32_t* row(int index) const { return &words_[index * stride_]; }

    /// From element `index` of a vector to integers, and from that row's integer sum back.
    float to_units(int index) const { return to_units_[index]; }
    float from_sum(int index) const { return from_sum_[index]; }

private:
    int size_ = 0;
    std::ptrdiff_t stride_ = 0;
    AlignedVector<std::int32_t> words_;
    std::vector<float> to_units_;
    std::vector<float> from_sum_;
    AlignedVector<float> from_units_;
};

}  // namespace chipcell::precoding
