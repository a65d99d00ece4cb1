#pragma once

#include <optional>
#include <utility>

#include "dsp/types.hpp"

namespace chipcell::radio {

/// Gives every read a time, from a driver whose timestamps may be missing or wrong.
class SampleClock {
public:
    explicit SampleClock(Ticks start = 0) : next_(start) {}

    /// The time of `count` samples that the driver stamped so.
    Ticks place(std::optional<Ticks> stamp, int count) noexcept {
        if (stamp && runs_double_) {
            // Timestamps that have run true for several of the driver's buffers are trusted again.
            true_run_ = *stamp == next_stamp_ ? true_run_ + count : 0;
            runs_double_ = true_run_ <= 4 * buffer_;
        }
        next_stamp_ = stamp.value_or(0) + count;
        if (stamp && !runs_double_ && (!started_ || *stamp != next_)) {
            // Some drivers count bytes, so that each buffer seems to follow a gap of its own size.
            doublings_ = std::abs(*stamp - next_ - run_) <= 2 ? doublings_ + 1 : 0;
            runs_double_ = doublings_ == 3;
            gaps_ += started_ && !runs_double_ ? 1 : 0;
            next_ = runs_double_ ? next_ : *stamp;
            buffer_ = std::exchange(run_, 0);
            true_run_ = 0;
        } else if (lost_ && (!stamp || runs_double_)) {
            ++gaps_;
            --next_;  // Time that goes back tells a receiver that its timing is lost.
        }
        started_ = true;
        lost_ = false;
        run_ += count;
        return (next_ += count) - count;
    }

    /// The driver says that samples were lost.
    void lose() noexcept { lost_ = true; }

    std::uint64_t gaps() const { return gaps_; }
    /// Meanwhile samples are counted and timestamps ignored.
    bool runs_double() const { return runs_double_; }

private:
    Ticks next_;
    Ticks run_ = 0;     ///< samples since the last jump
    Ticks buffer_ = 0;  ///< samples between the last two jumps
    Ticks next_stamp_ = 0;
    Ticks true_run_ = 0;
    int doublings_ = 0;
    bool runs_double_ = false;
    bool started_ = false;
    bool lost_ = false;
    std::uint64_t gaps_ = 0;
};

}  // namespace chipcell::radio
