#include "bs/radio_loop.hpp"

#include "runtime/real_time.hpp"

namespace chipcell::bs {

using namespace std::chrono_literals;

RadioLoop::RadioLoop(radio::KeptRadio& radio, Cell& cell, const air::FrameFormat& format,
                     int lead_frames, int antennas, double trim_ms)
    : radio_(radio),
      cell_(cell),
      frame_samples_(format.frame_samples()),
      lead_frames_(lead_frames),
      trim_(std::llround(1e-3 * trim_ms * format.sample_rate())),
      received_(antennas * format.frame_samples() / 3),
      schedule_(format.frame_samples(), lead_frames),
      shaper_(format, antennas),
      governor_(format.groups() * air::group_size),
      thread_([this](const std::stop_token& stop) { run(stop); }) {}

RadioLoop::Totals RadioLoop::totals() {
    const std::scoped_lock lock(readers_);
    published_.refresh();
    return published_.latest();
}

RadioLoop::Snapshot RadioLoop::snapshot() {
    const std::scoped_lock lock(readers_);
    snapshots_.refresh();
    wants_snapshot_ = true;
    return snapshots_.latest();
}

void RadioLoop::run(const std::stop_token& stop) noexcept {
    runtime::become_signal_thread("radio");
    while (!stop.stop_requested() && radio_.mode() == radio::Mode::streaming) {
        stream_frame();
    }
    while (!stop.stop_requested()) {
        const radio::ReadResult read = radio_.read(received_, 100ms);
        if (read.status == radio::ReadStatus::ok) {
            cell_.hear(received_, read.count, read.time);
            serve_frames_due(read.time + read.count);
        } else if (read.status != radio::ReadStatus::overflow) {
            std::this_thread::sleep_for(1ms);  // some drivers fail at once, again and again
        }
    }
}

void RadioLoop::stream_frame() noexcept {
    const bool sent = send(static_cast<std::uint32_t>(totals_.due_frames),
                           static_cast<Ticks>(totals_.due_frames) * frame_samples_);
    count(1, sent ? 0 : 1);
    std::this_thread::sleep_for(sent ? 0ms : 3ms);
}

void RadioLoop::count(std::int64_t due, std::int64_t late) noexcept {
    totals_.due_frames += due;
    totals_.late_frames = std::min<std::uint64_t>(
        totals_.late_frames + late + radio_.take_late_bursts(), totals_.due_frames);
    totals_.downlink = cell_.downlink().totals();
    totals_.overload_level = governor_.level();
    totals_.stream_limit = governor_.effort().streams;
    published_.publish(totals_);
}

void RadioLoop::serve_frames_due(Ticks received) noexcept {
    if (radio_.has_false_clock()) {
        received = radio_.now().value_or(received);
    }
    schedule_.follow(received - trim_, FrameSchedule::Clock::now());
    while (schedule_.is_due()) {
        const FrameSchedule::Turn turn = schedule_.take(radio_.now().value_or(received));
        const std::int64_t due = std::max<std::int64_t>(turn.passed, 1);
        count(due, turn.passed == 0 && send(turn.number, turn.time) ? 0 : due);
    }
}

bool RadioLoop::send(std::uint32_t frame, Ticks time) noexcept {
    const auto start = std::chrono::steady_clock::now();
    if (std::exchange(shaped_until_, time + frame_samples_) != time) {
        shaper_.reset();
    }
    const auto samples = shaper_.shape_frame(cell_.make_frame(frame, time, governor_.effort()));
    time -= air::Shaper::delay;
    const std::chrono::duration<double> busy = std::chrono::steady_clock::now() - start;
    const std::optional<Ticks> ready = radio_.now();
    bool sent = false;
    sending.time([&] {
        sent = ready.value_or(-1) < time &&
               radio_.write(samples, time, false) == radio::WriteStatus::ok;
    });
    // A streaming radio has no lead to read, so there the load alone must tell.
    const double load = busy.count() / air::frame_seconds;
    const bool is_timed = ready && radio_.mode() != radio::Mode::streaming;
    governor_.observe(load, is_timed
                                ? static_cast<double>(time - *ready) /
                                      static_cast<double>(lead_frames_ * frame_samples_ - trim_)
                                : 1.25 - load);
    if (wants_snapshot_.load(std::memory_order_relaxed) && wants_snapshot_.exchange(false)) {
        std::copy_n(samples.begin(), snapshots_.draft().size(), snapshots_.draft().begin());
        snapshots_.publish();
    }
    return sent;
}

}  // namespace chipcell::bs
