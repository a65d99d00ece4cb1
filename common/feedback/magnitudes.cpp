#include "feedback/magnitudes.hpp"

#include <algorithm>
#include <array>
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

float MagnitudeQuantiser::step() const noexcept {
    return top_level / top_index_;
}

float MagnitudeQuantiser::pack(std::span<const float> magnitudes,
                               std::span<std::uint8_t> bytes) const noexcept {
    return pack(magnitudes, false, bytes);
}

float MagnitudeQuantiser::pack_stretched(std::span<const float> magnitudes,
                                         std::span<std::uint8_t> bytes) const noexcept {
    return pack(magnitudes, true, bytes);
}

float MagnitudeQuantiser::stretch_of(std::span<const std::uint8_t> bytes,
                                     int count) const noexcept {
    std::array<float, 96> all{};
    const auto some = std::span(all).first(std::min<std::size_t>(all.size(), count));
    unpack_comb(bytes, 0, count / static_cast<int>(some.size()), some);
    const float power = std::inner_product(some.begin(), some.end(), some.begin(), 0.0F);
    return power > stretch() * static_cast<float>(some.size()) ? stretch() : 1;
}

float MagnitudeQuantiser::pack(std::span<const float> magnitudes, bool may_stretch,
                               std::span<std::uint8_t> bytes) const noexcept {
    const float mean_power =
        std::inner_product(magnitudes.begin(), magnitudes.end(), magnitudes.begin(), 0.0F) /
        static_cast<float>(magnitudes.size());
    float to_index = mean_power > 0 ? top_index_ / top_level / std::sqrt(mean_power) : 0;
    const auto is_near_rms = [&](float magnitude) {
        return std::abs(magnitude * to_index - top_index_ / 2) < 0.3F;
    };
    if (may_stretch &&
        3 * std::ranges::count_if(magnitudes, is_near_rms) > 2 * std::ssize(magnitudes)) {
        to_index *= stretch();
    }
    dsp::BitWriter writer(bytes);
    for (const float magnitude : magnitudes) {
        writer.put(std::lrint(std::min(top_index_, magnitude * to_index)), bits_);
    }
    return mean_power;
}

void MagnitudeQuantiser::unpack(std::span<const std::uint8_t> bytes,
                                std::span<float> levels) const noexcept {
    dsp::BitReader reader(bytes);
    for (float& level : levels) {
        level = step() * static_cast<float>(reader.take(bits_));
    }
}

void MagnitudeQuantiser::unpack_comb(std::span<const std::uint8_t> bytes, int first, int stride,
                                     std::span<float> levels) const noexcept {
    for (unsigned bit = first * bits_; float& level : levels) {
        dsp::BitReader reader(bytes.subspan(bit / 8));
        level = step() * static_cast<float>(reader.take(bit % 8 + bits_) & ((1U << bits_) - 1));
        bit += stride * bits_;
    }
}

}  // namespace chipcell::feedback
