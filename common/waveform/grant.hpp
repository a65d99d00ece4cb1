#pragma once

#include <array>
#include <bit>
#include <cstdint>

#include "air/frame_format.hpp"
#include "dsp/qam.hpp"

/// The two halves of the feedback loop. Both have a fixed size, so that real-time threads can pass
/// them through queues. link.proto describes the fields.
namespace chipcell::waveform {

struct ChannelReport {
    static constexpr int max_csi_bytes = 1152;

    std::uint32_t frame = 0;
    float noise_dbfs = 0;
    int csi_bytes = 0;
    std::array<std::uint8_t, max_csi_bytes> csi{};
};

struct Grant {
    std::uint32_t epoch = 0;
    std::uint32_t report = 0;
    std::array<std::uint32_t, air::max_groups> streams{};
    dsp::Modulation modulation = dsp::Modulation::qam4;
    bool modulo = false;
    std::array<float, air::max_groups> amplitudes{};
    int link_bytes = 0;

    int stream_count() const {
        int count = 0;
        for (const std::uint32_t mask : streams) {
            count += std::popcount(mask);
        }
        return count;
    }

    /// The terminal's symbols in one frame, and the bytes that they make.
    int block_symbols() const { return stream_count() * air::data_symbols; }
    int block_bytes() const { return block_symbols() * dsp::bits_per_symbol(modulation) / 8; }
};

/// The block of a terminal that has a whole cell in 64-QAM.
inline int max_block_bytes(const air::FrameFormat& format) {
    return format.groups() * air::group_size * air::data_symbols * 6 / 8;
}

/// Calls visit(index) for each set bit, lowest first.
template <typename Visit>
void for_each_bit(std::uint32_t mask, const Visit& visit) {
    for (; mask != 0; mask &= mask - 1) {
        visit(std::countr_zero(mask));
    }
}

}  // namespace chipcell::waveform
