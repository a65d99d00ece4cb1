#pragma once

#include <chrono>
#include <mutex>
#include <vector>

#include "precoding/constellation.hpp"

namespace chipcell::v1 {
class Report;
class TerminalScope;
}  // namespace chipcell::v1

namespace chipcell::bs {

/// What a terminal says it receives, for as long as an operator keeps asking. Thread-safe, and not
/// for the radio thread.
class Scope {
public:
    bool is_watched() const;
    void take(const v1::Report& report);

    /// Draws the regions of `constellation` too.
    void show(const precoding::Constellation& constellation, v1::TerminalScope& scope);

private:
    mutable std::mutex mutex_;
    std::chrono::steady_clock::time_point watched_until_;
    std::vector<float> points_;
    std::vector<float> channel_db_;
};

}  // namespace chipcell::bs
