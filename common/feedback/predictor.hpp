#pragma once

#include <span>

#include "dsp/types.hpp"

namespace chipcell::feedback {

/// Predicts a channel's magnitudes some frames ahead, so that a report describes the time when it
/// will be used. An alpha-beta filter follows each subcarrier's complex gain, which stays smooth
/// through a fade where its magnitude has a corner.
class ChannelPredictor {
public:
    explicit ChannelPredictor(int tones);

    /// `gains` are on evenly spaced subcarriers. Their common phase and delay may differ from the
    /// last frame's. After a long gap in `frame` the filter starts again.
    void observe(std::uint32_t frame, std::span<const Complex> gains) noexcept;

    float magnitude(int tone, float frames_ahead) const noexcept {
        return std::sqrt(power_of(gain_[tone] + frames_ahead * rate_[tone]));
    }

private:
    AlignedVector<Complex> gain_;
    AlignedVector<Complex> rate_;  ///< change in a frame
    AlignedVector<Complex> scratch_;
    std::uint32_t last_frame_ = 0;
    bool started_ = false;
};

}  // namespace chipcell::feedback
