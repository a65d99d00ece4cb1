#include "feedback/dependable_gain.hpp"

#include <algorithm>

#include "dsp/types.hpp"

namespace chipcell::feedback {

float diversity_of(float selectivity) noexcept {
    return selectivity < 1 ? std::clamp((1 + selectivity) / (1 - selectivity), 1.0F, most_diversity)
                           : most_diversity;
}

float error_exponent(double sep) noexcept {
    constexpr double sep_without_power = 0.45;  // where the exponential fit to 4-QAM starts
    return static_cast<float>(std::max(1.0, std::log(sep_without_power / sep)));
}

// With L parts and x = SNR·unknown/L, the mean of exp(−SNR·gain) is
// ((1 + x)·exp(K·x/(1 + x)))^−L, where K = known/unknown. In y = log(1 + x) its logarithm is
// concave, so Newton's method converges from 0.
float dependable_gain(const UncertainGain& gain, float exponent) noexcept {
    if (!(gain.unknown > 1e-4F * gain.known)) {
        return gain.known;
    }
    const float k = gain.known / gain.unknown;
    const float wanted = exponent / gain.diversity;
    float y = wanted / (1 + k);
    for (int step = 0; step < 4; ++step) {
        const float risen = -std::expm1(-y);
        y += (wanted - y - k * risen) / (1 + k * (1 - risen));
    }
    return wanted * gain.unknown / std::expm1(y);
}

float faded_share(float doppler_hz, double seconds) noexcept {
    const double turn = two_pi * doppler_hz * seconds;
    return static_cast<float>(-std::expm1(-turn * turn / 2));
}

}  // namespace chipcell::feedback
