#pragma once

#include <cstdint>

namespace chipcell::detection {

/// The work of a detector that searches or iterates.
struct Effort {
    std::uint64_t detections = 0;  ///< symbol vectors or blocks
    std::uint64_t steps = 0;       ///< nodes or iterations
    std::uint64_t cut_short = 0;   ///< detections that the budget ended

    Effort& operator+=(const Effort& other) {
        detections += other.detections;
        steps += other.steps;
        cut_short += other.cut_short;
        return *this;
    }
};

}  // namespace chipcell::detection
