#pragma once

#include <chrono>

#include "air/frame_receiver.hpp"
#include "ms/attachment.hpp"

namespace chipcell::ms {

/// One terminal's receive path, from raw samples to the byte service and to reports.
/// It runs on a radio thread, and allocates only when constructed.
class Terminal {
public:
    using Clock = std::chrono::steady_clock;

    /// How long a frame waits for a late grant. Meanwhile samples wait in the driver.
    static constexpr std::chrono::milliseconds max_hold{20};

    /// control.proto describes these.
    struct Totals {
        bool locked = false;
        bool hears_another_cell = false;
        float snr_db = 0;
        float carrier_offset_hz = 0;
        std::uint64_t samples = 0;
        std::uint64_t frames = 0;
        std::uint64_t missed_frames = 0;
        std::uint64_t ungranted_frames = 0;
        std::uint64_t gaps = 0;
        std::uint64_t symbols = 0;
        std::uint64_t symbol_errors = 0;
    };

    Terminal(const air::FrameFormat& format, int id);

    /// Where the next samples go. Empty while a frame is held.
    std::span<Complex> space() noexcept;

    /// Takes `count` samples from space(), which may be none, and deals with every whole frame.
    /// Returns whether there is a new report in the attachment.
    bool advance(int count, Ticks time, Clock::time_point now) noexcept;

    /// From one other thread at a time. Null detaches.
    void attach(const std::shared_ptr<Attachment>& attachment) { attachment_.publish(attachment); }

    /// From one other thread at a time.
    Totals totals();

private:
    const waveform::Grant* find_grant(Attachment& attachment) const noexcept;
    void decide(Attachment& attachment, const waveform::Grant* grant) noexcept;
    bool report_if_due(Attachment& attachment) const noexcept;
    void publish_totals() noexcept;

    const int id_;
    air::FrameReceiver frames_;
    runtime::Mailbox<std::shared_ptr<Attachment>> attachment_;
    const air::ReceivedFrame* frame_ = nullptr;
    Clock::time_point frame_arrival_;
    std::vector<std::uint8_t> block_;
    Totals totals_;
    runtime::Mailbox<Totals> published_;
};

}  // namespace chipcell::ms
