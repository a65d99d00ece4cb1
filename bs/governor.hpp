#pragma once

#include <limits>

namespace chipcell::bs {

/// What an epoch may cost.
struct Effort {
    int iterations = std::numeric_limits<int>::max();
    int streams = std::numeric_limits<int>::max();
};

/// Sheds work before frames become late: first the solver's iterations, which costs only power, and
/// then streams. It takes the steps back, one at a time, while frames are in time.
class Governor {
public:
    /// `capacity` is the streams of a full cell.
    explicit Governor(int capacity) : capacity_(capacity) {}

    /// For each frame: the time that it took to make, in frames, and the part of its lead that was
    /// left when it was ready.
    void observe(double load, double lead_left) noexcept;

    /// 0 if nothing is shed.
    int level() const { return level_; }
    Effort effort() const noexcept;

private:
    int capacity_;
    int level_ = 0;
    double load_ = 0;
    int frames_since_step_ = 0;
    int calm_frames_ = 0;
};

}  // namespace chipcell::bs
