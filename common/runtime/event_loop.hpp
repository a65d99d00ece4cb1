#pragma once

#include <chrono>
#include <functional>
#include <memory>

#include "runtime/doorbell.hpp"

namespace chipcell::runtime {

/// A program's main loop. Callbacks run one at a time, on the thread that calls run(); add them
/// before that, or from a callback.
///
/// Construct it early: from then on SIGINT and SIGTERM end run() instead of the process, even if
/// they come first, and SIGPIPE is ignored.
class EventLoop {
public:
    EventLoop();
    ~EventLoop();

    /// Calls `callback` once a period. Periods that pass while the loop is busy are skipped.
    void every(std::chrono::nanoseconds period, std::function<void()> callback);

    /// Calls `callback` after `doorbell` has rung. The doorbell must outlive run().
    void on_ring(Doorbell& doorbell, std::function<void()> callback);

    /// Calls `callback` while `descriptor` has something to read or has failed, until it returns
    /// false. The descriptor must stay open until run() has returned.
    void on_readable(int descriptor, std::function<bool()> callback);

    /// Returns after SIGINT, SIGTERM or stop(). An exception from a callback passes through.
    void run();

    /// From any thread, also before run().
    void stop() noexcept;

private:
    struct State;
    std::unique_ptr<State> state_;
};

}  // namespace chipcell::runtime
