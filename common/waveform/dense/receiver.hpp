#pragma once

#include "detection/dense.hpp"
#include "waveform/dense/grant.hpp"
#include "waveform/unprecoded.hpp"

namespace chipcell::waveform::dense {

/// The terminal's side of the `dense` downlink. Its settings are a detection::DenseOptions.
class Receiver final : public UnprecodedReceiver {
public:
    Receiver(const air::FrameFormat& format, const CellParameters& cell,
             const TerminalOptions& options);

    bool receive(const air::ReceivedFrame& frame, const Grant& grant,
                 std::span<Complex> symbols) noexcept override;
    std::string_view detector() const noexcept override { return name_; }

private:
    /// Spreads the codes that are in use, and returns them.
    std::uint32_t load_codes(const GroupLoads& loads, float amplitude) noexcept;

    /// For the channel at one symbol. Chips are scaled to equal noise, by `scales_`.
    void prepare(const air::ReceivedFrame& frame, int group, float symbol, int codes) noexcept;

    const air::FrameFormat& format_;
    const std::string_view name_;
    detection::DenseDetector detector_;
    std::vector<Complex> codes_;
    std::vector<Complex> used_codes_;
    std::array<dsp::Modulation, air::group_size> modulations_{};
    std::array<float, air::group_size> scales_{};
};

}  // namespace chipcell::waveform::dense
