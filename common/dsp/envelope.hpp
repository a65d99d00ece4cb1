#pragma once

#include <algorithm>
#include <numeric>
#include <span>

namespace chipcell::dsp {

/// The peak-to-mean envelope power ratio: the power that 0.1 % of the samples exceed, over the
/// mean. It reorders `powers`, which is not empty.
inline double pmepr(std::span<float> powers) noexcept {
    const auto peak = powers.end() - 1 - std::ssize(powers) / 1000;
    std::nth_element(powers.begin(), peak, powers.end());
    return *peak * static_cast<double>(powers.size()) /
           std::reduce(powers.begin(), powers.end(), 0.0);
}

}  // namespace chipcell::dsp
