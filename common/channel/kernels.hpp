#pragma once

#include <cstdint>
#include <span>

#include "dsp/types.hpp"

/// The channel's vector kernels, dispatched at run time. Spans may have any alignment.
namespace chipcell::channel {

/// sum[i] += exp(j·step·i)·Σ taps[k]·in[i + k], so the longest delay comes first in `taps`.
/// `in` holds sum.size() + taps.size() - 1 values and does not overlap `sum`. The oscillator runs
/// in single precision: it is good to -90 dB for a thousand samples.
void add_filtered(std::span<const Complex> in, std::span<const Complex> taps, double step,
                  std::span<Complex> sum) noexcept;

/// Fills `out` with white circular Gaussian noise. out[i] depends only on the key and i, on every
/// instruction set up to rounding. The tails are right down to a probability of about 1e-9.
void fill_noise(std::uint64_t key, float power, std::span<Complex> out) noexcept;

/// Limits Re and Im to ±1, as a converter does. NaN becomes -1.
void clip(std::span<Complex> samples) noexcept;

/// Σ exp(j·2π·cycles[i]), for a multiple of 16 values.
Complex sum_phasors(std::span<const float> cycles) noexcept;

}  // namespace chipcell::channel
