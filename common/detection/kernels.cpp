#include "detection/kernels.hpp"

#include <array>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "detection/kernels.cpp"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

#include <hwy/contrib/math/math-inl.h>

HWY_BEFORE_NAMESPACE();
namespace chipcell::detection::kernels::HWY_NAMESPACE {
namespace hn = hwy::HWY_NAMESPACE;

// No wider than a granule, so that no loop has a remainder.
using Tag = hn::CappedTag<float, std::size_t{2} * granule>;
using Vector = hn::Vec<Tag>;
constexpr Tag d;
constexpr std::size_t lanes = hn::MaxLanes(d);

/// `i` counts axes, two to a value.
HWY_INLINE Vector load(In from, std::size_t i) {
    return hn::LoadU(d, reinterpret_cast<const float*>(from.data()) + i);
}
HWY_INLINE void store(Vector axes, Out to, std::size_t i) {
    hn::StoreU(axes, d, reinterpret_cast<float*>(to.data()) + i);
}
HWY_INLINE Vector all(float value) {
    return hn::Set(d, value);
}
HWY_INLINE float total(Vector axes) {
    return hn::GetLane(hn::SumOfLanes(d, axes));
}
HWY_INLINE Vector clip(Vector axes, float top) {
    return hn::Min(hn::Max(axes, all(-top)), all(top));
}
HWY_INLINE Vector nearest_level(Vector axes, float top) {
    return clip(hn::MulAdd(hn::Floor(axes * all(0.5F)), all(2), all(1)), top);
}

void weigh(In powers, float ridge, Out weights, WeightMeans* means) {
    Vector sum = all(0);
    Vector gain = all(0);
    for (std::size_t i = 0; i < 2 * powers.size(); i += lanes) {
        const Vector power = load(powers, i);
        const Vector weight = all(1) / (power + all(ridge));
        store(weight, weights, i);
        sum = sum + weight;
        gain = hn::MulAdd(weight, power, gain);
    }
    const float share = 0.5F / static_cast<float>(powers.size());
    *means = {total(sum) * share, total(gain) * share};
}

void weigh_residual(In matched, In powers, In weights, float scale, Out spectrum) {
    const Vector share = all(1 / static_cast<float>(matched.size()));
    for (std::size_t i = 0; i < 2 * matched.size(); i += lanes) {
        const Vector residual =
            hn::NegMulAdd(load(powers, i) * share, load(spectrum, i), load(matched, i));
        store(residual * load(weights, i) * all(scale), spectrum, i);
    }
}

/// The likelihood of the level next to the nearest, over the nearest's, for an estimate `offset`
/// from the nearest towards it. The floor keeps denormal numbers out.
HWY_INLINE Vector odds(Vector offset, Vector sharpness) {
    return hn::Exp(d, hn::Max(hn::MulSub(offset, sharpness, sharpness), all(-30)));
}

// Only the nearest level and its neighbours count. The next is 3 or more away, and weighs under
// 1 % until more than a third of the symbols are wrong.
float posterior(In centres, Out estimates, float noise, float top, Out means) {
    const Vector sharpness = all(4 / noise);
    Vector spread = all(0);
    for (std::size_t i = 0; i < 2 * centres.size(); i += lanes) {
        const Vector estimate = load(centres, i) + load(estimates, i);
        store(estimate, estimates, i);
        const Vector level = nearest_level(estimate, top);
        const Vector magnitude = hn::Abs(level);
        const Vector outwards = hn::Abs(estimate) - magnitude;
        const Vector inner = odds(hn::Neg(outwards), sharpness);
        const Vector outer = top > 1
                                 ? hn::IfThenElseZero(magnitude < all(top),
                                                      odds(hn::Min(outwards, all(1)), sharpness))
                                 : all(0);
        const Vector step = all(2) / (all(1) + inner + outer);
        const Vector shift = (outer - inner) * step;
        store(hn::CopySign(magnitude + shift, level), means, i);
        spread = spread + hn::NegMulAdd(shift, shift, (outer + inner) * (step + step));
    }
    return total(spread) / static_cast<float>(centres.size());
}

float blend(float keep, Out sum, float a, In x, float b, In y) {
    Vector energy = all(0);
    for (std::size_t i = 0; i < 2 * sum.size(); i += lanes) {
        const Vector old = load(sum, i);
        const Vector next =
            hn::MulAdd(all(keep), old, hn::MulAdd(all(a), load(x, i), all(b) * load(y, i)));
        store(next, sum, i);
        energy = hn::MulAdd(next - old, next - old, energy);
    }
    return total(energy);
}

void slice(In in, float top, Out out) {
    for (std::size_t i = 0; i < 2 * in.size(); i += lanes) {
        store(nearest_level(load(in, i), top), out, i);
    }
}

float reflect(In lower, In upper, In steps, float relaxation, Out state, Out mirrored) {
    Vector energy = all(0);
    for (std::size_t i = 0; i < 2 * state.size(); i += lanes) {
        const Vector low = load(lower, i);
        const Vector high = load(upper, i);
        const Vector old = load(state, i);
        const Vector move =
            all(relaxation) * (load(steps, i) + hn::Min(hn::Max(old, low), high) - old);
        const Vector next = old + move;
        store(next, state, i);
        store(hn::MulSub(all(2), hn::Min(hn::Max(next, low), high), next), mirrored, i);
        energy = hn::MulAdd(move, move, energy);
    }
    return total(energy);
}

// Sums by the pivot's real and imaginary parts stay apart until the end, so that the inner loop is
// eight independent multiply-adds with no shuffle.
void combine_rows(In rows, std::size_t stride, std::size_t pivot, Out out) {
    constexpr std::size_t ways = 4;
    std::array<Complex, row_granule> by_imag;
    for (std::size_t first = 0; first < out.size(); first += row_granule) {
        for (std::size_t i = 0; i < 2 * by_imag.size(); i += ways * lanes) {
            std::array<Vector, 2 * ways> sums;
            sums.fill(all(0));
            for (std::size_t row = 0; row < rows.size(); row += stride) {
                const Vector real = all(rows[row + pivot].real());
                const Vector imag = all(rows[row + pivot].imag());
                for (std::size_t way = 0; way < ways; ++way) {
                    const Vector entries = load(rows, 2 * (row + first) + i + way * lanes);
                    sums[way] = hn::MulAdd(entries, real, sums[way]);
                    sums[ways + way] = hn::MulAdd(entries, imag, sums[ways + way]);
                }
            }
            for (std::size_t way = 0; way < ways; ++way) {
                store(sums[way], out, 2 * first + i + way * lanes);
                store(sums[ways + way], by_imag, i + way * lanes);
            }
        }
        for (std::size_t i = 0; i < by_imag.size(); ++i) {
            out[first + i] += Complex(by_imag[i].imag(), -by_imag[i].real());
        }
    }
}

}  // namespace chipcell::detection::kernels::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace chipcell::detection::kernels {

