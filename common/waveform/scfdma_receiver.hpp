#pragma once

#include "air/pilot_fit.hpp"
#include "detection/scfdma.hpp"
#include "dsp/fft.hpp"
#include "waveform/uplink.hpp"

namespace chipcell::waveform {

/// What the base station's loops learn from one burst.
struct UplinkMeasurement {
    float snr_db = 0;  ///< of one subcarrier
    float delay = 0;   ///< samples by which it was late
    float carrier_hz = 0;
};

/// Receives all terminals of an uplink frame. Allocates only when constructed.
class ScfdmaReceiver {
public:
    ScfdmaReceiver(const air::FrameFormat& format, detection::ScfdmaKind detector);

    /// Takes one frame's samples, which start on a 64-byte boundary, for the receive() calls after.
    void load(std::span<const Complex> frame) noexcept;

    /// Gives one terminal's block in levels and noise; nothing if it was not heard.
    std::optional<UplinkMeasurement> receive(const UplinkGrant& grant,
                                             std::span<Complex> symbols) noexcept;

    /// Looks for a ranging burst anywhere in one frame's samples.
    std::optional<UplinkMeasurement> range(std::span<const Complex> frame) noexcept;

private:
    void gather(const UplinkGrant& grant, int symbol, std::span<Complex> out) const noexcept;
    void smooth(std::span<Complex> values) noexcept;
    double wanted_delay() const;

    const air::FrameFormat& format_;
    const UplinkBand band_;
    dsp::Fft fft_;
    detection::ScfdmaDetector detector_;
    air::PilotFit pilots_;
    AlignedVector<Complex> spectrum_;
    AlignedVector<Complex> correction_;
    AlignedVector<Complex> grid_;  ///< by symbol, then by tone
    AlignedVector<Complex> received_;
    AlignedVector<Complex> gain_;
    AlignedVector<Complex> slope_;
    AlignedVector<Complex> channel_;

    // Ranging correlates by FFT.
    dsp::Fft long_fft_;
    dsp::Fft long_ifft_;
    AlignedVector<Complex> burst_spectrum_;
    AlignedVector<Complex> long_samples_;
    AlignedVector<Complex> long_spectrum_;
};

}  // namespace chipcell::waveform
