#pragma once

#include "air/pilot_fit.hpp"
#include "waveform/scfdma/grant.hpp"
#include "waveform/scfdma/settings.hpp"
#include "waveform/uplink_receiver.hpp"

namespace chipcell::waveform::scfdma {

/// Receives each terminal on its own subcarriers, from the first antenna.
class Receiver final : public UplinkReceiver {
public:
    Receiver(const air::FrameFormat& frame_format, const CellParameters& cell,
             const BaseStationOptions& options);

    void receive(std::span<const Complex> frame, std::span<UplinkBurst> bursts) noexcept override;
    std::string_view detector() const noexcept override { return name_; }

private:
    std::optional<UplinkMeasurement> detect(const UplinkGrant& grant,
                                            std::span<Complex> symbols) noexcept;
    void gather(Comb comb, int symbol, std::span<Complex> out) const noexcept;
    std::optional<UplinkMeasurement> estimate(Comb comb, int width) noexcept;
    void smooth(std::span<Complex> values) noexcept;

    const std::string_view name_;
    detection::ScfdmaDetector detector_;
    air::PilotFit pilots_;
    AlignedVector<Complex> received_;
    AlignedVector<Complex> channel_;
    AlignedVector<Complex> scales_;  ///< that make the noise equal on all subcarriers
};

}  // namespace chipcell::waveform::scfdma
