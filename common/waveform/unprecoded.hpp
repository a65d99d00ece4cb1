#pragma once

#include "dsp/kernels.hpp"
#include "waveform/downlink.hpp"

namespace chipcell::waveform {

/// A receiver whose base station needs no CSI. Its reports only steer the power.
class UnprecodedReceiver : public DownlinkReceiver {
public:
    void observe(const air::ReceivedFrame& frame) noexcept final {
        last_frame_ = frame.header.frame;
        mean_gain_ = dsp::energy(frame.gain) / static_cast<float>(frame.gain.size());
        noise_.add(frame.noise_power);
    }

    void report(float /*frames_ahead*/, ChannelReport& report) noexcept final {
        report.frame = last_frame_;
        report.noise_dbfs = static_cast<float>(to_db(noise_.power() / mean_gain_));
        report.csi_bytes = 0;
    }

protected:
    float noise_power() const { return noise_.power(); }

private:
    std::uint32_t last_frame_ = 0;
    float mean_gain_ = 0;
    NoiseAverage noise_;
};

}  // namespace chipcell::waveform
