#pragma once

#include <span>

#include "channel/fading.hpp"

namespace chipcell::channel {

/// A quantity that grows steadily over a run of output samples.
struct Ramp {
    double start = 0;
    double step = 0;  ///< Per output sample.

    double at(double sample) const { return start + step * sample; }
};

/// How a link moves over one run of output samples.
struct Trajectory {
    Ramp position{0, 1};  ///< The input index that the first path delivers; any real number.
    Ramp carrier_cycles;  ///< The phase of the carrier offset.
    Ramp wavelengths;     ///< The argument of Fading::at.
    double amplitude = 1;
};

/// A time-varying FIR filter: fading paths at fractional delays, a drifting sample clock and a
/// carrier offset. The taps are held over blocks short enough that the steps stay 57 dB below the
/// signal, down to blocks of 48 samples. Delays are accurate within ±0.40 of the sample rate.
/// Keeps no samples between calls, and never allocates.
class Propagation {
public:
    /// How far interpolation reaches to either side of a position, in samples.
    static constexpr int reach = 10;

    explicit Propagation(const Fading& fading) noexcept : fading_(fading) {}

    /// How many input samples before a position still count.
    int history() const noexcept;

    /// Adds the received signal to `sum`. `in` runs from history() samples before the first
    /// position to `reach` samples after the last. The position's step is within 0.1 % of 1.
    void add(std::span<const Complex> in, const Trajectory& trajectory,
             std::span<Complex> sum) noexcept;

private:
    Fading fading_;
    std::array<Complex, max_path_delay + 2 * reach> taps_;
};

}  // namespace chipcell::channel
