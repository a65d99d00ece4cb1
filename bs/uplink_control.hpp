#pragma once

#include "air/interference.hpp"
#include "feedback/margin.hpp"
#include "waveform/uplink_receiver.hpp"

namespace chipcell::bs {

/// One terminal's closed loops: timing advance, carrier correction and power.
///
/// Each measurement is added to the correction that its own burst was sent with, which gives the
/// right total however many grants are still on their way. So delay cannot make a loop ring.
class UplinkControl {
public:
    /// About where the margin settles in a full cell.
    static constexpr float usual_margin_db = 4;

    bool ranged() const { return ranged_; }
    float advance() const { return advance_; }
    float carrier_hz() const { return carrier_hz_; }
    float margin_db() const { return margin_.margin_db(); }
    bool margin_is_settled() const { return margin_.is_settled(); }
    bool has_floor() const { return margin_.has_floor(); }
    /// The transmit power of a subcarrier that arrives at an SNR of 0 dB, as last measured.
    float noise_dbfs() const;

    /// In each epoch: the frames that it will send in lie round `frame`. The Doppler shift is the
    /// one that the terminal has measured on the downlink.
    void look_ahead(std::uint32_t frame, float doppler_hz) noexcept;

    /// The gain that is expected then, over its mean.
    float relative_gain() const noexcept;

    /// The power of a subcarrier, over the SNR that a steady channel would need, to hold `sep`
    /// then. It has the margin in it, and an allowance for the fades that may have come.
    float needed_dbfs(double sep) const noexcept;

    /// Sets where the margin starts. It has no effect once a burst has been measured.
    void presume_margin(float start_db) noexcept {
        if (margin_.is_new()) {
            margin_ = feedback::MarginControl(start_db);
        }
    }

    /// Starts again from ranging.
    void lose() noexcept { ranged_ = false; }

    /// Attempts that fail come ever further apart, so that a terminal that cannot be heard takes
    /// little of the uplink.
    bool wants_ranging(std::uint32_t frame) const noexcept;

    /// The power for an attempt: the downlink's loss suggests it, and each failure raises it.
    float start_ranging(std::uint32_t frame, float downlink_noise_dbfs) noexcept;

    /// `heard` is empty if the burst was not. Returns whether interference had hit it.
    bool observe(std::uint32_t frame, const waveform::UplinkGrant& grant,
                 const std::optional<waveform::UplinkMeasurement>& heard,
                 waveform::ErrorCount pattern) noexcept;

private:
    void follow_gain(std::uint32_t frame, float gain, float selectivity) noexcept;
    float faded_by(std::uint32_t frame) const noexcept;

    bool ranged_ = false;
    int attempts_ = 0;
    std::uint32_t last_attempt_ = 0;
    int unheard_ = 0;
    float advance_ = 0;
    float timing_gain_ = 0;
    float carrier_hz_ = 0;

    // The channel's gain over the noise of the silent symbols: the latest, and its long-term mean.
    float gain_ = 1;
    float mean_gain_ = 1;
    std::uint32_t measured_ = 0;  ///< the frame
    float measured_seconds_ = 0;  ///< that the mean has seen
    float excess_noise_ = 1;
    float last_selectivity_ = 0;
    std::optional<float> selectivity_;  ///< its mean
    float doppler_hz_ = 0;
    float faded_ = 0;  ///< the share of the gain that will be new in the planned frames

    air::BurstDetector bursts_;
    feedback::MarginControl margin_{usual_margin_db};
};

}  // namespace chipcell::bs
