#pragma once

#include <thread>

#include "bs/config.hpp"
#include "bs/session.hpp"
#include "bs/stage_clock.hpp"

namespace chipcell::bs {

/// The receive path. The radio thread collects each granted frame's samples; the uplink thread
/// detects and decodes them, so that a slow receiver never makes the downlink late; and the radio
/// thread closes the loops with what was measured. Allocates only when constructed.
class Uplink {
public:
    Uplink(const air::FrameFormat& format, const CellConfig& config);
    ~Uplink();

    /// Radio thread. The sessions' grants govern `frame`, which is number `in_epoch` of their
    /// epoch and will start at `time`.
    void expect(std::uint32_t frame, int in_epoch, Ticks time, Sessions sessions) noexcept;

    /// Radio thread. `samples` has an equal part for each antenna, of which `count` are new.
    void hear(std::span<const Complex> samples, int count, Ticks time) noexcept;

    /// From one other thread at a time. It is for the same waveform.
    void replace(std::unique_ptr<waveform::UplinkReceiver> receiver);

    /// Whether frames are with the uplink thread.
    bool is_busy() const noexcept;

    /// From any thread.
    std::uint64_t skipped_frames() const { return skipped_.value(); }
    const StageClock& clock() const { return clock_; }
    /// The best for the terminals last heard.
    int interleaver() const { return interleaver_; }
    /// See air::NoiseProfile.
    float disturbed_share() const { return disturbed_share_; }
    CellTally tally;

private:
    struct Burst {
        std::shared_ptr<Session> session;
        waveform::UplinkGrant grant;
        std::optional<waveform::UplinkMeasurement> heard{};
        waveform::ErrorCount pattern{};
    };

    struct Frame {
        std::uint32_t number = 0;
        Ticks time = 0;
        bool starts_epoch = false;
        Ticks filled = 0;
        AlignedVector<Complex> samples;  ///< each antenna's in turn
        std::vector<Burst> bursts;
    };

    void close_loops() noexcept;
    void run(const std::stop_token& stop) noexcept;
    void receive(Frame& frame) noexcept;

    // A ring, in which frames pass from each of these counts to the next.
    std::vector<Frame> frames_;
    std::uint64_t expected_ = 0;
    std::atomic<std::uint64_t> collected_{0};
    std::atomic<std::uint64_t> received_{0};
    std::uint64_t closed_ = 0;
    runtime::Counter skipped_;

    const Ticks frame_samples_;
    const int antennas_;
    std::atomic<int> interleaver_{0};
    std::atomic<float> disturbed_share_{0};
    std::unique_ptr<waveform::UplinkReceiver> receiver_;
    runtime::Mailbox<std::unique_ptr<waveform::UplinkReceiver>> replacements_;
    StageClock clock_;
    waveform::BlockCodec codec_;
    std::vector<Complex> symbols_;
    std::vector<std::uint8_t> payload_;
    runtime::Doorbell work_;
    std::jthread thread_;
};

}  // namespace chipcell::bs
