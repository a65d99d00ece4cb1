#include "coding/viterbi.hpp"

#include <algorithm>
#include <array>
#include <stdexcept>

#include <fmt/core.h>

#include "coding/convolutional.hpp"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "coding/viterbi.cpp"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

// A state is the last six inputs, the newest in bit 0. Butterfly j leads from states j and j + 32
// to 2j and 2j + 1. Both generators tap the newest and the oldest input, so its four branches have
// only two metrics: +m on j → 2j and j + 32 → 2j + 1, and −m on the other two.
HWY_BEFORE_NAMESPACE();
namespace chipcell::coding::HWY_NAMESPACE {
namespace hn = hwy::HWY_NAMESPACE;

constexpr hn::CappedTag<std::int16_t, 16> d;
using Vector = hn::Vec<decltype(d)>;
constexpr int lanes = hn::MaxLanes(d);
constexpr int butterflies = trellis_states / 2;
constexpr int groups = butterflies / lanes;

// A step moves a metric by at most 256, and any state is six steps from any other. So these keep
// 16-bit sums exact, and no path from a wrong start survives.
constexpr int steps_between_rescaling = 64;
constexpr std::int16_t wrong_start = -8192;

constexpr auto signs_a = butterfly_signs<std::int16_t>(output_a);
constexpr auto signs_b = butterfly_signs<std::int16_t>(output_b);

/// Writes even[0], odd[0], even[1], ... to out[0] and out[1].
HWY_INLINE void interleave(Vector even, Vector odd, Vector* out) {
#if HWY_TARGET == HWY_SCALAR
    out[0] = even;
    out[1] = odd;
#else
    out[0] = hn::InterleaveLower(d, even, odd);
    out[1] = hn::InterleaveUpper(d, even, odd);
    if constexpr (lanes == 16) {  // Those work within 128-bit blocks.
        const Vector lower = out[0];
        out[0] = hn::ConcatLowerLower(d, out[1], lower);
        out[1] = hn::ConcatUpperUpper(d, out[1], lower);
    }
#endif
}

/// The bits even[0], odd[0], even[1], ... from bit 0 up.
HWY_INLINE std::uint64_t interleaved_bits(hn::Mask<decltype(d)> even, hn::Mask<decltype(d)> odd) {
#if HWY_TARGET == HWY_SCALAR
    return hn::CountTrue(d, even) + 2 * hn::CountTrue(d, odd);
#else
    const hn::Repartition<std::uint8_t, decltype(d)> bytes;
    const auto both = hn::OddEven(hn::BitCast(bytes, hn::VecFromMask(d, odd)),
                                  hn::BitCast(bytes, hn::VecFromMask(d, even)));
    std::uint64_t bits = 0;
    hn::StoreMaskBits(bytes, hn::MaskFromVec(both), reinterpret_cast<std::uint8_t*>(&bits));
    return bits;
#endif
}

/// One step of add, compare and select. Returns its decisions.
HWY_INLINE std::uint64_t advance(Vector a, Vector b, Vector* metrics) {
    Vector next[2 * groups];
    std::uint64_t decisions = 0;
    HWY_UNROLL(32)
    for (int group = 0; group < groups; ++group) {
        const Vector branch = hn::Add(hn::Mul(a, hn::LoadU(d, &signs_a[group * lanes])),
                                      hn::Mul(b, hn::LoadU(d, &signs_b[group * lanes])));
        const Vector even_from_low = hn::Add(metrics[group], branch);
        const Vector even_from_high = hn::Sub(metrics[groups + group], branch);
        const Vector odd_from_low = hn::Sub(metrics[group], branch);
        const Vector odd_from_high = hn::Add(metrics[groups + group], branch);
        interleave(hn::Max(even_from_low, even_from_high), hn::Max(odd_from_low, odd_from_high),
                   &next[2 * group]);
        decisions |= interleaved_bits(hn::Gt(even_from_high, even_from_low),
                                      hn::Gt(odd_from_high, odd_from_low))
                     << (2 * lanes * group);
    }
    HWY_UNROLL(64)
    for (int i = 0; i < 2 * groups; ++i) {
        metrics[i] = next[i];
    }
    return decisions;
}

void run_trellis(const std::int16_t* pairs, int steps, std::uint64_t* decisions) {
    Vector metrics[2 * groups];
    for (Vector& metric : metrics) {
        metric = hn::Set(d, wrong_start);
    }
    metrics[0] = hn::IfThenZeroElse(hn::FirstN(d, 1), metrics[0]);
    for (int step = 0; step < steps;) {
        for (const int end = std::min(steps, step + steps_between_rescaling); step < end; ++step) {
            decisions[step] =
                advance(hn::Set(d, pairs[2 * step]), hn::Set(d, pairs[2 * step + 1]), metrics);
        }
        const Vector offset = hn::Set(d, hn::GetLane(metrics[0]));
        for (Vector& metric : metrics) {
            metric = hn::Sub(metric, offset);
        }
    }
}

}  // namespace chipcell::coding::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace chipcell::coding {

HWY_EXPORT(run_trellis);

ViterbiDecoder::ViterbiDecoder(int message_bytes) {
    if (message_bytes < 0 || message_bytes > max_message_bytes) {
        throw std::invalid_argument(fmt::format("cannot decode messages of {} bytes; use 0 to {}",
                                                message_bytes, max_message_bytes));
    }
    decisions_.resize(trellis_steps(message_bytes));
    pairs_.resize(2 * decisions_.size());
}

void ViterbiDecoder::decode(std::span<const SoftBit> code_word, CodeRate rate,
                            std::span<std::uint8_t> message) noexcept {
    const int steps = trellis_steps(static_cast<int>(message.size()));
    depuncture(code_word, rate, steps);
    HWY_DYNAMIC_DISPATCH(run_trellis)(pairs_.data(), steps, decisions_.data());
    trace_back(message);
}

void ViterbiDecoder::depuncture(std::span<const SoftBit> code_word, CodeRate rate,
                                int steps) noexcept {
    const int period = puncturing_period(rate);
    const SoftBit* next = code_word.data();
    for (int step = 0, phase = 0; step < steps; ++step) {
        pairs_[2 * step] = sends_a(phase) ? *next++ : 0;
        pairs_[2 * step + 1] = sends_b(phase) ? *next++ : 0;
        phase = phase + 1 == period ? 0 : phase + 1;
    }
}

void ViterbiDecoder::trace_back(std::span<std::uint8_t> message) const noexcept {
    // The decision at step i + 6 is message bit i. `path` holds the last eight, and its top six
    // are the state.
    const std::uint64_t* decisions = decisions_.data() + tail_bits;
    std::uint64_t path = 0;
    for (std::size_t byte = message.size(); byte-- > 0;) {
        for (int bit = 7; bit >= 0; --bit) {
            path = path >> 1 | (decisions[8 * byte + bit] >> (path >> 2) & 1) << 7;
        }
        message[byte] = static_cast<std::uint8_t>(path);
    }
}

}  // namespace chipcell::coding
#endif
