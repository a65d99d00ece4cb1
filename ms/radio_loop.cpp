#include "ms/radio_loop.hpp"

#include "runtime/real_time.hpp"

namespace chipcell::ms {

using namespace std::chrono_literals;

namespace {

/// So that a terminal that is behind does not hold up the others.
constexpr int max_reads = 4;
/// What a driver may have received, and not yet handed over.
constexpr auto driver_delay = 500us;

}  // namespace

RadioLoop::RadioLoop(const air::FrameFormat& format, std::vector<Station*> stations,
                     runtime::Doorbell& reported)
    : stations_(std::move(stations)),
      reported_(reported),
      workspace_(format),
      thread_([this](const std::stop_token& stop) { run(stop); }) {}

void RadioLoop::run(const std::stop_token& stop) noexcept {
    runtime::become_signal_thread("radio");
    while (!stop.stop_requested()) {
        bool received = false;
        bool reported = false;
        auto wake = Clock::time_point::max();
        for (Station* station : stations_) {
            const auto now = Clock::now();
            if (now >= station->next_read) {
                received |= serve(*station, now, reported);
            }
            wake = std::min(wake, station->next_read);
        }
        if (reported) {
            reported_.ring();
        }
        if (!received) {
            std::this_thread::sleep_until(std::max(wake, Clock::now() + 300us));
        }
    }
}

// Once a radio has been drained, it is left until the frame should be whole. A frame that is read
// in one go is still in the cache when it is demodulated.
bool RadioLoop::serve(Station& station, Clock::time_point now, bool& reported) noexcept {
    Terminal& terminal = station.terminal;
    bool received = false;
    for (int reads = 0; reads < max_reads; ++reads) {
        const auto space = terminal.space();
        const auto read = space.empty() ? radio::ReadResult{} : station.radio.read(space, 0us);
        if (read.count > 0 || space.empty()) {
            reported |= terminal.advance(read.count, read.time, now, workspace_);
        }
        if (read.count == 0) {
            station.next_read =
                now + std::chrono::duration_cast<Clock::duration>(terminal.time_to_frame()) -
                driver_delay;
            break;
        }
        received = true;
    }
    return received;
}

}  // namespace chipcell::ms
