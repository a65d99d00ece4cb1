#pragma once

#include "feedback/forecast.hpp"
#include "feedback/magnitudes.hpp"
#include "waveform/sep/grant.hpp"
#include "waveform/sep/signatures.hpp"

namespace chipcell::waveform::sep {

/// The terminal's side of the `sep` waveform.
///
/// The base station precoded for the magnitudes q that this terminal reported, while the channel
/// is now h. Weighting each subcarrier by q·conj(h)/(|h|² + ε) turns h into q, so phases need no
/// feedback and an aged report only enhances noise. Despreading then leaves the symbol alone.
///
/// A subcarrier under an interferer is reported as weaker by its excess noise, so the base station
/// treats it as it does a faded one.
class Receiver final : public DownlinkReceiver {
public:
    Receiver(const air::FrameFormat& format, const CellParameters& cell,
             const TerminalOptions& options);

    void observe(const air::ReceivedFrame& frame) noexcept override;
    void report(float frames_ahead, ChannelReport& report) noexcept override;
    bool receive(const air::ReceivedFrame& frame, const Grant& grant,
                 std::span<Complex> symbols) noexcept override;
    std::string_view detector() const noexcept override { return "despread"; }

private:
    /// One chip's or one stream's values through a frame.
    using Series = std::array<Complex, air::data_symbols>;

    struct SentReport {
        std::optional<std::uint32_t> frame;
        std::vector<std::uint8_t> csi;
    };

    using Reals = std::array<float, air::data_symbols>;

    /// One chip's values: y·conj(h) and |h|², and then what re-aligning makes of them.
    struct Chip {
        Series values;
        Reals gains;
    };

    bool recall(std::uint32_t report) noexcept;
    precoding::Chips signature_of(const Grant& grant, int group, int stream) const noexcept;
    float match(const air::ReceivedFrame& frame, int group, std::uint32_t chips) noexcept;
    void realign(const air::ReceivedFrame& frame, int group, std::uint32_t chips) noexcept;

    const air::FrameFormat& format_;
    const Parameters parameters_;
    Signatures signatures_;
    precoding::GroupInterleavers interleavers_;
    feedback::MagnitudeQuantiser quantiser_;
    feedback::Forecast forecast_;
    std::uint32_t last_frame_ = 0;
    float noise_power_ = 0;
    std::vector<float> weights_;  ///< of the last frame, by tone

    std::array<SentReport, 128> sent_;
    std::size_t reports_ = 0;
    std::optional<std::uint32_t> recalled_;
    std::vector<float> levels_;  ///< of the recalled report, by data index

    std::vector<float> magnitudes_;
    std::vector<Chip> chips_;
};

}  // namespace chipcell::waveform::sep
