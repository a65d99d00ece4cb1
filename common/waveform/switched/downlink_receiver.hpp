#pragma once

#include "air/delay_filter.hpp"
#include "detection/cdma.hpp"
#include "waveform/downlink.hpp"
#include "waveform/switched/spreading.hpp"

namespace chipcell::waveform::switched {

/// The terminal's side of the `switched` downlink.
///
/// Its MMSE filter is built from the precoder that was used and the channel as it is now. So the
/// phase and timing that have moved since its report cost nothing, and what the report left out
/// costs only some of the precoder's gain.
class Receiver final : public DownlinkReceiver {
public:
    Receiver(const air::FrameFormat& format, const CellParameters& cell,
             const TerminalOptions& options);

    void observe(const air::ReceivedFrame& frame) noexcept override;
    void report(float frames_ahead, ChannelReport& report) noexcept override;
    bool receive(const air::ReceivedFrame& frame, const Grant& grant,
                 std::span<Complex> symbols) noexcept override;
    std::string_view detector() const noexcept override { return "mmse"; }

private:
    /// One of the frame's terms, of which the first is the mean gain.
    std::span<Complex> gains(int antenna, int term = 0) {
        return std::span(gains_).subspan((term * cell_.antennas + antenna) * format_.tones(),
                                         format_.tones());
    }

    void separate_antennas(const air::ReceivedFrame& frame, int term) noexcept;
    void detect(const air::ReceivedFrame& frame, const Grant& grant, std::span<const Code> codes,
                int bit, int first, int count, std::span<Complex> symbols) noexcept;

    const air::FrameFormat& format_;
    const CellParameters cell_;
    const int terminal_;
    const feedback::InterleaverBook book_;
    air::DelayFilter delay_filter_;
    SharedPrecoder precoder_;
    detection::CdmaMmse mmse_;
    std::optional<std::uint32_t> epoch_;  ///< of precoder_
    std::uint32_t last_frame_ = 0;
    float noise_power_ = 0;

    AlignedVector<Complex> shifts_;  ///< by antenna, then by tone
    AlignedVector<Complex> gains_;
    AlignedVector<Complex> residual_;
    std::vector<Complex> taps_;
};

}  // namespace chipcell::waveform::switched
