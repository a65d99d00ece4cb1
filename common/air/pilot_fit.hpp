#pragma once

#include "air/frame_format.hpp"

namespace chipcell::air {

/// Fits a frame's five pilot symbols, on any set of subcarriers, with
///
///     pilot(i)[n] = (gain[n] + slope[n]·(pilot_symbols[i] − middle_symbol))·exp(j·phase) + noise
///
/// The phase is common to a symbol. The fit leaves three degrees of freedom a subcarrier, which
/// measure the noise.
class PilotFit {
public:
    static constexpr int count = pilot_symbols.size();

    explicit PilotFit(int max_subcarriers);

    /// Where the least-squares gains of pilot symbol `index` go before fit().
    std::span<Complex> pilot(int index, int subcarriers) noexcept {
        return std::span(pilots_).subspan(index * subcarriers, subcarriers);
    }

    /// `gain` and `slope` have one value for each subcarrier.
    void fit(std::span<Complex> gain, std::span<Complex> slope) noexcept;

    float noise_power() const { return noise_power_; }
    /// The noise in each gain, and in each slope.
    float gain_noise() const { return noise_power_ / count; }
    float slope_noise() const;

    /// exp(j·phase) for any symbol from the first header symbol on, interpolated.
    Complex turn(int symbol) const { return turns_[symbol]; }

    /// The offset that the common phase shows.
    double carrier_hz() const { return carrier_hz_; }

    /// How much the phase difference between neighbouring subcarriers grows in a frame.
    double twist() const { return twist_; }

private:
    void align(int subcarriers) noexcept;

    AlignedVector<Complex> pilots_;
    std::array<Complex, frame_symbols> turns_{};
    float noise_power_ = 0;
    double carrier_hz_ = 0;
    double twist_ = 0;
};

}  // namespace chipcell::air
