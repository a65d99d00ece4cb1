#pragma once

#include <algorithm>
#include <limits>
#include <utility>

#include "precoding/sep_target.hpp"

namespace chipcell::precoding {

/// A stream's constellation as it must arrive, and the region round each level of one axis.
struct Constellation {
    static constexpr float infinity = std::numeric_limits<float>::infinity();

    /// Plain QAM at `scale_up` times the least β.
    static Constellation standard(const SepTarget& target, double scale_up) noexcept;

    /// QAM repeated with a period of 2√M levels, so that every level is an inner one.
    static Constellation periodic(const SepTarget& target, double scale_up) noexcept;

    dsp::Modulation modulation = dsp::Modulation::qam4;
    float scale = 1;              ///< β, the received amplitude of level 1.
    float half_width = 0;         ///< δ0/β: an inner level may arrive this many levels off.
    float top = infinity;         ///< The outer level...
    float outer_edge = infinity;  ///< ...may arrive anywhere from here outwards.

    bool is_periodic() const { return top == infinity; }

    /// The lowest and the highest amplitude at which one axis may arrive to carry `level`.
    std::pair<float, float> region(float level) const {
        const float size = std::abs(level);
        const float near =
            std::copysign(scale * (size < top ? size - half_width : outer_edge), level);
        const float far = std::copysign(size < top ? scale * (size + half_width) : infinity, level);
        return {std::min(near, far), std::max(near, far)};
    }
};

}  // namespace chipcell::precoding
