#pragma once

#include <array>
#include <span>
#include <string_view>

#include "dsp/types.hpp"

namespace chipcell::channel {

/// What a direct-conversion radio does to its samples.
struct FrontEnd {
    static constexpr double none_db = -300;

    double converter_bits = 0;      ///< 0 for no quantisation
    double dc_dbfs = none_db;       ///< in the receiver
    double leakage_dbfs = none_db;  ///< of the transmitter's oscillator
    double image_db = none_db;      ///< from IQ imbalance
    double phase_noise_deg = 0;     ///< RMS, about 50 kHz wide

    bool operator==(const FrontEnd&) const = default;
};

inline constexpr std::array<std::string_view, 3> front_end_names{"ideal", "12-bit", "8-bit"};
inline constexpr std::array<FrontEnd, 3> front_ends{
    {{}, {12, -50, -65, -45, 0.5}, {8, -25, -45, -35, 1.5}}};

/// One direction's oscillator and mixers. Unless the front end is ideal, each antenna has a phase
/// of its own. The result depends only on the seed and the time.
class Mixer {
public:
    Mixer(const FrontEnd& front_end, bool transmits, double sample_rate,
          std::uint64_t seed) noexcept;

    /// DC and the image lie around the oscillator, `lo_offset_hz` from the samples' centre. From
    /// half the sample rate on, the radio's filters remove them.
    void apply(std::span<Complex> samples, Ticks time, int antenna,
               double lo_offset_hz) const noexcept;

private:
    void add_phase_noise(std::span<Complex> samples, Ticks time) const noexcept;

    FrontEnd front_end_;
    double dc_dbfs_;
    double sample_rate_;
    std::uint64_t seed_;
};

/// Limits Re and Im to ±1, and rounds them to so many bits, if any.
void convert(std::span<Complex> samples, int bits) noexcept;

}  // namespace chipcell::channel
