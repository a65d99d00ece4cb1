#pragma once

#include "air/frame_format.hpp"

namespace chipcell::air {

/// Wiener smoothing of a channel estimate over frequency, for any channel whose delays lie within
/// about half a prefix of zero. It removes some 7 dB of the estimate's noise.
///
/// The band is filtered in blocks of 100 tones, so that the cost grows only linearly with it.
class DelayFilter {
public:
    explicit DelayFilter(const FrameFormat& format);

    /// `noise_power` is that of each value in `gains`, which is by tone.
    void smooth(std::span<Complex> gains, float noise_power) const noexcept;

    struct Mode;

private:
    const std::vector<Mode>& modes_;
};

}  // namespace chipcell::air
