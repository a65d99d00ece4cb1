#pragma once

#include <cstdint>
#include <span>

#include "dsp/types.hpp"

namespace chipcell::channel {

/// What strangers add at a receiver's antenna: a steady tone, and periodic bursts of white noise.
struct Interference {
    static constexpr double off_dbfs = -300;

    double tone_dbfs = off_dbfs;
    double tone_hz = 203e3;        ///< From the frequency that the receiver is tuned to.
    double burst_dbfs = off_dbfs;  ///< Per sample, during a burst.
    double burst_ms = 1;
    double burst_period_ms = 20;

    bool has_tone() const { return tone_dbfs > off_dbfs; }
    bool has_bursts() const { return burst_dbfs > off_dbfs; }

    bool operator==(const Interference&) const = default;
};

/// Adds the tone to samples that start at `time`. `key` chooses its phase at time 0. `scratch` is
/// at least as long as `sum`.
void add_tone(const Interference& interference, double sample_rate, std::uint64_t key, Ticks time,
              std::span<Complex> scratch, std::span<Complex> sum) noexcept;

/// Likewise for the bursts, which start at the multiples of their period. `key` chooses the noise,
/// so each block of samples needs its own.
void add_bursts(const Interference& interference, double sample_rate, std::uint64_t key, Ticks time,
                std::span<Complex> scratch, std::span<Complex> sum) noexcept;

}  // namespace chipcell::channel
