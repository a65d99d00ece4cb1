#pragma once

#include <thread>

#include "air/shaper.hpp"
#include "bs/cell.hpp"
#include "bs/frame_schedule.hpp"
#include "radio/kept_radio.hpp"

namespace chipcell::bs {

/// The radio thread. Received samples are its clock: it makes each frame a set lead ahead of them,
/// and sends it as a timed burst. A radio that cannot
/// time its bursts is fed as fast as it takes frames.
class RadioLoop {
public:
    struct Totals {
        std::uint64_t due_frames = 0;
        std::uint64_t late_frames = 0;
        DownlinkTotals downlink;
        int overload_level = 0;
        int stream_limit = 0;
    };

    /// Runs until destroyed.
    RadioLoop(radio::KeptRadio& radio, Cell& cell, const air::FrameFormat& format, int lead_frames,
              int antennas, double trim_ms = 0);

    /// From any thread but the radio's.
    Totals totals();

    /// The start of a recent frame, from the first antenna.
    using Snapshot = std::array<Complex, 5760>;

    /// From any thread but the radio's. It asks for the next, too.
    Snapshot snapshot();

    StageClock sending;

private:
    void run(const std::stop_token& stop) noexcept;
    void stream_frame() noexcept;
    void count(std::int64_t due, std::int64_t late) noexcept;
    void serve_frames_due(Ticks received) noexcept;
    bool send(std::uint32_t frame, Ticks time) noexcept;

    radio::KeptRadio& radio_;
    Cell& cell_;
    const Ticks frame_samples_;
    const int lead_frames_;
    const Ticks trim_;  ///< by which each frame is made later than its lead says
    std::vector<Complex> received_;
    FrameSchedule schedule_;
    air::Shaper shaper_;
    Ticks shaped_until_ = 0;
    Governor governor_;
    Totals totals_;

    runtime::Mailbox<Totals> published_;
    runtime::Mailbox<Snapshot> snapshots_;
    std::atomic<bool> wants_snapshot_ = true;
    std::mutex readers_;
    std::jthread thread_;
};

}  // namespace chipcell::bs
