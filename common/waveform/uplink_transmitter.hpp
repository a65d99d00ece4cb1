#pragma once

#include "dsp/fft.hpp"
#include "waveform/cell_parameters.hpp"
#include "waveform/uplink.hpp"

namespace chipcell::waveform {

/// Makes a terminal's uplink bursts. Each starts at `first_uplink_symbol` of its frame, ends in a
/// zero, and lasts until the next call. Allocates only when constructed.
class UplinkTransmitter {
public:
    explicit UplinkTransmitter(const air::FrameFormat& format);

    /// `symbols` is the grant's block in levels, by data symbol. Empty if the grant names an
    /// interleaver that the codebook lacks.
    std::span<Complex> block_burst(const CellParameters& cell, const UplinkGrant& grant,
                                   std::span<const Complex> symbols) noexcept;

    /// The downlink's known symbols of the same numbers, on all tones.
    std::span<Complex> ranging_burst(float power_dbfs) noexcept;

private:
    void put_comb(int first, int stride, std::span<const Complex> values, float scale) noexcept;
    void put_pilots(int first, int stride, int count, float amplitude) noexcept;
    void put_scfdma(const UplinkGrant& grant, std::span<const Complex> symbols) noexcept;
    void put_switched(const CellParameters& cell, const UplinkGrant& grant,
                      std::span<const Complex> symbols) noexcept;
    void modulate(int index) noexcept;

    const air::FrameFormat& format_;
    const UplinkBand band_;
    dsp::Fft ifft_;
    std::vector<dsp::Fft> spreaders_;  ///< by the number of units, less one
    AlignedVector<Complex> block_;
    AlignedVector<Complex> spread_;
    AlignedVector<Complex> tones_;
    AlignedVector<Complex> spectrum_;
    AlignedVector<Complex> samples_;
};

}  // namespace chipcell::waveform
