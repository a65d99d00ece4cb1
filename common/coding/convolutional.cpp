#include "coding/convolutional.hpp"

#include <array>

namespace chipcell::coding {
namespace {

/// 2·A + B for every seven inputs.
constexpr auto outputs = [] {
    std::array<std::uint8_t, 2 * trellis_states> table{};
    for (unsigned inputs = 0; inputs < table.size(); ++inputs) {
        table[inputs] = static_cast<std::uint8_t>(2 * output_a(inputs) + output_b(inputs));
    }
    return table;
}();

}  // namespace

void encode(std::span<const std::uint8_t> message, CodeRate rate,
            std::span<std::uint8_t> code_word) noexcept {
    const int period = puncturing_period(rate);
    std::uint8_t* next = code_word.data();
    unsigned inputs = 0;
    int phase = 0;
    const auto shift_in = [&](unsigned value, int bits) {
        inputs = inputs << bits | value;
        for (int bit = bits - 1; bit >= 0; --bit) {
            const std::uint8_t pair = outputs[(inputs >> bit) % outputs.size()];
            if (sends_a(phase)) {
                *next++ = pair >> 1;
            }
            if (sends_b(phase)) {
                *next++ = pair & 1;
            }
            phase = phase + 1 == period ? 0 : phase + 1;
        }
    };
    for (const std::uint8_t byte : message) {
        shift_in(byte, 8);
    }
    shift_in(0, tail_bits);
}

}  // namespace chipcell::coding
