#pragma once

#include "air/pilot_fit.hpp"
#include "waveform/uplink_receiver.hpp"

namespace chipcell::waveform {

/// Receives each terminal on its own subcarriers, from the first antenna.
class ScfdmaReceiver final : public UplinkReceiver {
public:
    ScfdmaReceiver(const air::FrameFormat& frame_format, detection::ScfdmaKind detector);

    void receive(std::span<const Complex> frame, std::span<UplinkBurst> bursts) noexcept override;
    std::string_view detector() const noexcept override { return name_; }

private:
    std::optional<UplinkMeasurement> detect(const UplinkGrant& grant,
                                            std::span<Complex> symbols) noexcept;
    void gather(const UplinkGrant& grant, int symbol, std::span<Complex> out) const noexcept;
    void smooth(std::span<Complex> values) noexcept;

    const std::string_view name_;
    detection::ScfdmaDetector detector_;
    air::PilotFit pilots_;
    AlignedVector<Complex> received_;
    AlignedVector<Complex> gain_;
    AlignedVector<Complex> slope_;
    AlignedVector<Complex> channel_;
};

}  // namespace chipcell::waveform
