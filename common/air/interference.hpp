#pragma once

#include <array>
#include <span>
#include <vector>

#include "dsp/types.hpp"

/// What tells other transmitters from a receiver's own noise, on either link.
namespace chipcell::air {

/// The mean power of `values` as a clean subcarrier would have it, with a NoiseProfile's weights.
float clean_power(std::span<const Complex> values, std::span<const float> weights) noexcept;

/// Tells a burst of interference from a bad channel. A fade lowers the signal and leaves the noise,
/// and distortion follows the signal. Only a burst suddenly raises both the noise and its ratio to
/// the signal. A rise that fills half of the last 15 frames is no burst, but the new noise.
class BurstDetector {
public:
    /// Once for each frame. Returns whether a burst has hit it.
    bool observe(float noise_power, float signal_power) noexcept;

private:
    static constexpr int depth = 15;

    std::array<float, depth> noises_{};
    std::array<float, depth> ratios_{};
    int known_ = 0;
    int next_ = 0;
};

/// The noise of each subcarrier over the last tenth of a second. It is taken to be that of the
/// median subcarrier unless it is clearly more, so that white noise reads as exactly white.
class NoiseProfile {
public:
    explicit NoiseProfile(int subcarriers);

    /// One frame's rough measurements. Frames that a burst has hit do not belong here.
    void add(std::span<const float> powers) noexcept;

    /// The clean subcarriers' noise over each one's own. Empty if all are clean.
    std::span<const float> weights() const {
        return std::span(weights_).first(is_white_ ? 0 : weights_.size());
    }

    /// The noise on a clean subcarrier: in one frame's measurements, and of late.
    float clean_power(std::span<const float> powers) const noexcept;
    float usual_power() const { return usual_power_; }

    /// The share of the subcarriers that have ten times that noise or more.
    float disturbed_share() const { return disturbed_share_; }

private:
    void weigh() noexcept;

    std::vector<float> means_;
    std::vector<float> weights_;
    std::vector<float> sorted_;
    bool is_white_ = true;
    int frames_ = 0;
    int frames_unweighed_ = 0;
    float usual_power_ = 0;
    float disturbed_share_ = 0;
};

}  // namespace chipcell::air
