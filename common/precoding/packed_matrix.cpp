#include "precoding/packed_matrix.hpp"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "precoding/packed_matrix.cpp"
#include <hwy/foreach_target.h>

#include "precoding/panel-inl.hpp"

HWY_BEFORE_NAMESPACE();
namespace chipcell::precoding::HWY_NAMESPACE {

void pack_half_minus(const SplitMatrix<float>& matrix, std::int16_t* packed) {
    constexpr hn::Rebind<std::int16_t, Tag> narrow;
    constexpr float one = 1 << PackedMatrix::fraction_bits;
    const std::ptrdiff_t stride = matrix.stride();
    const int size = matrix.rows();
    const auto put = [narrow](Vector values, std::int16_t* to) HWY_ATTR {
        hn::StoreU(hn::DemoteTo(narrow, hn::NearestInt(values)), narrow, to);
    };
    for (int row = 0; row < round_up(size, row_block); ++row) {
        const float* re = matrix.real(row);
        const float* im = matrix.imag(row);
        std::int16_t* out = packed + row * PackedMatrix::parts * stride;
        const Vector half = hn::Set(d, row < size ? one / 2 : 0);
        for (int at = 0; at < stride; at += lanes) {
            const auto diagonal = hn::Iota(d, 0) == hn::Set(d, static_cast<float>(row - at));
            const Vector a = hn::NegMulAdd(hn::Load(d, re + at), hn::Set(d, one),
                                           hn::IfThenElseZero(diagonal, half));
            const Vector b = hn::Load(d, im + at) * hn::Set(d, -one);
            put(a, out + at);
            put(hn::Neg(a + b), out + stride + at);
            put(b - a, out + 2 * stride + at);
        }
    }
}

}  // namespace chipcell::precoding::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace chipcell::precoding {

HWY_EXPORT(pack_half_minus);

PackedMatrix::PackedMatrix(int max_size)
    : values_(parts * round_up(max_size, SplitMatrix<float>::row_block) *
              round_up(max_size, SplitMatrix<float>::column_block)) {}

void PackedMatrix::assign_half_minus(const SplitMatrix<float>& matrix) noexcept {
    stride_ = matrix.stride();
    HWY_DYNAMIC_DISPATCH(pack_half_minus)(matrix, values_.data());
}

}  // namespace chipcell::precoding
#endif
