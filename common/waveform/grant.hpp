#pragma once

#include <array>
#include <bit>
#include <cstdint>
#include <optional>

#include "air/frame_format.hpp"
#include "waveform/block_codec.hpp"
#include "waveform/own.hpp"

/// The two halves of the feedback loop. Both have a fixed size, so that real-time threads can pass
/// them through queues. link.proto describes the fields.
namespace chipcell::waveform {

struct ChannelReport {
    static constexpr int max_csi_bytes = 1152;

    std::uint32_t frame = 0;
    float noise_dbfs = 0;
    /// The channel, packed in the downlink waveform's own format.
    int csi_bytes = 0;
    std::array<std::uint8_t, max_csi_bytes> csi{};
    std::uint32_t cell_version = 0;

    // A terminal that does not measure these leaves them as they are here.
    float doppler_hz = 0;
    float prediction_error = 0;
    float diversity = 0;
    std::optional<float> received_noise_dbfs{};
};

/// How a block's symbols carry bytes, on either link.
struct Coding {
    dsp::Modulation modulation = dsp::Modulation::qam4;
    coding::CodeRate code_rate = coding::CodeRate::none;
    /// The nominal size of a PDU; 0 if the whole block is test pattern.
    int slot_bytes = 0;
    /// The raw error rate that the power is chosen for.
    float sep = 0;

    BlockFormat format(int width, Landing landing) const {
        return {width * air::data_symbols, modulation, code_rate, landing, slot_bytes > 0};
    }
};

struct UplinkGrant {
    /// Send the ranging burst, in this frame of the epoch alone, and nothing else.
    std::optional<int> ranging_frame{};
    /// Its symbols in an OFDM symbol. There is no block if this is 0.
    int width = 0;
    Coding coding{};
    float advance = 0;  ///< samples
    float carrier_hz = 0;
    float power_dbfs = 0;  ///< of one subcarrier
    /// Where the block goes, in the uplink waveform's terms.
    OwnPart<32> own{};

    BlockFormat block() const { return coding.format(width, Landing::point); }
};

struct Grant {
    std::uint32_t epoch = 0;
    std::uint32_t report = 0;
    std::array<std::uint32_t, air::max_groups> streams{};
    std::array<float, air::max_groups> amplitudes{};
    std::array<std::uint8_t, air::max_groups> interleavers{};
    /// What else the downlink waveform tells a terminal.
    OwnPart<air::max_groups * air::group_size> own{};
    Coding coding{};
    Landing landing = Landing::point;
    UplinkGrant uplink{};
    std::uint32_t cell_version = 0;
    bool watched = false;

    int stream_count() const {
        int count = 0;
        // std::popcount is a library call on baseline x86-64, and this loop is vectorised.
        for (std::uint32_t mask : streams) {
            mask -= mask >> 1 & 0x55555555;
            mask = (mask & 0x33333333) + (mask >> 2 & 0x33333333);
            count += static_cast<int>(((mask + (mask >> 4)) & 0x0f0f0f0f) * 0x01010101 >> 24);
        }
        return count;
    }

    BlockFormat block() const { return coding.format(stream_count(), landing); }
};

enum class Link : std::uint8_t { down, up };

/// Seeds a block's test pattern and scrambling.
constexpr std::uint64_t block_key(Link link, int terminal, std::uint32_t frame) {
    return std::uint64_t{static_cast<std::uint8_t>(link)} << 48 |
           static_cast<std::uint64_t>(terminal) << 32 | frame;
}

/// The block of a terminal that has a whole link to itself.
inline int max_block_symbols(const air::FrameFormat& format) {
    return format.groups() * air::group_size * air::data_symbols;
}

/// Calls visit(index) for each set bit, lowest first.
template <typename Visit>
void for_each_bit(std::uint32_t mask, const Visit& visit) {
    for (; mask != 0; mask &= mask - 1) {
        visit(std::countr_zero(mask));
    }
}

}  // namespace chipcell::waveform
