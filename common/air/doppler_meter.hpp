#pragma once

#include "air/demodulator.hpp"

namespace chipcell::air {

/// Measures how fast a channel fades, as the largest Doppler shift of the Jakes spectrum that would
/// fade as fast. A carrier offset, which turns all of a channel alike, does not count.
///
/// A fast channel shows within a frame. A slow one is lost in the noise there, and shows in how far
/// its magnitudes move from frame to frame.
class DopplerMeter {
public:
    void observe(const ReceivedFrame& frame) noexcept;
    float hertz() const noexcept;

private:
    static constexpr int probes = 25;  ///< tones, evenly spread
    static constexpr int far_lag = 4;  ///< frames

    struct Past {
        std::optional<std::uint32_t> frame;
        std::array<float, probes> magnitudes{};
    };

    void compare_frames(const ReceivedFrame& frame) noexcept;

    // Recent means of the channel's power, and of that of its change in a symbol.
    int frames_ = 0;
    float gain_power_ = 0;
    float slope_power_ = 0;

    // The same of the magnitudes, and of how much more they change in far_lag frames than in one.
    std::array<Past, far_lag> past_{};
    int comparisons_ = 0;
    float magnitude_power_ = 0;
    float change_power_ = 0;
};

}  // namespace chipcell::air
