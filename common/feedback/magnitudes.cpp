#include "feedback/magnitudes.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <stdexcept>
#include <string>

#include "dsp/bits.hpp"

namespace chipcell::feedback {
namespace {

constexpr float top_level = 2;

}  // namespace

MagnitudeQuantiser::MagnitudeQuantiser(int bits)
    : bits_(bits), top_index_(std::exp2(static_cast<float>(bits)) - 1) {
    if (bits < min_bits || bits > max_bits) {
        throw std::invalid_argument(std::to_string(bits) + " bits for a magnitude; use " +
                                    std::to_string(min_bits) + " to " + std::to_string(max_bits));
    }
}

float MagnitudeQuantiser::pack(std::span<const float> magnitudes,
                               std::span<std::uint8_t> bytes) const noexcept {
    const float mean_power =
        std::inner_product(magnitudes.begin(), magnitudes.end(), magnitudes.begin(), 0.0F) /
        static_cast<float>(magnitudes.size());
    const float to_index = mean_power > 0 ? top_index_ / top_level / std::sqrt(mean_power) : 0;
    dsp::BitWriter writer(bytes);
    for (const float magnitude : magnitudes) {
        writer.put(std::lrint(std::min(top_index_, magnitude * to_index)), bits_);
    }
    return mean_power;
}

void MagnitudeQuantiser::unpack(std::span<const std::uint8_t> bytes,
                                std::span<float> levels) const noexcept {
    const float step = top_level / top_index_;
    dsp::BitReader reader(bytes);
    for (float& level : levels) {
        level = step * static_cast<float>(reader.take(bits_));
    }
}

void MagnitudeQuantiser::unpack_comb(std::span<const std::uint8_t> bytes, int first, int stride,
                                     std::span<float> levels) const noexcept {
    const float step = top_level / top_index_;
    for (unsigned bit = first * bits_; float& level : levels) {
        dsp::BitReader reader(bytes.subspan(bit / 8));
        level = step * static_cast<float>(reader.take(bit % 8 + bits_) & ((1U << bits_) - 1));
        bit += stride * bits_;
    }
}

}  // namespace chipcell::feedback
