#pragma once

#include <span>

#include "dsp/types.hpp"

namespace chipcell::detection {

inline constexpr int max_chipwise_antennas = 8;

/// The precoder of one subcarrier: G = √K·D⁺/‖D⁺‖, in the Frobenius norm, so that it leaves the
/// mean transmit power as it was. `channel` is D, users × antennas, and `precoder` is G, antennas ×
/// users, both by rows. A singular channel gives a finite G; a zero or non-finite one gives zeros.
void chipwise_precoder(std::span<const Complex> channel, int users, int antennas,
                       std::span<Complex> precoder) noexcept;

}  // namespace chipcell::detection
