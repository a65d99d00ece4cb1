#pragma once

#include <array>
#include <cstdint>
#include <limits>

#include "channel/profile.hpp"
#include "dsp/types.hpp"

namespace chipcell::channel {

/// Independent Rayleigh gains with a Jakes spectrum for the paths of a profile. Each is a sum of
/// rays of equal strength, one from a random angle in each equal sector. Never allocates.
class Fading {
public:
    using Gains = std::array<Complex, max_paths>;

    Fading(Profile profile, double sample_rate, std::uint64_t seed) noexcept;

    const Paths& paths() const noexcept { return paths_; }

    /// The gains after moving `wavelengths`, which is Doppler frequency times time. They depend on
    /// nothing else but the seed; calls for nearby places are merely faster.
    Gains at(double wavelengths) noexcept;

private:
    static constexpr int rays = 32;

    Gains sum_rays(double wavelengths) const noexcept;

    Paths paths_;
    bool fades_;
    std::array<float, max_paths * rays> cosines_{};  ///< Of the angles of arrival, path by path.
    std::array<float, max_paths * rays> phases_{};   ///< In cycles.

    /// Rays are summed only at knots. These are the gains at knot_ and at the one after it.
    double knot_ = std::numeric_limits<double>::quiet_NaN();
    Gains before_{};
    Gains after_{};
};

}  // namespace chipcell::channel
