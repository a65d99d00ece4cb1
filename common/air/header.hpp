#pragma once

#include <array>
#include <cstdint>
#include <optional>

#include "dsp/types.hpp"

namespace chipcell::air {

/// What every frame says about itself.
struct Header {
    std::uint32_t frame = 0;
    /// Drawn anew at each start of a base station. A terminal checks that the cell it hears is
    /// the one that it attached to.
    std::uint16_t cell = 0;
    /// The low bits of the epoch whose grants apply.
    std::uint8_t epoch = 0;
    std::uint8_t waveform = 0;  ///< 0 to 15
    /// The data part is empty, because it would have passed the power budget or full scale.
    bool muted = false;
    std::uint8_t interleaver = 0;
    /// A pilot subcarrier's power, in half decibels below full scale.
    std::uint8_t pilot_backoff = 0;

    float pilot_amplitude() const { return std::pow(10.0F, -0.025F * pilot_backoff); }
    bool operator==(const Header&) const = default;
};

/// A header and its CRC as 4-QAM of unit power, before repetition.
using HeaderChips = std::array<Complex, 48>;

/// Which chip a data subcarrier repeats, in the first (0) or the second (1) header symbol.
constexpr int header_chip(int symbol, int data_index) {
    constexpr int chips = std::tuple_size_v<HeaderChips>;
    return (data_index + symbol * chips / 2) % chips;
}

HeaderChips encode_header(const Header& header) noexcept;

/// `chips` are the combined repetitions, at any scale. Empty if the CRC fails.
std::optional<Header> decode_header(const HeaderChips& chips) noexcept;

}  // namespace chipcell::air
