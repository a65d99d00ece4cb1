#pragma once

#include <cstdint>
#include <span>

#include "dsp/types.hpp"

namespace chipcell::coding {

/// The exact a-posteriori probabilities of the rate-1/2 code in convolutional.hpp. It multiplies
/// probabilities rather than add their logarithms, so it needs no approximation to be fast.
/// Allocates only when constructed. Not thread-safe.
class BcjrDecoder {
public:
    /// Inputs are limited to ± this, which keeps every product inside float32's range.
    static constexpr float max_llr = 25;

    explicit BcjrDecoder(int max_message_bytes);

    /// `llrs` has log(P(1) / P(0)) of each code bit, and `means` gets P(1) − P(0) given them all.
    /// Both hold code_word_bits(message.size(), CodeRate::half) values.
    void decode(std::span<const float> llrs, std::span<float> means,
                std::span<std::uint8_t> message) noexcept;

private:
    AlignedVector<float> odds_;     ///< P(1) / P(0) of each code bit
    AlignedVector<float> forward_;  ///< by step, then by state
};

}  // namespace chipcell::coding
