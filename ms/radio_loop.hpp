#pragma once

#include <thread>

#include "ms/station.hpp"
#include "runtime/doorbell.hpp"

namespace chipcell::ms {

/// A radio thread. It sweeps its stations without blocking on any, so that a silent radio or a
/// held frame delays no other terminal.
class RadioLoop {
public:
    /// Runs until destroyed. Rings `reported` after each sweep that made a report.
    RadioLoop(const air::FrameFormat& format, std::vector<Station*> stations,
              runtime::Doorbell& reported);

private:
    using Clock = Terminal::Clock;

    /// Returns whether there were samples.
    bool serve(Station& station, Clock::time_point now, bool& reported) noexcept;
    void run(const std::stop_token& stop) noexcept;

    const std::vector<Station*> stations_;
    runtime::Doorbell& reported_;
    Workspace workspace_;
    std::jthread thread_;
};

}  // namespace chipcell::ms
