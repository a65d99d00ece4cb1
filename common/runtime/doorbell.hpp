#pragma once

#include <chrono>

namespace chipcell::runtime {

/// Lets a real-time thread wake another without a lock. Rings that come before the listener
/// wakes count as one, and none is lost. Any thread may ring; there is one listener.
class Doorbell {
public:
    Doorbell();
    ~Doorbell();
    Doorbell(const Doorbell&) = delete;
    Doorbell& operator=(const Doorbell&) = delete;

    /// One system call, which never blocks.
    void ring() noexcept;

    /// Whether it has rung since the last answer. Does not block.
    bool answer() noexcept;

    /// Answers as soon as it has rung. False after `timeout`, or earlier if a signal arrives.
    bool wait(std::chrono::milliseconds timeout) noexcept;

    /// An eventfd, readable while a ring is unanswered.
    int descriptor() const noexcept { return descriptor_; }

private:
    int descriptor_;
};

}  // namespace chipcell::runtime
