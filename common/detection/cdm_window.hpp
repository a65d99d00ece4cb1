#pragma once

#include "detection/cdm_block.hpp"

namespace chipcell::detection {

/// How a block's subcarriers appear in the spectrum that a receiver takes, which is in FFT order.
/// They are centred in a transform of `block_samples`. The receiver's window is that long under a
/// prefix, and longer under zero padding, where it takes in the channel's tail. All transforms are
/// unitary. Allocates only when constructed. Not thread-safe.
class CdmWindow {
public:
    CdmWindow(int subcarriers, int block_samples, int window_samples);

    /// On the air, a block fills 16/21 of the band: nearly all that the pilots cover.
    static CdmWindow on_air(const CdmParameters& parameters, int guard_samples);

    int block_samples() const { return to_time_.size(); }
    int size() const { return to_bins_.size(); }

    /// In cycles a sample.
    double frequency_of(int bin) const {
        return static_cast<double>(2 * bin < size() ? bin : bin - size()) / size();
    }
    /// The nearest to a bin; out of range beyond the block's band.
    int subcarrier_of(int bin) const;

    /// The block in time. It lasts until the next call.
    std::span<const Complex> samples_of(std::span<const Complex> subcarriers) noexcept;

    /// The second is the adjoint of the first. `bins` starts on a 64-byte boundary.
    void extend(std::span<const Complex> subcarriers, std::span<Complex> bins) noexcept;
    void contract(std::span<const Complex> bins, std::span<Complex> subcarriers) noexcept;

private:
    void centre(std::span<const Complex> subcarriers, float scale,
                std::span<Complex> spectrum) const noexcept;

    int subcarriers_;
    dsp::Fft to_time_;
    dsp::Fft from_time_;
    dsp::Fft to_bins_;
    dsp::Fft from_bins_;
    AlignedVector<Complex> spectrum_;
    AlignedVector<Complex> samples_;
};

}  // namespace chipcell::detection
