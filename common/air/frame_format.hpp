#pragma once

#include <array>
#include <span>

#include "dsp/types.hpp"

namespace chipcell::air {

inline constexpr std::array<double, 5> sample_rates{1.92e6, 3.84e6, 7.68e6, 15.36e6, 30.72e6};
inline constexpr double subcarrier_spacing_hz = 15e3;
inline constexpr double frame_seconds = 3e-3;

/// Subcarriers in a group, which is also the most streams that it carries.
inline constexpr int group_size = 32;
inline constexpr int max_groups = 48;
inline constexpr int max_antennas = 4;

// The symbols of a frame: S H H P, then four times eight of data and a pilot.
inline constexpr int frame_symbols = 40;
inline constexpr int data_symbols = 32;
inline constexpr int sync_symbol = 0;
inline constexpr std::array<int, 2> header_symbols{1, 2};
inline constexpr std::array<int, 5> pilot_symbols{3, 12, 21, 30, 39};
inline constexpr int data_runs = 4;
inline constexpr int middle_symbol = pilot_symbols[2];

/// Where in the frame data symbol `index` lies.
constexpr int data_symbol(int index) {
    return pilot_symbols[index / 8] + 1 + index % 8;
}

/// The middle of `count` data symbols, from number `first` on.
constexpr float middle_of(int first, int count) {
    return static_cast<float>(data_symbol(first) + data_symbol(first + count - 1)) / 2;
}

/// The sizes, subcarrier maps and known sequences of a frame at one sample rate.
///
/// A *tone* is an index into the occupied subcarriers, lowest frequency first; DC is not one.
class FrameFormat {
public:
    /// Throws unless the rate is one of `sample_rates`.
    explicit FrameFormat(double sample_rate);

    double sample_rate() const { return fft_size_ * subcarrier_spacing_hz; }
    int fft_size() const { return fft_size_; }
    int prefix() const { return fft_size_ / 8; }
    int symbol_samples() const { return fft_size_ + prefix(); }
    int frame_samples() const { return frame_symbols * symbol_samples(); }
    /// The data part lies in runs, between the pilot symbols.
    int run_start(int index) const { return (pilot_symbols[index] + 1) * symbol_samples(); }
    int run_samples() const { return data_symbols / data_runs * symbol_samples(); }
    int tones() const { return fft_size_ / 128 * 100; }
    int groups() const { return static_cast<int>(data_tones_.size()) / group_size; }

    /// Signed distance from DC, in subcarriers.
    int subcarrier(int tone) const { return tone - tones() / 2 + (tone >= tones() / 2 ? 1 : 0); }

    std::span<const int> data_tones() const { return data_tones_; }
    /// The continuous pilots, for phase tracking.
    std::span<const int> tracking_tones() const { return tracking_tones_; }

    /// The index into data_tones() of one chip. A group is spread evenly over the band.
    int data_index(int group, int chip) const { return chip * groups() + group; }

    /// A symbol's known values by tone, of unit mean power.
    std::span<const Complex> reference(int symbol) const {
        return std::span(reference_).subspan(symbol * tones(), tones());
    }

    /// What an antenna's pilots are multiplied by: a cyclic delay of `antenna` quarters of a
    /// symbol.
    Complex antenna_shift(int antenna, int tone) const {
        constexpr std::array<Complex, 4> quarters{{{1, 0}, {0, -1}, {-1, 0}, {0, 1}}};
        return quarters[subcarrier(tone) * antenna & 3];
    }

    /// Copies the tones out of a spectrum in FFT order, and back.
    void take_tones(std::span<const Complex> spectrum, std::span<Complex> values) const noexcept;
    void put_tones(std::span<const Complex> values, std::span<Complex> spectrum) const noexcept;

    /// out[tone] = gain·exp(j2π·subcarrier·samples/FFT), which undoes a delay of `samples`.
    void advance_ramp(double samples, Complex gain, std::span<Complex> out) const noexcept;

private:
    int fft_size_;
    std::vector<int> data_tones_;
    std::vector<int> tracking_tones_;
    AlignedVector<Complex> reference_;
};

}  // namespace chipcell::air