HWY_EXPORT(weigh);
HWY_EXPORT(weigh_residual);
HWY_EXPORT(posterior);
HWY_EXPORT(blend);
HWY_EXPORT(slice);
HWY_EXPORT(reflect);
HWY_EXPORT(combine_rows);

WeightMeans weigh(In powers, float ridge, Out weights) noexcept {
    WeightMeans means{};
    HWY_DYNAMIC_DISPATCH(weigh)(powers, ridge, weights, &means);
    return means;
}

void weigh_residual(In matched, In powers, In weights, float scale, Out spectrum) noexcept {
    HWY_DYNAMIC_DISPATCH(weigh_residual)(matched, powers, weights, scale, spectrum);
}

float posterior(In centres, Out estimates, float noise, float top, Out means) noexcept {
    return HWY_DYNAMIC_DISPATCH(posterior)(centres, estimates, noise, top, means);
}

float blend(float keep, Out sum, float a, In x, float b, In y) noexcept {
    return HWY_DYNAMIC_DISPATCH(blend)(keep, sum, a, x, b, y);
}

void slice(In in, float top, Out out) noexcept {
    HWY_DYNAMIC_DISPATCH(slice)(in, top, out);
}

float reflect(In lower, In upper, In steps, float relaxation, Out state, Out mirrored) noexcept {
    return HWY_DYNAMIC_DISPATCH(reflect)(lower, upper, steps, relaxation, state, mirrored);
}

void combine_rows(In rows, std::size_t stride, std::size_t pivot, Out out) noexcept {
    HWY_DYNAMIC_DISPATCH(combine_rows)(rows, stride, pivot, out);
}

}  // namespace chipcell::detection::kernels
#endif
