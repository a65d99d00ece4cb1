#pragma once

#include <algorithm>
#include <string_view>

#include "waveform/grant.hpp"

/// The uplink's layout. Its frames are the downlink's, in size and in the places of their pilot
/// and data symbols. The first three symbols are silent, which lets a terminal's timing move.
namespace chipcell::waveform {

enum class UplinkWaveform : std::uint8_t { none, scfdma, switched };
inline constexpr std::array<std::string_view, 3> uplink_names{"none", "scfdma", "switched"};

inline constexpr int first_uplink_symbol = air::pilot_symbols[0];
inline constexpr int ranging_symbols = 4;

/// The subcarriers that the uplink uses: as many as the downlink has for data, nearest to DC. They
/// are granted in eighths.
class UplinkBand {
public:
    static constexpr int units = 8;
    /// Seven would make a slow DFT.
    static constexpr std::array<int, 7> unit_counts{1, 2, 3, 4, 5, 6, 8};
    static constexpr float max_ofdm_dbfs = -15;
    static constexpr float max_correction_hz = 5000;

    explicit UplinkBand(const air::FrameFormat& format) : format_(format) {}

    int size() const { return format_.groups() * air::group_size; }
    int unit() const { return size() / units; }
    int tone(int index) const { return (format_.tones() - size()) / 2 + index; }

    bool is_width(int width) const {
        return width % unit() == 0 && std::ranges::count(unit_counts, width / unit()) > 0;
    }

    /// The most for one of a grant's subcarriers. A burst's mean then lies far enough below full
    /// scale for its peaks, which are higher in bursts that are plain OFDM.
    float max_power_dbfs(const UplinkGrant& grant) const {
        return grant.ranging_frame || grant.spreading ? max_ofdm_dbfs : max_power_dbfs(grant.width);
    }
    float max_power_dbfs(int width) const {
        return static_cast<float>(-12 + to_db(static_cast<double>(format_.fft_size()) / width));
    }

private:
    const air::FrameFormat& format_;
};

/// The constant-envelope pilot of a block of even `width`: exp(−jπn²/width).
inline Complex uplink_pilot(int index, int width) {
    return phasor(-std::numbers::pi * (index * index % (2 * width)) / width);
}

}  // namespace chipcell::waveform
