#pragma once

#include "waveform/downlink.hpp"
#include "waveform/sep/settings.hpp"

namespace chipcell::waveform::sep {

/// The random and Walsh signatures of the `sep` waveform, which both ends derive from the cell's
/// seed. A random signature's chips are fixed, and their phases are drawn anew each epoch, so that
/// an ill-conditioned draw does not last on a still channel.
class Signatures {
public:
    Signatures(int groups, const CellParameters& cell);

    /// By chip before interleaving, with unit norm.
    precoding::Chips values(std::uint32_t epoch, int group, int stream) const noexcept;

private:
    Parameters parameters_;
    std::uint64_t seed_;
    std::array<Complex, 16> phases_;
    std::vector<std::array<std::uint32_t, air::group_size>> chips_;  ///< masks, by group and stream
};

}  // namespace chipcell::waveform::sep
