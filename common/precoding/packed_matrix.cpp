#include "precoding/packed_matrix.hpp"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "precoding/packed_matrix.cpp"
#include <hwy/foreach_target.h>

#include "precoding/panel-inl.hpp"

HWY_BEFORE_NAMESPACE();
namespace chipcell::precoding::HWY_NAMESPACE {

/// Packs one row with its columns weighted, and returns what one unit stands for. The largest part
/// gets half the range, which leaves the 32-bit sums room.
float pack_row(const SplitMatrix<float>& matrix, int row, const float* weights,
               std::int32_t* words) {
    const auto weighted = [&](const float* parts, int at) HWY_ATTR {
        return hn::Load(d, parts + at) * hn::Load(d, weights + at);
    };
    Vector largest = hn::Set(d, 1e-20F);
    for (int at = 0; at < matrix.columns(); at += lanes) {
        largest = hn::Max(largest, hn::Max(hn::Abs(weighted(matrix.real(row), at)),
                                           hn::Abs(weighted(matrix.imag(row), at))));
    }
    const Vector to_units = hn::Set(d, PackedMatrix::max_units / 2) / hn::MaxOfLanes(d, largest);
    for (int at = 0; at < matrix.columns(); at += lanes) {
        hn::Store(pair_of(hn::NearestInt(weighted(matrix.real(row), at) * to_units),
                          hn::NearestInt(weighted(matrix.imag(row), at) * to_units)),
                  word_tag, words + at);
    }
    return 1 / hn::GetLane(to_units);
}

}  // namespace chipcell::precoding::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace chipcell::precoding {

HWY_EXPORT(pack_row);

PackedMatrix::PackedMatrix(int max_size)
    : to_units_(round_up(max_size, SplitMatrix<float>::column_block)),
      from_sum_(to_units_.size()),
      from_units_(to_units_.size()) {
    words_.resize(to_units_.size() * to_units_.size());
}

void PackedMatrix::assign(const SplitMatrix<float>& matrix,
                          std::span<const float> ranges) noexcept {
    size_ = matrix.rows();
    stride_ = matrix.stride();
    std::ranges::fill(from_sum_, 0.0F);  // Padding rows give zero.
    for (int k = 0; k < size_; ++k) {
        to_units_[k] = max_units / ranges[k];
        from_units_[k] = ranges[k] / max_units;
    }
    for (int k = 0; k < size_; ++k) {
        from_sum_[k] =
            HWY_DYNAMIC_DISPATCH(pack_row)(matrix, k, from_units_.data(), &words_[k * stride_]);
    }
}

}  // namespace chipcell::precoding
#endif
