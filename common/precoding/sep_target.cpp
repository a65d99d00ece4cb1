#include "precoding/sep_target.hpp"

#include <fmt/core.h>

#include <cmath>
#include <stdexcept>

namespace chipcell::precoding {
namespace {

/// The amplitude that one axis of the noise exceeds with probability `tail`. With N0 = 1 that
/// probability is erfc(a)/2. Its logarithm is concave, so Newton's method converges from above.
double noise_quantile(double tail) {
    double amplitude = std::sqrt(-std::log(tail));
    for (int step = 0; step < 6; ++step) {
        const double beyond = std::erfc(amplitude) / 2;
        const double density = std::exp(-amplitude * amplitude) * std::numbers::inv_sqrtpi;
        amplitude += std::log(beyond / tail) * beyond / density;
    }
    return amplitude;
}

}  // namespace

SepTarget::SepTarget(dsp::Modulation modulation, double sep) : modulation_(modulation), sep_(sep) {
    if (!(sep >= min_sep && sep <= max_sep)) {
        throw std::invalid_argument(
            fmt::format("a SEP target of {}; use {} to {}", sep, min_sep, max_sep));
    }
    const double axis_error = sep / (1 + std::sqrt(1 - sep));  // 1 − √(1 − sep)
    one_sided_margin_ = static_cast<float>(noise_quantile(axis_error));
    two_sided_margin_ = static_cast<float>(noise_quantile(axis_error / 2));
}

}  // namespace chipcell::precoding
