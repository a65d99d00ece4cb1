#pragma once

#include "waveform/downlink.hpp"

namespace chipcell::waveform {

/// The signatures of the `sep` waveform, which both ends derive from the cell's seed. A stream's
/// chips are fixed. Their phases are drawn anew each epoch, so that an ill-conditioned draw does
/// not last on a still channel.
class SepSignatures {
public:
    using Values = std::array<Complex, air::group_size>;

    SepSignatures(int groups, const CellParameters& cell);

    /// Bit n is set if the stream uses chip n.
    std::uint32_t chips(int group, int stream) const { return chips_[group][stream]; }

    /// By chip, with unit norm.
    Values values(std::uint32_t epoch, int group, int stream) const noexcept;

private:
    std::uint64_t seed_;
    std::array<Complex, 16> phases_;
    std::vector<std::array<std::uint32_t, air::group_size>> chips_;
};

}  // namespace chipcell::waveform
