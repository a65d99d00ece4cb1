#include "channel/kernels.hpp"

#include <algorithm>

#include "dsp/random.hpp"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "channel/kernels.cpp"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace chipcell::channel::HWY_NAMESPACE {
namespace hn = hwy::HWY_NAMESPACE;

constexpr hn::CappedTag<float, 16> d;
constexpr hn::RebindToUnsigned<decltype(d)> du;
constexpr hn::RebindToSigned<decltype(d)> di;
using Vector = hn::Vec<decltype(d)>;
using Bits = hn::Vec<decltype(du)>;
constexpr std::size_t lanes = hn::MaxLanes(d);

#if HWY_TARGET != HWY_SCALAR
/// Twelve sums, two taps and an input fill AVX2's sixteen registers.
constexpr std::size_t tile_vectors = 6;
constexpr std::size_t tile = tile_vectors * lanes / 2;

/// exp(j·angle) for each sample of a vector, with both parts repeated in the sample's two lanes.
struct Phasors {
    Vector cos;
    Vector sin;
};

/// Does `tiles` whole tiles. Sums in·Re(tap) and in·Im(tap) apart, so that the inner loop needs
/// no shuffle.
HWY_INLINE void add_tiles(const float* in, std::span<const Complex> taps, std::complex<double> turn,
                          float* sum, std::size_t tiles) {
    HWY_ALIGN float cosines[lanes];
    HWY_ALIGN float sines[lanes];
    std::complex<double> stride = 1;
    for (std::size_t lane = 0; lane < lanes; lane += 2, stride *= turn) {
        cosines[lane] = cosines[lane + 1] = static_cast<float>(stride.real());
        sines[lane] = sines[lane + 1] = static_cast<float>(stride.imag());
    }
    Phasors phase{hn::Load(d, cosines), hn::Load(d, sines)};
    const Phasors step{hn::Set(d, static_cast<float>(stride.real())),
                       hn::Set(d, static_cast<float>(stride.imag()))};
    const auto times_j = [](Vector z) HWY_ATTR {
        return hn::Xor(hn::Reverse2(d, z), hn::OddEven(hn::Zero(d), hn::Set(d, -0.0F)));
    };
    for (; tiles > 0; --tiles, in += 2 * tile) {
        Vector by_real[tile_vectors];
        Vector by_imag[tile_vectors];
        for (std::size_t v = 0; v < tile_vectors; ++v) {
            by_real[v] = by_imag[v] = hn::Zero(d);
        }
        for (std::size_t k = 0; k < taps.size(); ++k) {
            const Vector real = hn::Set(d, taps[k].real());
            const Vector imag = hn::Set(d, taps[k].imag());
            for (std::size_t v = 0; v < tile_vectors; ++v) {
                Vector x = hn::LoadU(d, in + 2 * k + v * lanes);
#if HWY_ARCH_X86
                asm("" : "+v"(x.raw));  // Or GCC loads it twice, and loads become the limit.
#endif
                by_real[v] = hn::MulAdd(x, real, by_real[v]);
                by_imag[v] = hn::MulAdd(x, imag, by_imag[v]);
            }
        }
        for (std::size_t v = 0; v < tile_vectors; ++v, sum += lanes) {
            const Vector y = by_real[v] + times_j(by_imag[v]);
            const Vector partial = hn::MulAdd(y, phase.cos, hn::LoadU(d, sum));
            hn::StoreU(hn::MulAdd(times_j(y), phase.sin, partial), d, sum);
            phase = {hn::NegMulAdd(phase.sin, step.sin, phase.cos * step.cos),
                     hn::MulAdd(phase.cos, step.sin, phase.sin * step.cos)};
        }
    }
}
#endif

void add_filtered(const Complex* in, std::span<const Complex> taps, double step, Complex* sum,
                  std::size_t count) {
    std::size_t i = 0;
#if HWY_TARGET != HWY_SCALAR
    add_tiles(reinterpret_cast<const float*>(in), taps, std::polar(1.0, step),
              reinterpret_cast<float*>(sum), count / tile);
    i = count / tile * tile;
#endif
    for (; i < count; ++i) {
        Complex y;
        for (std::size_t k = 0; k < taps.size(); ++k) {
            y += times(taps[k], in[i + k]);
        }
        sum[i] += times(y, phasor(step * i));
    }
}

/// c0 + c1·x + c2·x² + ...
template <typename... Rest>
HWY_INLINE Vector polynomial(Vector x, float c0, Rest... rest) {
    if constexpr (sizeof...(rest) == 0) {
        return hn::Set(d, c0);
    } else {
        return hn::MulAdd(polynomial(x, rest...), x, hn::Set(d, c0));
    }
}

/// cos(πx) and sin(πx) for |x| ≤ 1/2, within 1e-5.
HWY_INLINE Vector cos_pi(Vector x) {
    return polynomial(x * x, 0.9999933F, -4.933938F, 4.041284F, -1.222127F);
}
HWY_INLINE Vector sin_pi(Vector x) {
    return x * polynomial(x * x, 3.141582F, -5.167143F, 2.541899F, -0.554636F);
}

/// A bijection in which every input bit flips each output bit about half the time.
HWY_INLINE Bits scramble(Bits x) {
    x = hn::Xor(x, hn::ShiftRight<16>(x)) * hn::Set(du, 0x7feb352dU);
    x = hn::Xor(x, hn::ShiftRight<15>(x)) * hn::Set(du, 0x846ca68bU);
    return hn::Xor(x, hn::ShiftRight<16>(x));
}

