#include "coding/bcjr.hpp"

#include <algorithm>
#include <array>

#include "coding/convolutional.hpp"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "coding/bcjr.cpp"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

#include <hwy/contrib/math/math-inl.h>

// Butterfly j leads from states j and j + 32 to 2j and 2j + 1, as in viterbi.cpp. Its straight
// branches, j → 2j and j + 32 → 2j + 1, send one pair of bits, and its crossed ones the opposite.
HWY_BEFORE_NAMESPACE();
namespace chipcell::coding::HWY_NAMESPACE {
namespace hn = hwy::HWY_NAMESPACE;

constexpr hn::CappedTag<float, 16> d;
using Vector = hn::Vec<decltype(d)>;
constexpr int lanes = hn::MaxLanes(d);
constexpr int half = trellis_states / 2;

/// No state is taken to be less likely than this, so that no sum is ever 0.
constexpr float least = 1e-15F;

alignas(64) constexpr auto signs_a = butterfly_signs<float>(output_a);
alignas(64) constexpr auto signs_b = butterfly_signs<float>(output_b);

HWY_INLINE float total(Vector values) {
    return hn::GetLane(hn::SumOfLanes(d, values));
}

HWY_INLINE Vector normalise(Vector states, Vector scale) {
    return hn::MulAdd(states, scale, hn::Set(d, least));
}

/// The probabilities of one step's branches.
class Branches {
public:
    explicit Branches(const float* odds)
        : a0_(hn::Set(d, 1 / (1 + odds[0]))),
          a1_(a0_ * hn::Set(d, odds[0])),
          b0_(hn::Set(d, 1 / (1 + odds[1]))),
          b1_(b0_ * hn::Set(d, odds[1])) {}

    HWY_INLINE void load(int j, Vector& straight, Vector& crossed) const {
        const auto a = hn::Load(d, &signs_a[j]) > hn::Zero(d);
        const auto b = hn::Load(d, &signs_b[j]) > hn::Zero(d);
        straight = hn::IfThenElse(a, a1_, a0_) * hn::IfThenElse(b, b1_, b0_);
        crossed = hn::IfThenElse(a, a0_, a1_) * hn::IfThenElse(b, b0_, b1_);
    }

private:
    Vector a0_, a1_, b0_, b1_;
};

/// `odds` has room for a last, partial vector.
void exponentiate(float* odds, int count) {
    const Vector limit = hn::Set(d, BcjrDecoder::max_llr);
    for (int i = 0; i < count; i += lanes) {
        hn::Store(hn::Exp(d, hn::Min(hn::Max(hn::Load(d, odds + i), hn::Neg(limit)), limit)), d,
                  odds + i);
    }
}

/// Leaves each step's states summing to 1.
void run_forward(const float* odds, int steps, float* states) {
    std::fill_n(states, trellis_states, 0.0F);
    float sum = states[0] = 1;
    for (int step = 0; step < steps; ++step, states += trellis_states) {
        const Branches branches(odds + 2 * step);
        const Vector scale = hn::Set(d, 1 / sum);
        Vector next_sum = hn::Zero(d);
        HWY_UNROLL(4)
        for (int j = 0; j < half; j += lanes) {
            Vector straight;
            Vector crossed;
            branches.load(j, straight, crossed);
            const Vector low = normalise(hn::Load(d, states + j), scale);
            const Vector high = normalise(hn::Load(d, states + half + j), scale);
            hn::Store(low, d, states + j);
            hn::Store(high, d, states + half + j);
            const Vector even = hn::MulAdd(low, straight, high * crossed);
            const Vector odd = hn::MulAdd(low, crossed, high * straight);
            hn::StoreInterleaved2(even, odd, d, states + trellis_states + 2 * j);
            next_sum += even + odd;
        }
        sum = total(next_sum);
    }
}

void run_backward(const float* odds, int steps, const float* forward, float* means,
                  std::uint8_t* message) {
    alignas(64) float buffers[2][trellis_states] = {};
    float sum = buffers[steps % 2][0] = 1;
    for (int step = steps - 1; step >= 0; --step) {
        const float* before = forward + step * trellis_states;
        float* const states = buffers[step % 2];
        const Branches branches(odds + 2 * step);
        const Vector scale = hn::Set(d, 1 / sum);
        Vector next_sum = hn::Zero(d);
        Vector all = hn::Zero(d);
        Vector a = hn::Zero(d);
        Vector b = hn::Zero(d);
        Vector input = hn::Zero(d);
        HWY_UNROLL(4)
        for (int j = 0; j < half; j += lanes) {
            Vector straight;
            Vector crossed;
            Vector even;
            Vector odd;
            branches.load(j, straight, crossed);
            hn::LoadInterleaved2(d, buffers[(step + 1) % 2] + 2 * j, even, odd);
            even = normalise(even, scale);
            odd = normalise(odd, scale);
            const Vector to_low = hn::MulAdd(straight, even, crossed * odd);
            const Vector to_high = hn::MulAdd(crossed, even, straight * odd);
            hn::Store(to_low, d, states + j);
            hn::Store(to_high, d, states + half + j);
            next_sum += to_low + to_high;

            const Vector low = hn::Load(d, before + j);
            const Vector high = hn::Load(d, before + half + j);
            const Vector straight_paths = straight * hn::MulAdd(low, even, high * odd);
            const Vector crossed_paths = crossed * hn::MulAdd(low, odd, high * even);
            all += straight_paths + crossed_paths;
            a = hn::MulAdd(hn::Load(d, &signs_a[j]), straight_paths - crossed_paths, a);
            b = hn::MulAdd(hn::Load(d, &signs_b[j]), straight_paths - crossed_paths, b);
            input += hn::MulSub(high, to_high, low * to_low);
        }
        sum = total(next_sum);
        const float share = 1 / total(all);
        means[2 * step] = total(a) * share;
        means[2 * step + 1] = total(b) * share;
        // The bit that this step shifts out went in six steps ago.
        if (const int bit = step - tail_bits; bit >= 0) {
            message[bit / 8] =
                static_cast<std::uint8_t>(message[bit / 8] >> 1 | (total(input) > 0 ? 0x80 : 0));
        }
    }
}

void run_bcjr(float* odds, int steps, float* forward, float* means, std::uint8_t* message) {
    exponentiate(odds, 2 * steps);
    run_forward(odds, steps, forward);
    run_backward(odds, steps, forward, means, message);
}

}  // namespace chipcell::coding::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace chipcell::coding {

HWY_EXPORT(run_bcjr);

BcjrDecoder::BcjrDecoder(int max_message_bytes)
    : odds_(2 * trellis_steps(max_message_bytes) + 16),
      forward_((trellis_steps(max_message_bytes) + 1) * trellis_states) {}

void BcjrDecoder::decode(std::span<const float> llrs, std::span<float> means,
                         std::span<std::uint8_t> message) noexcept {
    const int steps = trellis_steps(static_cast<int>(message.size()));
    std::copy_n(llrs.begin(), 2 * steps, odds_.begin());
    HWY_DYNAMIC_DISPATCH(run_bcjr)
    (odds_.data(), steps, forward_.data(), means.data(), message.data());
}

}  // namespace chipcell::coding
#endif
