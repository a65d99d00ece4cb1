#pragma once

#include "air/doppler_meter.hpp"
#include "dsp/kernels.hpp"
#include "feedback/dependable_gain.hpp"
#include "waveform/downlink.hpp"

namespace chipcell::waveform {

/// A receiver whose base station needs no CSI. Its reports only steer the power.
class UnprecodedReceiver : public DownlinkReceiver {
public:
    void observe(const air::ReceivedFrame& frame) noexcept final {
        last_frame_ = frame.header.frame;
        noise_power_ = frame.usual_noise;
        if (frame.is_hit) {
            return;
        }
        // A tone that an interferer stands on counts for little.
        float gain = 0;
        for (int tone = 0; tone < std::ssize(frame.tone_weights); ++tone) {
            gain += frame.tone_weights[tone] * power_of(frame.gain[tone]);
        }
        mean_gain_ = (frame.tone_weights.empty() ? dsp::energy(frame.gain) : gain) /
                     static_cast<float>(frame.gain.size());
        frames_ = std::min(frames_ + 1, memory_frames);
        long_term_gain_ = std::lerp(long_term_gain_, mean_gain_, 1 / static_cast<float>(frames_));
        doppler_.observe(frame);
    }

    // What a fast channel is now says little about the epoch, so there its mean stands in.
    void report(float frames_ahead, ChannelReport& report) noexcept final {
        report.frame = last_frame_;
        report.prediction_error =
            feedback::faded_share(doppler_.hertz(), frames_ahead * air::frame_seconds);
        report.noise_dbfs = static_cast<float>(
            to_db(noise_power_ / std::lerp(mean_gain_, long_term_gain_, report.prediction_error)));
        report.csi_bytes = 0;
    }

protected:
    /// On a clean subcarrier.
    float noise_power() const { return noise_power_; }

private:
    static constexpr int memory_frames = 48;

    std::uint32_t last_frame_ = 0;
    int frames_ = 0;
    float mean_gain_ = 0;
    float long_term_gain_ = 0;
    float noise_power_ = 0;
    air::DopplerMeter doppler_;
};

}  // namespace chipcell::waveform
