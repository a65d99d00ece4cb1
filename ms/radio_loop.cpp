#include "ms/radio_loop.hpp"

#include "runtime/real_time.hpp"

namespace chipcell::ms {

using namespace std::chrono_literals;

RadioLoop::RadioLoop(const air::FrameFormat& format, std::vector<Station*> stations,
                     runtime::Doorbell& reported)
    : stations_(std::move(stations)),
      reported_(reported),
      workspace_(format),
      thread_([this](const std::stop_token& stop) { run(stop); }) {}

void RadioLoop::run(const std::stop_token& stop) noexcept {
    runtime::become_signal_thread("radio");
    while (!stop.stop_requested()) {
        const auto now = Terminal::Clock::now();
        bool received = false;
        bool reported = false;
        for (Station* station : stations_) {
            const auto space = station->terminal.space();
            const auto read = space.empty() ? radio::ReadResult{} : station->radio.read(space, 0us);
            if (read.count > 0 || space.empty()) {
                reported |= station->terminal.advance(read.count, read.time, now, workspace_);
            }
            received |= read.count > 0;
        }
        if (reported) {
            reported_.ring();
        }
        if (!received) {
            std::this_thread::sleep_for(400us);
        }
    }
}

}  // namespace chipcell::ms
