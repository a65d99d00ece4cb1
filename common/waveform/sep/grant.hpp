#pragma once

#include "air/frame_format.hpp"
#include "precoding/blocks.hpp"

namespace chipcell::waveform::sep {

/// How one group's chips are dealt to blocks, with a byte for each chip. Chips with the same byte
/// below 32 form a block. A chip with a higher one is a block by itself, whose stream is sent
/// stronger than the grant's amplitude by a quarter of a decibel for each count above 32.
struct GroupBlocks {
    static constexpr int alone = air::group_size;
    static constexpr float steps_in_db = 4;

    /// The block of the stream that has this chip's number.
    precoding::BlockPlace place_of(int stream) const noexcept {
        std::uint32_t chips = 1U << stream;
        for (int chip = 0; chip < air::group_size && bytes[stream] < alone; ++chip) {
            chips |= bytes[chip] == bytes[stream] ? 1U << chip : 0;
        }
        return {chips, stream};
    }

    /// As a factor in amplitude.
    float boost_of(int stream) const noexcept {
        const int steps = bytes[stream] - alone;
        return steps > 0 ? std::pow(10.0F, static_cast<float>(steps) / steps_in_db / 20) : 1;
    }

    std::array<std::uint8_t, air::group_size> bytes{};
};

/// This waveform's part of a grant, if signatures are chosen. Only the groups in which the terminal
/// has a stream are sent.
struct Blocks {
    std::array<GroupBlocks, air::max_groups> by_group{};
};

}  // namespace chipcell::waveform::sep