/// -ln(u), for u uniform in (0, 1] from 31 of the bits.
HWY_INLINE Vector exponential(Bits bits) {
    const auto odd = hn::BitCast(di, hn::Or(hn::ShiftRight<1>(bits), hn::Set(du, 1)));
    const auto scaled = hn::BitCast(di, hn::ConvertTo(d, odd));
    // u·2³¹ = m·2^e with m within a factor √2 of 1, and ln m = 2·atanh((m - 1)/(m + 1)).
    const auto e = hn::ShiftRight<23>(scaled - hn::Set(di, 0x3f3504f3));
    const Vector m = hn::BitCast(d, scaled - hn::ShiftLeft<23>(e));
    const Vector s = (hn::Set(d, 1.0F) - m) / (hn::Set(d, 1.0F) + m);
    return hn::MulAdd(hn::ConvertTo(d, hn::Set(di, 31) - e), hn::Set(d, std::numbers::ln2_v<float>),
                      s * polynomial(s * s, 2.0F, 2.0F / 3, 2.0F / 5));
}

/// Box-Muller on hashed counters. Short passes over a batch overlap better in the processor than
/// one long chain of dependent instructions.
void fill_noise(std::uint64_t key, float power, Complex* out, std::size_t count) {
    constexpr std::size_t batch = 128;
    const std::uint64_t starts = dsp::Random(key).next();
    // An odd stride of its own keeps each key's sequence from being a shift of another's.
    const Bits stride = hn::Set(du, static_cast<std::uint32_t>(dsp::Random(starts).next()) | 1U);
    const Bits step = stride * hn::Set(du, lanes);
    const Bits angle_key = hn::Set(du, static_cast<std::uint32_t>(starts >> 32));
    Bits counter = hn::Iota(du, 0) * stride + hn::Set(du, static_cast<std::uint32_t>(starts));
    HWY_ALIGN std::uint32_t radius_bits[batch];
    HWY_ALIGN std::uint32_t angle_bits[batch];
    HWY_ALIGN float powers[batch];
    HWY_ALIGN float last[2 * batch];
    for (std::size_t done = 0; done < count; done += batch) {
        for (std::size_t i = 0; i < batch; i += lanes, counter = counter + step) {
            hn::Store(scramble(counter), du, radius_bits + i);
            hn::Store(scramble(hn::Xor(counter, angle_key)), du, angle_bits + i);
        }
        for (std::size_t i = 0; i < batch; i += lanes) {
            hn::Store(exponential(hn::Load(du, radius_bits + i)) * hn::Set(d, power), d,
                      powers + i);
        }
        float* to = count - done >= batch ? reinterpret_cast<float*>(out + done) : last;
        for (std::size_t i = 0; i < batch; i += lanes) {
            // The angle covers half the circle, and its lowest bit chooses which half.
            const Bits bits = hn::Load(du, angle_bits + i);
            const Vector angle = hn::ConvertTo(d, hn::BitCast(di, bits)) * hn::Set(d, 0x1p-32F);
            const Vector radius =
                hn::Xor(hn::Sqrt(hn::Load(d, powers + i)), hn::BitCast(d, hn::ShiftLeft<31>(bits)));
            hn::StoreInterleaved2(radius * cos_pi(angle), radius * sin_pi(angle), d, to + 2 * i);
        }
        if (to == last) {
            std::copy_n(last, 2 * (count - done), reinterpret_cast<float*>(out + done));
        }
    }
}

void clip(float* values, std::size_t count) {
    const Vector low = hn::Set(d, -1.0F);
    std::size_t i = 0;
#pragma GCC unroll 4
    for (; i + lanes <= count; i += lanes) {
        const Vector value = hn::LoadU(d, values + i);
        const Vector raised = hn::IfThenElse(value > low, value, low);
        hn::StoreU(hn::Min(raised, hn::Set(d, 1.0F)), d, values + i);
    }
    for (; i < count; ++i) {
        values[i] = std::min(1.0F, std::max(-1.0F, values[i]));
    }
}

void sum_phasors(const float* cycles, std::size_t count, Complex* result) {
    Vector real = hn::Zero(d);
    Vector imag = hn::Zero(d);
    for (std::size_t i = 0; i < count; i += lanes) {
        const Vector turned = hn::LoadU(d, cycles + i);
        const Vector fraction = turned - hn::Round(turned);
        const Vector c = cos_pi(fraction);  // Of half the angle.
        const Vector s = sin_pi(fraction);
        real = real + (c * c - s * s);
        imag = hn::MulAdd(c + c, s, imag);
    }
    *result = {hn::GetLane(hn::SumOfLanes(d, real)), hn::GetLane(hn::SumOfLanes(d, imag))};
}

}  // namespace chipcell::channel::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace chipcell::channel {

HWY_EXPORT(add_filtered);
HWY_EXPORT(fill_noise);
HWY_EXPORT(clip);
HWY_EXPORT(sum_phasors);

void add_filtered(std::span<const Complex> in, std::span<const Complex> taps, double step,
                  std::span<Complex> sum) noexcept {
    HWY_DYNAMIC_DISPATCH(add_filtered)(in.data(), taps, step, sum.data(), sum.size());
}

void fill_noise(std::uint64_t key, float power, std::span<Complex> out) noexcept {
    HWY_DYNAMIC_DISPATCH(fill_noise)(key, power, out.data(), out.size());
}

void clip(std::span<Complex> samples) noexcept {
    HWY_DYNAMIC_DISPATCH(clip)(reinterpret_cast<float*>(samples.data()), 2 * samples.size());
}

Complex sum_phasors(std::span<const float> cycles) noexcept {
    Complex result;
    HWY_DYNAMIC_DISPATCH(sum_phasors)(cycles.data(), cycles.size(), &result);
    return result;
}

}  // namespace chipcell::channel
#endif
