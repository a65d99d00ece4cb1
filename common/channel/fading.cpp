#include "channel/fading.hpp"

#include "channel/kernels.hpp"
#include "dsp/random.hpp"

namespace chipcell::channel {
namespace {

/// A straight line between knots is off by at most (2π/128)²/8, or -70 dB.
constexpr double knots_per_wavelength = 128;

}  // namespace

Fading::Fading(Profile profile, double sample_rate, std::uint64_t seed) noexcept
    : paths_(paths_of(profile, sample_rate)), fades_(profile != Profile::awgn) {
    dsp::Random random(seed);
    for (int i = 0; i < paths_.count * rays; ++i) {
        const double angle = std::numbers::pi * (i % rays + random.uniform()) / rays;
        cosines_[i] = static_cast<float>(std::cos(angle));
        phases_[i] = static_cast<float>(random.uniform());
    }
}

Fading::Gains Fading::at(double wavelengths) noexcept {
    if (!fades_) {
        return {1};
    }
    const double place = wavelengths * knots_per_wavelength;
    const double knot = std::floor(place);
    if (knot != knot_) {
        before_ = knot == knot_ + 1 ? after_ : sum_rays(knot / knots_per_wavelength);
        after_ = sum_rays((knot + 1) / knots_per_wavelength);
        knot_ = knot;
    }
    Gains gains;
    for (int q = 0; q < paths_.count; ++q) {
        gains[q] = before_[q] + static_cast<float>(place - knot) * (after_[q] - before_[q]);
    }
    return gains;
}

Fading::Gains Fading::sum_rays(double wavelengths) const noexcept {
    Gains gains;
    for (int q = 0; q < paths_.count; ++q) {
        std::array<float, rays> cycles;
        for (int ray = 0; ray < rays; ++ray) {
            const double turned = wavelengths * cosines_[q * rays + ray] + phases_[q * rays + ray];
            cycles[ray] = static_cast<float>(turned - static_cast<std::int64_t>(turned));
        }
        gains[q] = sum_phasors(cycles) * static_cast<float>(std::sqrt(paths_.power[q] / rays));
    }
    return gains;
}

}  // namespace chipcell::channel
