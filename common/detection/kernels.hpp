#pragma once

#include <span>

#include "dsp/types.hpp"

/// The detectors' inner loops, dispatched at run time. Spans have equal lengths, a multiple of
/// `granule`. A real factor is stored as a Complex with equal parts, and applies to each axis.
namespace chipcell::detection::kernels {

inline constexpr int granule = 4;

using In = std::span<const Complex>;
using Out = std::span<Complex>;

struct WeightMeans {
    float weight;
    /// Of weight·power.
    float gain;
};

/// weights = 1/(powers + ridge).
WeightMeans weigh(In powers, float ridge, Out weights) noexcept;

/// spectrum = scale·weights·(matched − powers·spectrum/size).
void weigh_residual(In matched, In powers, In weights, float scale, Out spectrum) noexcept;

/// Adds `centres` to `estimates`, and takes each sum as a symbol in complex Gaussian noise of power
/// `noise`. Writes its posterior mean over the levels up to ±`top`; returns the mean variance.
float posterior(In centres, Out estimates, float noise, float top, Out means) noexcept;

/// sum = keep·sum + a·x + b·y. Returns the energy of the change.
float blend(float keep, Out sum, float a, In x, float b, In y) noexcept;

}  // namespace chipcell::detection::kernels
