#pragma once

#include "air/delay_filter.hpp"
#include "air/frame_format.hpp"
#include "air/header.hpp"
#include "air/pilot_fit.hpp"
#include "dsp/fft.hpp"

namespace chipcell::air {

/// One frame after the FFT, with carrier offset, clock drift and phase noise taken out, so that
///
///     symbol(s)[tone] = channel(s, tone)·sent + noise
///
/// with `sent` in the transmitter's units.
struct ReceivedFrame {
    Header header;
    AlignedVector<Complex> grid;   ///< by symbol, then by tone
    AlignedVector<Complex> gain;   ///< the channel at `middle_symbol`, by tone
    AlignedVector<Complex> slope;  ///< its change from one symbol to the next
    /// `gain` before smoothing, in which the pilots of further antennas are still there.
    AlignedVector<Complex> unfiltered_gain;
    float noise_power = 0;  ///< on one subcarrier, interference included

    // For waveforms that are not OFDM: the raw samples, and what was taken out of the grid.
    std::span<const Complex> samples;
    double carrier_step = 0;  ///< radians a sample
    double drift = 0;         ///< samples in the frame
    std::array<Complex, frame_symbols> turns{};

    /// Samples from `first` on, with the carrier taken out as it is in the grid, and times `scale`.
    void take(int first, float scale, std::span<Complex> out) const noexcept;

    std::span<const Complex> symbol(int index) const {
        return std::span(grid).subspan(index * gain.size(), gain.size());
    }
    Complex channel(int symbol, int tone) const {
        return gain[tone] + static_cast<float>(symbol - middle_symbol) * slope[tone];
    }
};

/// How a receiver's clocks stand against the transmitter's.
struct Offsets {
    double carrier_hz = 0;
    double drift = 0;   ///< samples by which each frame comes later than the last
    double timing = 0;  ///< samples by which the middle of the channel's delays is late
};

/// Demodulates one frame, and estimates channel and noise from its pilots alone.
class Demodulator {
public:
    explicit Demodulator(const FrameFormat& format);

    /// `samples` is one frame. Returns whether its header was good. Either way residual() then
    /// holds what remained of the offsets after `assumed` was taken out.
    bool demodulate(std::span<const Complex> samples, const Offsets& assumed) noexcept;

    const ReceivedFrame& frame() const { return frame_; }
    const Offsets& residual() const { return residual_; }

private:
    std::span<Complex> symbol(int index) noexcept;

    void transform(std::span<const Complex> samples, const Offsets& assumed) noexcept;
    void fit_channel() noexcept;
    double find_timing() noexcept;
    void remove_common_phase() noexcept;
    std::optional<Header> read_header() const noexcept;

    const FrameFormat& format_;
    dsp::Fft fft_;
    DelayFilter delay_filter_;
    ReceivedFrame frame_;
    Offsets residual_;
    PilotFit pilots_;
    AlignedVector<Complex> mixer_;
    AlignedVector<Complex> window_;
    AlignedVector<Complex> spectrum_;
    AlignedVector<Complex> correction_;
    AlignedVector<Complex> correction_step_;
    AlignedVector<Complex> taper_;
};

}  // namespace chipcell::air
