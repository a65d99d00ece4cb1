#pragma once

#include "detection/cdm.hpp"
#include "waveform/cdm/layout.hpp"
#include "waveform/unprecoded.hpp"

namespace chipcell::waveform::cdm {

/// The terminal's side of the `cdm` downlink: it takes each block from the frame's samples, and
/// equalises and decodes it.
class Receiver final : public UnprecodedReceiver {
public:
    Receiver(const air::FrameFormat& format, const CellParameters& cell,
             const TerminalOptions& options);

    bool receive(const air::ReceivedFrame& frame, const Grant& grant,
                 std::span<Complex> symbols) noexcept override;
    std::string_view detector() const noexcept override { return name_; }

private:
    /// A bin's gain is a cubic through four tones. Beyond the pilots' band it is 0.
    struct Neighbours {
        int first_tone = 0;
        std::array<float, 4> weights{};
    };

    void interpolate(std::span<const Complex> by_tone, std::span<Complex> by_bin) const noexcept;
    std::span<Complex> term(int index) {
        return std::span(terms_).subspan(index * fft_.size(), fft_.size());
    }
    void receive_block(const air::ReceivedFrame& frame, int index, float amplitude) noexcept;

    const air::FrameFormat& format_;
    const std::string_view name_;
    Layout layout_;
    detection::CdmEqualiser equaliser_;
    dsp::Fft fft_;
    std::vector<Neighbours> neighbours_;
    std::vector<std::uint8_t> payload_;
    std::vector<std::uint8_t> message_;
    AlignedVector<Complex> samples_;
    // By bin.
    AlignedVector<Complex> received_;
    AlignedVector<Complex> terms_;   ///< the frame's, one after another
    AlignedVector<Complex> scales_;  ///< that make the noise equal on all bins
    AlignedVector<Complex> channel_;
};

}  // namespace chipcell::waveform::cdm
