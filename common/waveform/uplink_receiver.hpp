#pragma once

#include <string_view>

#include "air/interference.hpp"
#include "dsp/fft.hpp"
#include "waveform/parameters.hpp"
#include "waveform/uplink.hpp"

namespace chipcell::waveform {

/// What the base station's loops learn from one burst.
struct UplinkMeasurement {
    float snr_db = 0;  ///< of one subcarrier, on one antenna
    float delay = 0;   ///< samples by which it was late
    float carrier_hz = 0;
    /// The noise under the burst over that of the frame's silent symbols. The rest is distortion,
    /// or interference that has come and gone.
    float excess_noise = 1;
    /// The variance of its subcarriers' powers over their squared mean: 0 on a flat channel, and
    /// nearly 1 on one with many paths. Empty if antennas make up for a flat channel.
    std::optional<float> selectivity{};
};

struct UplinkBurst {
    const UplinkGrant* grant;
    /// Gets its block, in levels and noise, if it is heard.
    std::span<Complex> symbols;
    std::optional<UplinkMeasurement> heard{};
};

/// Receives all terminals of an uplink frame. Allocates only when constructed.
/// A frame is each antenna's samples in turn, from a 64-byte boundary.
class UplinkReceiver {
public:
    virtual ~UplinkReceiver() = default;

    /// The bursts' grants come from this waveform's own layout.
    virtual void receive(std::span<const Complex> frame,
                         std::span<UplinkBurst> bursts) noexcept = 0;

    /// A constant.
    virtual std::string_view detector() const noexcept = 0;

    /// The interleaver that would have suited the last frame's terminals best.
    virtual int select_interleaver() noexcept { return 0; }

    /// See air::NoiseProfile.
    float disturbed_share() const { return noise_.disturbed_share(); }

    /// Looks for a ranging burst anywhere in the first antenna's frame.
    std::optional<UplinkMeasurement> range(std::span<const Complex> frame) noexcept;

protected:
    UplinkReceiver(const air::FrameFormat& frame_format, int antennas);

    /// Takes a frame to the frequency domain, for band_of().
    void load(std::span<const Complex> frame) noexcept;

    /// The band of one antenna in one symbol.
    const Complex* band_of(int antenna, int symbol) const {
        return &grid_[(antenna * air::frame_symbols + symbol) * format.tones() + band.tone(0)];
    }

    /// The silent symbols measure each subcarrier's noise. This is a clean one's over its own.
    float weight(int subcarrier) const {
        return noise_.weights().empty() ? 1 : noise_.weights()[subcarrier];
    }

    /// On a clean subcarrier, while nobody sends.
    float quiet_noise() const { return noise_.usual_power(); }

    /// For UplinkMeasurement::excess_noise.
    float excess_of(float noise_power) const {
        return quiet_noise() > 0 ? noise_power / quiet_noise() : 1;
    }

    /// How late a burst is, from Σ h[n + 1]·conj(h[n]) over subcarriers `stride` apart.
    float delay_of(Complex neighbours, int stride) const noexcept;

    const air::FrameFormat& format;
    const UplinkBand band;

private:
    double wanted_delay() const;
    void measure_silence() noexcept;

    const int antennas_;
    dsp::Fft fft_;
    AlignedVector<Complex> spectrum_;
    AlignedVector<Complex> correction_;
    AlignedVector<Complex> grid_;  ///< by antenna, symbol and tone
    air::NoiseProfile noise_;
    air::BurstDetector bursts_;
    std::vector<float> noise_powers_;

    // Ranging correlates by FFT.
    dsp::Fft long_fft_;
    dsp::Fft long_ifft_;
    AlignedVector<Complex> burst_spectrum_;
    AlignedVector<Complex> long_samples_;
    AlignedVector<Complex> long_spectrum_;
};

}  // namespace chipcell::waveform
