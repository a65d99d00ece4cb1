#include "bs/governor.hpp"

#include <algorithm>
#include <array>

namespace chipcell::bs {
namespace {

constexpr std::array<int, 3> iteration_steps{6, 3, 1};
constexpr int iteration_levels = iteration_steps.size();

/// Each further level takes this part of the streams, down to a quarter.
constexpr int stream_parts = 8;
constexpr int top_level = iteration_levels + 6;

/// The lead is running out. That is our doing only if the load is high too: shedding does not help
/// a thread that was kept waiting once.
constexpr double short_lead = 0.3;
constexpr double high_load = 0.6;
constexpr double load_memory_frames = 8;
constexpr double longest_load = 2;

/// A step needs an epoch to show.
constexpr int frames_between_steps = 4;
constexpr int frames_to_recover = 64;

}  // namespace

void Governor::observe(double load, double lead_left) noexcept {
    load_ += (std::min(load, longest_load) - load_) / load_memory_frames;
    frames_since_step_ = std::min(frames_since_step_ + 1, frames_between_steps);
    if (lead_left >= short_lead || load_ <= high_load) {
        if (++calm_frames_ == frames_to_recover) {
            calm_frames_ = 0;
            level_ = std::max(level_ - 1, 0);
        }
        return;
    }
    calm_frames_ = 0;
    if (frames_since_step_ == frames_between_steps && level_ < top_level) {
        frames_since_step_ = 0;
        ++level_;
    }
}

Effort Governor::effort() const noexcept {
    Effort effort;
    if (level_ > 0) {
        effort.iterations = iteration_steps[std::min(level_, iteration_levels) - 1];
    }
    effort.streams = capacity_ - capacity_ * std::max(level_ - iteration_levels, 0) / stream_parts;
    return effort;
}

}  // namespace chipcell::bs
