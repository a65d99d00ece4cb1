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

/// out = the levels, up to ±`top`, nearest to `in`.
void slice(In in, float top, Out out) noexcept;

/// With z the point between `lower` and `upper` nearest to `state`: moves `state` to
/// z + relaxation·steps + (1 − relaxation)·(state − z), and writes its new mirror image in the
/// box's wall. Returns the energy of the move.
float reflect(In lower, In upper, In steps, float relaxation, Out state, Out mirrored) noexcept;

inline constexpr int row_granule = 16;

/// out = Σ row·conj(row[pivot]) over the rows of a matrix, for its first out.size() columns.
/// That size and `stride` are multiples of `row_granule`.
void combine_rows(In rows, std::size_t stride, std::size_t pivot, Out out) noexcept;

}  // namespace chipcell::detection::kernels
