#pragma once

#include "air/delay_filter.hpp"
#include "air/frame_format.hpp"
#include "air/header.hpp"
#include "air/interference.hpp"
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
    AlignedVector<Complex> grid;  ///< by symbol, then by tone
    AlignedVector<Complex> gain;  ///< the channel's mean over the frame, by tone
    /// The channel is a sum of so many of PilotFit's terms, of which `gain` is the first.
    int terms = 1;
    AlignedVector<Complex> motion;  ///< the others, one after another
    /// All terms before smoothing, in which the pilots of further antennas are still there.
    AlignedVector<Complex> unfiltered;

    float noise_power = 0;  ///< on a clean subcarrier, in this frame
    float usual_noise = 0;  ///< the same of late, without bursts
    /// By tone, that noise over the tone's own. Empty if no interferer stands on any.
    std::span<const float> tone_weights;
    float disturbed_share = 0;  ///< see NoiseProfile
    /// A burst of interference has hit it, so it says little about the channel.
    bool is_hit = false;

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
    std::span<const Complex> term(int index) const {
        return index == 0 ? gain
                          : std::span(motion).subspan((index - 1) * gain.size(), gain.size());
    }
    float weight(int tone) const { return tone_weights.empty() ? 1 : tone_weights[tone]; }

    /// `symbol` may lie between two.
    Complex channel(float symbol, int tone) const {
        Complex sum = gain[tone];
        for (int index = 1; index < terms; ++index) {
            sum += PilotFit::basis(index, symbol) * term(index)[tone];
        }
        return sum;
    }

    /// The power of the second term over that of the first.
    float motion_share() const noexcept;
    int still_symbols(dsp::Modulation modulation) const noexcept {
        return PilotFit::still_symbols(motion_share(), modulation);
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

    /// Takes the last frame as one of the cell's, and learns the noise from it. That completes it.
    void learn() noexcept;

    const ReceivedFrame& frame() const { return frame_; }
    const Offsets& residual() const { return residual_; }

private:
    std::span<Complex> symbol(int index) noexcept;

    void transform(std::span<const Complex> samples, const Offsets& assumed) noexcept;
    void fit_channel() noexcept;
    void smooth_channel() noexcept;
    void complete_noise() noexcept;
    double find_timing() noexcept;
    void remove_common_phase() noexcept;
    std::optional<Header> read_header() const noexcept;

    const FrameFormat& format_;
    dsp::Fft fft_;
    DelayFilter delay_filter_;
    ReceivedFrame frame_;
    Offsets residual_;
    PilotFit pilots_;
    NoiseProfile noise_;
    std::vector<float> noise_powers_;  ///< of the last frame, by tone
    /// A short burst can fall between the pilot symbols, and then only the tracking tones see it.
    BurstDetector pilot_bursts_;
    BurstDetector data_bursts_;
    float tracking_power_ = 0;
    float tracking_noise_ = 0;
    AlignedVector<Complex> mixer_;
    AlignedVector<Complex> window_;
    AlignedVector<Complex> spectrum_;
    AlignedVector<Complex> correction_;
    AlignedVector<Complex> correction_step_;
    AlignedVector<Complex> taper_;
};

}  // namespace chipcell::air
