#pragma once

#include "bs/roster.hpp"
#include "bs/scheduler.hpp"

namespace chipcell::bs {

/// Sums over the frames made so far; control.proto describes them.
struct DownlinkTotals {
    std::uint64_t frames = 0;
    std::uint64_t muted_frames = 0;
    std::uint64_t streams = 0;
    std::uint64_t shed_for_conditioning = 0;
    std::uint64_t shed_for_power = 0;
    waveform::FrameCost cost;
    float pilot_dbfs = 0;
};

/// The transmit path, from the terminals' queues and reports to a frame's samples.
/// It runs on the radio thread, and allocates only when constructed.
class Downlink {
public:
    Downlink(const air::FrameFormat& format, const DownlinkConfig& config, std::uint16_t cell_id,
             Roster& roster, dsp::Executor& workers);

    /// Frame numbers rise, and may skip. The first of each epoch also plans it and sends its
    /// grants. The samples last until the next call.
    std::span<const Complex> make_frame(std::uint32_t frame) noexcept;

    const DownlinkTotals& totals() const { return totals_; }

    /// From any thread.
    int csi_bytes() const { return transmitter_->csi_bytes(); }

private:
    void follow_roster() noexcept;
    void plan_epoch(std::uint32_t frame) noexcept;
    void send_grants() noexcept;
    void fill_blocks(std::uint32_t frame) noexcept;
    std::uint8_t pilot_backoff() const noexcept;

    const air::FrameFormat& format_;
    const DownlinkConfig config_;
    const std::uint16_t cell_id_;
    Roster& roster_;
    Scheduler scheduler_;
    std::unique_ptr<waveform::DownlinkTransmitter> transmitter_;
    air::FrameBuilder builder_;

    // One entry for each terminal, in the same order.
    std::vector<std::shared_ptr<Session>> sessions_;
    std::vector<waveform::User> users_;
    std::vector<int> wanted_streams_;

    std::vector<std::uint8_t> blocks_;
    std::optional<std::uint32_t> epoch_;
    waveform::EpochPlan plan_;
    double mean_data_power_ = 0;  ///< of one subcarrier, over the long run
    DownlinkTotals totals_;
};

}  // namespace chipcell::bs
