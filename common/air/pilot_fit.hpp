#pragma once

#include "air/frame_format.hpp"
#include "dsp/qam.hpp"

namespace chipcell::air {

/// Fits a frame's five pilot symbols, on any set of subcarriers, with
///
///     pilot(i)[n] = Σ term(k)[n]·basis(k, pilot_symbols[i])·exp(j·phase) + noise
///
/// The phase is common to a symbol. The basis is the polynomials that are orthogonal over the
/// pilots, so term 0 is the mean, and each further term holds less of a moving channel than the
/// last and the same noise. Those that do not stand out of it measure the noise.
class PilotFit {
public:
    static constexpr int count = pilot_symbols.size();
    /// A cubic follows Jakes fading at 200 Hz to within about −38 dB.
    static constexpr int max_terms = count - 1;

    static constexpr float basis(int term, float symbol) {
        const float u = (symbol - middle_symbol) / (pilot_symbols[1] - pilot_symbols[0]);
        switch (term) {
            case 0:
                return 1;
            case 1:
                return 0.70710678F * u;
            case 2:
                return 0.59761430F * (u * u - 2);
            case 3:
                return 0.58925565F * u * (u * u - 3.4F);
            default:
                return 0.77951196F * (u * u * (u * u - 31.0F / 7) + 72.0F / 35);
        }
    }

    /// For a detector that is costly to set up: over how many data symbols, a power of two, a
    /// channel stands still enough for a modulation. `motion` is the power of term 1 over term 0.
    static int still_symbols(float motion, dsp::Modulation modulation) noexcept;

    explicit PilotFit(int max_subcarriers);

    /// Where the least-squares gains of pilot symbol `index` go before fit().
    std::span<Complex> pilot(int index, int subcarriers) noexcept {
        return std::span(pilots_).subspan(index * subcarriers, subcarriers);
    }

    /// A few subcarriers measure their noise badly, so it helps to know what it is at the least.
    /// With `weights`, as from a NoiseProfile, the noise is that of a clean subcarrier.
    void fit(int subcarriers, float least_noise = 0, std::span<const float> weights = {}) noexcept;

    /// How many terms stand out of the noise: 1 on a still channel, and up to max_terms.
    int terms() const { return terms_; }
    std::span<Complex> term(int index) noexcept {
        return std::span(coefficients_).subspan(index * size_, size_);
    }

    /// The mean over the subcarriers, and the noise in each value of a term.
    float noise_power() const { return noise_power_; }
    float term_noise() const { return noise_power_ / count; }
    /// Each subcarrier's own, from the terms from this one on.
    int first_noise_term() const { return first_noise_term_; }
    void measure_noise(std::span<float> powers) const noexcept;

    /// The Wiener weight of a whole term, for a caller that cannot smooth it over frequency.
    float weight(int index) const;

    /// exp(j·phase) for any symbol from the first header symbol on, interpolated.
    Complex turn(int symbol) const { return turns_[symbol]; }

    /// The offset that the common phase shows.
    double carrier_hz() const { return carrier_hz_; }

    /// How much the phase difference between neighbouring subcarriers grows in a frame.
    double twist() const { return twist_; }

private:
    /// One pilot symbol times the conjugate of another, in the place of term 0.
    std::span<const Complex> compare(int later, int earlier,
                                     std::span<const float> weights) noexcept;
    void align(std::span<const float> weights) noexcept;
    void tell_motion_from_noise(float least_noise) noexcept;

    AlignedVector<Complex> pilots_;
    AlignedVector<Complex> coefficients_;
    std::array<float, count> powers_{};  ///< of each term, with its noise
    std::array<Complex, frame_symbols> turns_{};
    int size_ = 0;
    int terms_ = 1;
    int first_noise_term_ = max_terms;
    float noise_power_ = 0;
    double carrier_hz_ = 0;
    double twist_ = 0;
};

}  // namespace chipcell::air
