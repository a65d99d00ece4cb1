#pragma once

#include <array>
#include <bit>
#include <cstdint>
#include <span>

#include "coding/code_rate.hpp"

/// The terminated 64-state (133, 171) code, punctured as in IEEE 802.11. Each step of the trellis
/// takes one bit and gives two, A and B. Nothing here takes CodeRate::none.
namespace chipcell::coding {

/// The zeros that follow a message and bring the encoder back to state 0.
inline constexpr int tail_bits = 6;
inline constexpr int trellis_states = 1 << tail_bits;

/// A and B for the last seven inputs. The newest is bit 0, so the generators appear reversed.
constexpr unsigned output_a(unsigned inputs) {
    return std::popcount(inputs & 0b1101101U) & 1U;
}
constexpr unsigned output_b(unsigned inputs) {
    return std::popcount(inputs & 0b1001111U) & 1U;
}

/// ±1 for what `output` sends on the branch from each state j < 32 to 2j.
template <typename Sign>
constexpr std::array<Sign, trellis_states / 2> butterfly_signs(unsigned (*output)(unsigned)) {
    std::array<Sign, trellis_states / 2> signs{};
    for (unsigned j = 0; j < signs.size(); ++j) {
        signs[j] = output(2 * j) != 0 ? 1 : -1;
    }
    return signs;
}

/// Puncturing repeats after this many steps. A period sends A0 B0, then A1, then B2.
constexpr int puncturing_period(CodeRate rate) {
    return static_cast<int>(rate);
}
constexpr bool sends_a(int phase) {
    return phase != 2;
}
constexpr bool sends_b(int phase) {
    return phase != 1;
}

constexpr int trellis_steps(int message_bytes) {
    return 8 * message_bytes + tail_bits;
}

constexpr int code_word_bits(int message_bytes, CodeRate rate) {
    const int steps = trellis_steps(message_bytes);
    const int period = puncturing_period(rate);
    return steps + (steps + period - 1) / period;
}

/// The longest message whose code word has at most `bits` bits, which must hold the tail's.
constexpr int message_bytes_within(int bits, CodeRate rate) {
    const int period = puncturing_period(rate);
    return (bits * period / (period + 1) - tail_bits) / 8;
}

/// Takes each byte's most significant bit first. Writes code_word_bits() values, each 0 or 1.
void encode(std::span<const std::uint8_t> message, CodeRate rate,
            std::span<std::uint8_t> code_word) noexcept;

}  // namespace chipcell::coding
