#pragma once

namespace chipcell::feedback {

/// What a transmitter knows of a channel's power gain: the sum of a known part and a Rayleigh one.
struct UncertainGain {
    float known = 0;
    float unknown = 0;  ///< its mean
    /// The number of independently fading parts that the receiver combines.
    float diversity = 1;
};

inline constexpr float most_diversity = 16;

/// From a channel's mean selectivity: the variance of its subcarriers' powers over their squared
/// mean, which is (L − 1)/(L + 1) for L equal paths.
float diversity_of(float selectivity) noexcept;

/// How many factors of e the power must take off the symbol error probability to reach `sep`.
float error_exponent(double sep) noexcept;

/// The steady gain that would give the same mean error probability at the same power, where errors
/// fall as exp(−SNR) to reach exp(−exponent). It is the known part if nothing is unknown, and far
/// below the mean if a deep fade is possible.
float dependable_gain(const UncertainGain& gain, float exponent) noexcept;

/// The share of a Jakes channel's power that is new after so long. It is exact for short times.
float faded_share(float doppler_hz, double seconds) noexcept;

}  // namespace chipcell::feedback
