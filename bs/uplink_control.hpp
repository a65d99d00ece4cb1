#pragma once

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
    /// The transmit power of a subcarrier that arrives at an SNR of 0 dB.
    float noise_dbfs() const { return noise_dbfs_; }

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

    /// `heard` is empty if the burst was not.
    void observe(const waveform::UplinkGrant& grant,
                 const std::optional<waveform::UplinkMeasurement>& heard,
                 waveform::ErrorCount pattern) noexcept;

private:
    bool ranged_ = false;
    int attempts_ = 0;
    std::uint32_t last_attempt_ = 0;
    int unheard_ = 0;
    float advance_ = 0;
    float carrier_hz_ = 0;
    float noise_dbfs_ = 0;
    feedback::MarginControl margin_{usual_margin_db};
};

}  // namespace chipcell::bs
