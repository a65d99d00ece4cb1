#pragma once

#include "air/comb_interpolator.hpp"
#include "air/pilot_fit.hpp"
#include "detection/cdma.hpp"
#include "waveform/switched/spreading.hpp"
#include "waveform/uplink_receiver.hpp"

namespace chipcell::waveform::switched {

/// The `switched` uplink's receiver: it estimates every terminal on every antenna, and detects them
/// with one MMSE filter over all antennas' chips.
class JointReceiver final : public UplinkReceiver {
public:
    JointReceiver(const air::FrameFormat& frame_format, const CellParameters& cell,
                  const BaseStationOptions& options);

    void receive(std::span<const Complex> frame, std::span<UplinkBurst> bursts) noexcept override;
    std::string_view detector() const noexcept override { return "mmse"; }
    int select_interleaver() noexcept override;

private:
    std::optional<UplinkMeasurement> estimate(int code) noexcept;
    void interpolate(int code, int antenna) noexcept;
    void detect(int bit, std::span<const std::uint16_t> places, int first, int count) noexcept;

    /// One of PilotFit's terms, by terminal, antenna and subcarrier.
    std::span<Complex> gains(int term) {
        const std::size_t size = gains_.size() / air::PilotFit::max_terms;
        return std::span(gains_).subspan(term * size, size);
    }

    const CellParameters cell_;
    const feedback::SelectionRule rule_;
    const feedback::InterleaverBook book_;
    feedback::InterleaverSelector selector_;
    detection::CdmaMmse mmse_;
    air::PilotFit pilots_;
    std::vector<air::CombInterpolator> interpolators_;  ///< by code

    // Of the terminals heard in the last frame.
    std::vector<UplinkBurst*> heard_;
    std::vector<float> codes_;
    std::vector<Complex> gains_;
    float fastest_ = 0;  ///< the most power that a terminal has in its second term, over its first
    float noise_power_ = 0;

    std::vector<Complex> signatures_;
    std::vector<Complex> filters_;
};

}  // namespace chipcell::waveform::switched
