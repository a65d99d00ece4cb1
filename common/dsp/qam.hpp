#pragma once

#include <algorithm>
#include <array>
#include <cstdint>
#include <optional>
#include <string_view>

#include "dsp/types.hpp"

namespace chipcell::dsp {

/// Square QAM on the odd-integer grid: each axis has the levels ±1, ±3, ... ±top_level.
/// 8-PSK has the same least distance, and no axes: functions of an axis take only QAM.
enum class Modulation : std::uint8_t { qam4, qam16, qam64, psk8 };

/// QAM, and then all, as users write them, in the enumeration's order.
inline constexpr std::array<std::string_view, 3> modulation_names{"4qam", "16qam", "64qam"};
inline constexpr std::array<std::string_view, 4> all_modulation_names{"4qam", "16qam", "64qam",
                                                                      "8psk"};

/// Its points are (±this, ±1) and (±1, ±this).
inline constexpr float psk8_level = 1 + std::numbers::sqrt2_v<float>;

constexpr std::string_view name_of(Modulation modulation) {
    return all_modulation_names[static_cast<int>(modulation)];
}

std::optional<Modulation> parse_modulation(std::string_view name);

constexpr int bits_per_axis(Modulation modulation) {
    return static_cast<int>(modulation) + 1;
}

constexpr int bits_per_symbol(Modulation modulation) {
    return modulation == Modulation::psk8 ? 3 : 2 * bits_per_axis(modulation);
}

constexpr int levels_per_axis(Modulation modulation) {
    return 1 << bits_per_axis(modulation);
}

constexpr int top_level(Modulation modulation) {
    return levels_per_axis(modulation) - 1;
}

/// Mean |symbol|²: 2, 10 or 42 in QAM.
constexpr float mean_energy(Modulation modulation) {
    if (modulation == Modulation::psk8) {
        return 1 + psk8_level * psk8_level;
    }
    return static_cast<float>(2 * ((1 << bits_per_symbol(modulation)) - 1)) / 3;
}

/// The level of one axis for its Gray-coded bits. All zeros is the most negative level.
constexpr int level_of(unsigned bits, Modulation modulation) {
    return 2 * static_cast<int>(bits ^ (bits >> 1) ^ (bits >> 2)) - top_level(modulation);
}

/// The Gray-coded bits of the level nearest to `value`. NaN counts as the lowest level.
inline unsigned decide_axis(float value, Modulation modulation) {
    const auto top = static_cast<float>(top_level(modulation));
    const auto rank = static_cast<unsigned>(std::min(top, std::max(0.0F, (value + top + 1) / 2)));
    return rank ^ (rank >> 1);
}

/// The upper half of `bits` chooses the real level, and the lower half the imaginary one.
/// In 8-PSK the bits say whether Re > 0, whether Im > 0, and whether |Re| > |Im|.
constexpr Complex symbol_of(unsigned bits, Modulation modulation) {
    if (modulation == Modulation::psk8) {
        const bool flat = (bits & 1) != 0;
        return {((bits & 4) != 0 ? 1 : -1) * (flat ? psk8_level : 1),
                ((bits & 2) != 0 ? 1 : -1) * (flat ? 1 : psk8_level)};
    }
    return {static_cast<float>(level_of(bits >> bits_per_axis(modulation), modulation)),
            static_cast<float>(level_of(bits & top_level(modulation), modulation))};
}

/// The bits of the symbol nearest to `value`.
inline unsigned decide(Complex value, Modulation modulation) {
    if (modulation == Modulation::psk8) {
        return (value.real() > 0 ? 4 : 0) | (value.imag() > 0 ? 2 : 0) |
               (std::abs(value.real()) > std::abs(value.imag()) ? 1 : 0);
    }
    return decide_axis(value.real(), modulation) << bits_per_axis(modulation) |
           decide_axis(value.imag(), modulation);
}

/// 2√M: how many levels apart the replicas of a symbol lie under Tomlinson-Harashima precoding.
constexpr float modulo_period(Modulation modulation) {
    return static_cast<float>(2 * levels_per_axis(modulation));
}

/// The modulo receiver: moves each axis of `value`, in levels, by whole periods into [−√M, √M).
inline Complex fold(Complex value, Modulation modulation) {
    const float period = modulo_period(modulation);
    return {value.real() - period * std::floor(value.real() / period + 0.5F),
            value.imag() - period * std::floor(value.imag() / period + 0.5F)};
}

}  // namespace chipcell::dsp
