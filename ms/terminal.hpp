#pragma once

#include <chrono>
#include <functional>

#include "air/doppler_meter.hpp"
#include "air/frame_receiver.hpp"
#include "air/shaper.hpp"
#include "ms/attachment.hpp"
#include "telemetry/samples.hpp"
#include "telemetry/tally.hpp"
#include "waveform/uplink_transmitter.hpp"

namespace chipcell::ms {

/// Working memory that the terminals of one radio thread share.
struct Workspace {
    explicit Workspace(const air::FrameFormat& format);

    waveform::BlockCodec codec;
    waveform::BurstBuilder builder;
    std::vector<std::unique_ptr<waveform::UplinkTransmitter>> transmitters;  ///< by uplink waveform
    air::Shaper shaper;
    std::vector<Complex> symbols;
    std::vector<std::uint8_t> payload;
};

/// One terminal's signal paths: from raw samples to bytes and reports, and from bytes to bursts.
/// It runs on a radio thread, and allocates only when constructed.
class Terminal {
public:
    using Clock = std::chrono::steady_clock;

    /// How long a frame waits for a late grant. Meanwhile samples wait in the driver.
    static constexpr std::chrono::milliseconds max_hold{20};

    /// ms/metrics.cpp and TerminalSample describe these.
    struct Totals {
        bool locked = false;
        bool sees_starts = false;
        bool hears_another_cell = false;
        float snr_db = 0;
        float doppler_hz = 0;
        float disturbed_share = 0;
        const char* against_motion = "";
        float carrier_offset_hz = 0;
        std::uint64_t frames = 0;
        std::uint64_t missed_frames = 0;
        std::uint64_t hit_frames = 0;
        std::uint64_t ungranted_frames = 0;
        std::uint64_t gaps = 0;
        std::uint64_t symbols = 0;
        std::uint64_t symbol_errors = 0;
        double allowed_errors = 0;
        std::uint64_t bursts = 0;
        std::uint64_t late_bursts = 0;
        std::uint64_t bursts_late_for_grants = 0;
        telemetry::Queues queues;
        std::string_view detector;
        detection::Effort effort;
    };

    struct Transmitter {
        /// Sends a timed burst, and returns whether it was in time. Empty if there is no uplink.
        std::function<bool(std::span<const Complex>, Ticks)> send;
        /// The uplink's frequency over the downlink's. One oscillator makes both, so the offset
        /// seen on one predicts the other's.
        double frequency_ratio = 1;
        /// The part of a carrier offset that the samples must carry; nothing if the radio is not
        /// ready for it.
        std::function<std::optional<double>(double)> follow_carrier = [](double hz) { return hz; };
    };

    Terminal(const air::FrameFormat& format, int id, Transmitter transmitter);

    /// Where the next samples go. Empty while a frame is held.
    std::span<Complex> space() noexcept;

    /// The least time until a frame can be whole.
    std::chrono::duration<double> time_to_frame() const noexcept {
        return std::chrono::duration<double>(
            frame_ == nullptr ? frames_.missing() / format_.sample_rate() : 0);
    }

    /// Takes `count` samples from space(), which may be none, and deals with every whole frame.
    /// Returns whether there is a new report in the attachment.
    bool advance(int count, Ticks time, Clock::time_point now, Workspace& workspace) noexcept;

    /// From one other thread at a time. Null detaches.
    void attach(const std::shared_ptr<Attachment>& attachment) { attachment_.publish(attachment); }

    /// From one other thread at a time.
    Totals totals();

    /// For the metrics that ms/metrics.cpp declares. From any thread.
    telemetry::Tally<Terminal> tally;

private:
    void measure() noexcept;
    const waveform::Grant* find_grant(Attachment& attachment) const noexcept;
    static void follow_cell(Attachment& attachment, const waveform::Grant* grant) noexcept;
    void show(Attachment::Scope& scope, std::span<const Complex> pattern,
              const waveform::Grant& grant) const noexcept;
    void decide(Attachment& attachment, const waveform::Grant* grant,
                Workspace& workspace) noexcept;
    void transmit(Attachment& attachment, const waveform::UplinkGrant& grant,
                  Workspace& workspace) noexcept;
    bool report_if_due(Attachment& attachment) const noexcept;
    void publish_totals() noexcept;

    const air::FrameFormat& format_;
    const int id_;
    const Transmitter transmitter_;
    air::FrameReceiver frames_;
    runtime::Mailbox<std::shared_ptr<Attachment>> attachment_;
    const air::ReceivedFrame* frame_ = nullptr;
    Clock::time_point frame_arrival_;
    /// The last frame that had to wait for its grant. Those behind it are delayed as well.
    std::optional<std::uint32_t> held_frame_;
    air::DopplerMeter doppler_;
    Totals totals_;
    runtime::Mailbox<Totals> published_;
};

}  // namespace chipcell::ms
