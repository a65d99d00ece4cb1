#pragma once

#include "bs/config.hpp"
#include "bs/governor.hpp"
#include "bs/pilot_level.hpp"
#include "bs/power_ceiling.hpp"
#include "bs/scheduler.hpp"
#include "bs/session.hpp"

namespace chipcell::bs {

/// Sums over the frames made so far; bs/metrics.cpp describes them.
struct DownlinkTotals {
    std::uint64_t frames = 0;
    std::uint64_t muted_frames = 0;
    std::uint64_t streams = 0;
    std::uint64_t shed_for_conditioning = 0;
    std::uint64_t shed_for_power = 0;
    waveform::FrameCost cost;
    float pilot_dbfs = 0;
    float power_reduction_db = 0;
    int interleaver = 0;
    double pmepr = 0;  ///< a recent mean
    CellTally tally;
};

/// The transmit path, from the terminals' queues and reports to a frame's samples.
/// It runs on the radio thread, and allocates only when constructed.
class Downlink {
public:
    Downlink(const air::FrameFormat& format, const CellConfig& config, std::uint16_t cell_id,
             int max_terminals, dsp::Executor& workers);

    /// Goes on from where another has got to.
    void succeed(const Downlink& other) noexcept;

    /// Sets each session's grant, but for its uplink.
    void plan(std::uint32_t epoch, Sessions sessions, Effort effort) noexcept;

    /// For the sessions of the last plan. The samples last until the next call.
    std::span<const Complex> make_frame(std::uint32_t frame, Sessions sessions) noexcept;

    const DownlinkTotals& totals() const { return totals_; }

    /// From any thread.
    int csi_bytes() const { return transmitter_->csi_bytes(); }
    std::optional<waveform::Feature> needs() const { return transmitter_->needs(); }
    std::string_view precoder() const { return transmitter_->precoder(); }

private:
    void follow_reports(std::uint32_t frame, Sessions sessions) noexcept;
    void review_ceiling(std::uint32_t frame, Sessions sessions) noexcept;
    waveform::User user_of(std::uint32_t frame, Session& session,
                           const Scheme& scheme) const noexcept;
    Scheme scheme_of(Session& session) const noexcept;
    int streams_wanted(Session& session, const Scheme& scheme) const noexcept;
    void fill_blocks(std::uint32_t frame, Sessions sessions) noexcept;
    void measure_pmepr() noexcept;
    void apportion(double energy, Sessions sessions) const noexcept;

    const air::FrameFormat& format_;
    const CellConfig config_;
    const std::uint16_t cell_id_;
    const Ladder ladder_{dsp::Modulation::qam64};
    const float epoch_seconds_;
    Scheduler scheduler_;
    PilotLevel pilots_;
    PowerCeiling ceiling_;
    std::unique_ptr<waveform::DownlinkTransmitter> transmitter_;
    waveform::BlockCodec codec_;
    air::FrameBuilder builder_;

    // One entry for each session, in their order.
    std::vector<waveform::User> users_;
    std::vector<Demand> demands_;

    std::vector<std::uint8_t> payload_;
    std::vector<Complex> symbols_;
    std::vector<float> sample_powers_;
    std::uint32_t epoch_ = 0;
    waveform::EpochPlan plan_;
    DownlinkTotals totals_;
};

}  // namespace chipcell::bs
