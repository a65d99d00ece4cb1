#pragma once

#include <span>
#include <vector>

#include "detection/kernels.hpp"
#include "dsp/fft.hpp"
#include "dsp/qam.hpp"

namespace chipcell::detection {

/// One received block y = A·x + w with A = diag(gains)·F, scaled so that A has unit columns.
/// G = AᴴA is circulant, so a product with G or with (G + ridge·I)⁻¹ costs two FFTs.
/// Spans of symbols hold size() values and start on 64-byte boundaries.
class SpreadBlock {
public:
    static constexpr int size_limit = 2048;

    /// Throws std::invalid_argument unless every size is a multiple of 4 up to the limit.
    explicit SpreadBlock(std::span<const int> sizes);

    /// False if there is nothing to detect: no gain, a value that is not finite, or another size.
    bool load(std::span<const Complex> received, std::span<const Complex> gains, float noise_power,
              dsp::Modulation modulation) noexcept;

    int max_size() const { return static_cast<int>(matched_.size()); }
    int size() const { return size_; }
    dsp::Modulation modulation() const { return modulation_; }
    float top() const { return static_cast<float>(dsp::top_level(modulation_)); }
    float noise_power() const { return noise_power_; }
    float mmse_ridge() const { return noise_power_ / dsp::mean_energy(modulation_); }

    /// The part of a buffer of max_size() that this block needs.
    std::span<Complex> fit(AlignedVector<Complex>& buffer) const {
        return std::span(buffer).first(size_);
    }

    /// Chooses the filter W = (G + ridge·I)⁻¹. Returns the diagonal entries of W and of W·G.
    kernels::WeightMeans set_ridge(float ridge) noexcept;

    /// out = scale·W·Aᴴy.
    void equalise(float scale, std::span<Complex> out) noexcept;

    /// out = scale·W·Aᴴ(y − A·x).
    void equalise_residual(std::span<const Complex> x, float scale,
                           std::span<Complex> out) noexcept;

    /// out = Aᴴ(y − A·x). Returns ‖y − A·x‖².
    float correlate_residual(std::span<const Complex> x, std::span<Complex> out) noexcept;

    /// out = G·x.
    void apply_gram(std::span<const Complex> x, std::span<Complex> out) noexcept;

    /// The first columns of G and of W.
    void first_columns(std::span<Complex> gram, std::span<Complex> filter) noexcept;

private:
    struct Transforms {
        dsp::Fft forward;
        dsp::Fft inverse;
    };

    /// Weighs the residual of the symbols whose DFT is in `spectrum_`, and despreads it.
    void despread(AlignedVector<Complex>& weights, float scale, std::span<Complex> out) noexcept;

    std::vector<Transforms> transforms_;
    std::size_t chosen_ = 0;
    int size_ = 0;
    dsp::Modulation modulation_{};
    float noise_power_ = 0;
    float received_energy_ = 0;
    /// conj(gain)·y/√size, whose unscaled inverse DFT is Aᴴy.
    AlignedVector<Complex> matched_;
    /// |gain|², the eigenvalues of G, on both axes.
    AlignedVector<Complex> powers_;
    AlignedVector<Complex> weights_;
    AlignedVector<Complex> spectrum_;
    AlignedVector<Complex> zeros_;
    AlignedVector<Complex> ones_;
};

}  // namespace chipcell::detection
