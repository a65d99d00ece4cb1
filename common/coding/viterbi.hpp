#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include "coding/code_rate.hpp"

namespace chipcell::coding {

/// log(P(1) / P(0)) of a code bit, at any scale that the whole word shares. 0 is an erasure.
using SoftBit = std::int8_t;

/// Finds the most likely message of the code in convolutional.hpp, tracing back over the whole
/// word. Allocates only when constructed. Not thread-safe.
class ViterbiDecoder {
public:
    static constexpr int max_message_bytes = 1 << 20;

    /// Takes 96 bytes of memory for each byte of the longest message.
    explicit ViterbiDecoder(int message_bytes);

    /// `code_word` holds at least code_word_bits(message.size(), rate) values.
    void decode(std::span<const SoftBit> code_word, CodeRate rate,
                std::span<std::uint8_t> message) noexcept;

private:
    void depuncture(std::span<const SoftBit> code_word, CodeRate rate, int steps) noexcept;
    void trace_back(std::span<std::uint8_t> message) const noexcept;

    std::vector<std::int16_t> pairs_;  ///< A and B of each step.

    /// For each step, bit s is the input that was shifted out on the best path into state s.
    std::vector<std::uint64_t> decisions_;
};

}  // namespace chipcell::coding
