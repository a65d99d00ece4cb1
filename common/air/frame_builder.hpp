#pragma once

#include "air/frame_format.hpp"
#include "air/header.hpp"
#include "dsp/fft.hpp"

namespace chipcell::air {

/// Turns subcarrier values into one frame of samples. The DFT is unitary, so a subcarrier's power
/// and the noise that it meets are in the same units as a sample's.
class FrameBuilder {
public:
    explicit FrameBuilder(const FrameFormat& format, int antennas = 1);

    /// Writes the first antenna's synchronisation, header and pilot symbols. The data part keeps
    /// what it had.
    void begin(const Header& header) noexcept;

    /// Writes an antenna's pilot symbols. Those after the first are silent unless this is called.
    void put_pilots(int antenna) noexcept;

    /// Writes one OFDM data symbol, with the continuous pilots if it is the first antenna's.
    /// `values` is by data index.
    void put_data(int index, std::span<const Complex> values, int antenna = 0) noexcept;

    /// The samples of one run of eight data symbols, for a waveform that is not OFDM.
    std::span<Complex> run(int index) noexcept {
        return std::span(samples_).subspan(format_.run_start(index), format_.run_samples());
    }

    /// Silences the data part.
    void clear_data() noexcept;

    /// Each antenna's frame in turn.
    std::span<const Complex> samples() const { return samples_; }

private:
    void load_reference(int symbol) noexcept;
    void modulate(int symbol, int antenna = 0) noexcept;

    const FrameFormat& format_;
    dsp::Fft ifft_;
    float unitary_;
    float pilot_amplitude_ = 0;
    AlignedVector<Complex> tones_;
    AlignedVector<Complex> spectrum_;
    AlignedVector<Complex> samples_;
};

}  // namespace chipcell::air
