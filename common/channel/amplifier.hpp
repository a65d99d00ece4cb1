#pragma once

#include <span>

#include "dsp/types.hpp"

namespace chipcell::channel {

/// Rapp's solid-state amplifier with a smoothness of 2: unit gain for small signals, and an output
/// power that never reaches `saturation_power`.
inline void amplify(std::span<Complex> samples, float saturation_power) noexcept {
    for (Complex& sample : samples) {
        const float drive = power_of(sample) / saturation_power;
        sample /= std::sqrt(std::sqrt(1 + drive * drive));
    }
}

}  // namespace chipcell::channel
