#pragma once

#include "bs/config.hpp"
#include "bs/session.hpp"

namespace chipcell::bs {

/// Shares the uplink's eight units of band among the terminals, epoch by epoch.
///
/// Those with data share it evenly, up to their need. While there is room, those with recent
/// traffic keep a standing grant, so that a packet need not wait for a report.
/// The idle are sounded now and then, which keeps their loops
/// closed. When more than eight want it, the longest wait goes first, weighted by need
/// and by whether the terminal is in a fade.
/// An epoch may instead be for ranging, with a frame for each terminal.
/// The waveform's layout says how far a share may grow, and where it lies.
class UplinkScheduler {
public:
    UplinkScheduler(const air::FrameFormat& format, const CellConfig& config, int max_terminals);

    /// Sets each session's grant.uplink, for the epoch that `frame` is the first to be made of.
    void plan(std::uint32_t frame, Sessions sessions, int interleaver) noexcept;

private:
    static constexpr dsp::Modulation top_modulation = dsp::Modulation::qam16;

    struct Share {
        Session* session;
        float priority;
        int wanted_units;
        /// It goes only with a small share that cannot wait any longer.
        bool may_wait = false;
        int units = 1;
    };

    void brief_newcomers(Sessions sessions) noexcept;
    bool plan_ranging(std::uint32_t frame, Sessions sessions) noexcept;
    int units_needed(const Session& session) const noexcept;
    void choose_terminals(Sessions sessions) noexcept;
    void widen_shares() noexcept;
    void grant_shares(int interleaver) noexcept;
    double spare_db(const Session& session, int units, const Scheme& scheme) const noexcept;
    const Scheme& scheme_of(const Session& session, int units) const noexcept;

    const waveform::UplinkBand band_;
    const std::unique_ptr<const waveform::UplinkLayout> layout_;
    const bool has_ladder_;  ///< The waveform has the modulations that link adaptation needs.
    const int epoch_frames_;
    const int lead_frames_;
    const bool fill_;  ///< An uplink that nobody needs carries test patterns.
    const Ladder ladder_{top_modulation};
    std::vector<Share> shares_;
    int epochs_since_ranging_ = 0;
    float first_margin_db_ = UplinkControl::usual_margin_db;
};

}  // namespace chipcell::bs
