#include "bs/uplink_scheduler.hpp"

namespace chipcell::bs {
namespace {

using waveform::UplinkBand;

/// What equalising a fading channel, and estimating it, cost at the least. The margin adds the
/// rest.
constexpr double receiver_loss_db = 2;

/// A deep notch in a short block leaves errors that no power cures, but the code does.
constexpr float max_uncoded_margin_db = 5;

/// Below this share of its mean gain, a terminal's wait counts for less.
constexpr float unfaded_gain = 0.5F;
constexpr float least_claim = 0.25F;

constexpr int sounding_epochs = 16;
constexpr int standing_units = 2;
/// How often a small backlog is served while another terminal could use the whole band.
constexpr int small_share_epochs = 3;
constexpr float rate_memory_epochs = 6;
constexpr float share_memory_epochs = 16;
constexpr int longest_wait = 1 << 16;

/// While others are being served, ranging takes at most one epoch in so many.
constexpr int ranging_spacing = 3;

}  // namespace

UplinkScheduler::UplinkScheduler(const air::FrameFormat& format, const CellConfig& config,
                                 int max_terminals)
    : band_(format),
      layout_(waveform::uplink_of(config.parameters)
                  .make_layout(format, config.parameters, config.options)),
      has_ladder_(std::ranges::count(waveform::uplink_of(config.parameters).traits.modulations,
                                     top_modulation) > 0),
      epoch_frames_(config.epoch_frames()),
      lead_frames_(config.uplink_lead_frames),
      fill_(config.test_pattern) {
    shares_.reserve(max_terminals);
}

void UplinkScheduler::plan(std::uint32_t frame, Sessions sessions, int interleaver) noexcept {
    for (const auto& session : sessions) {
        session->planning.grant.uplink = {};
        const std::uint64_t received = session->receiver.received();
        const auto bytes =
            static_cast<float>(received - std::exchange(session->planning.received, received));
        session->planning.uplink_bytes +=
            (bytes - session->planning.uplink_bytes) / rate_memory_epochs;
        session->planning.uplink_units *= 1 - 1 / share_memory_epochs;
        session->planning.epochs_without_uplink =
            std::min(session->planning.epochs_without_uplink + 1, longest_wait);
        if (session->planning.report == nullptr) {
            session->planning.uplink.lose();  // it has lost the downlink, and with it its timing
        } else {
            session->planning.uplink.look_ahead(frame + lead_frames_ + epoch_frames_ / 2,
                                                session->planning.report->doppler_hz);
        }
    }
    brief_newcomers(sessions);
    choose_terminals(sessions);
    epochs_since_ranging_ = std::min(epochs_since_ranging_ + 1, ranging_spacing);
    if ((shares_.empty() || epochs_since_ranging_ == ranging_spacing) &&
        plan_ranging(frame, sessions)) {
        epochs_since_ranging_ = 0;
        return;
    }
    widen_shares();
    grant_shares(interleaver);
}

// A terminal that seldom sends takes a minute of excess errors to climb to its margin, which may be
// its whole stay. So it starts from the most that others have needed, and comes down from there.
void UplinkScheduler::brief_newcomers(Sessions sessions) noexcept {
    float highest_db = 0;
    for (const auto& session : sessions) {
        if (session->planning.uplink.margin_is_settled()) {
            highest_db = std::max(highest_db, session->planning.uplink.margin_db());
            first_margin_db_ = std::max(highest_db, UplinkControl::usual_margin_db);
        }
    }
    for (const auto& session : sessions) {
        session->planning.uplink.presume_margin(first_margin_db_);
    }
}

bool UplinkScheduler::plan_ranging(std::uint32_t frame, Sessions sessions) noexcept {
    const int first = static_cast<int>(frame % epoch_frames_);
    int next = first;
    for (const auto& session : sessions) {
        if (next < epoch_frames_ && session->transmits && session->planning.report != nullptr &&
            session->planning.uplink.wants_ranging(frame)) {
            waveform::UplinkGrant& grant = session->planning.grant.uplink;
            grant.ranging_frame = next++;
            grant.power_dbfs = std::min(
                session->planning.uplink.start_ranging(frame, session->planning.report->noise_dbfs),
                UplinkBand::max_ofdm_dbfs);
        }
    }
    return next > first;
}

// A report is two epochs old, so a backlog is taken to have doubled. A flow that keeps its queue
// short shows only in what it has lately sent.
int UplinkScheduler::units_needed(const Session& session) const noexcept {
    if (!session.planning.uplink.ranged()) {
        return 0;
    }
    const std::uint32_t backlog = session.from_call.feedback.latest().backlog;
    const double per_unit =
        scheme_of(session, 1).bytes_per_symbol * band_.unit() * air::data_symbols * epoch_frames_;
    const double units = std::max(2.0 * backlog, 1.5 * session.planning.uplink_bytes) / per_unit;
    return static_cast<int>(
        std::min<double>(backlog > 0 ? std::ceil(units) : std::round(units), UplinkBand::units));
}

// Any other share halves the widest comb. So while a terminal could use the whole band, those that
// need little get no standing grants, take their turns at intervals, and take them together.
void UplinkScheduler::choose_terminals(Sessions sessions) noexcept {
    const bool fill = fill_ && std::ranges::none_of(sessions, [](const auto& session) {
                          return session->planning.active;
                      });
    const int sounding = std::max(sounding_epochs, static_cast<int>(sessions.size()) / 2);
    const bool is_contended = std::ranges::any_of(sessions, [&](const auto& session) {
        return session->planning.active && units_needed(*session) > UplinkBand::units / 2;
    });
    shares_.clear();
    bool has_small_share = false;
    for (const auto& session : sessions) {
        if (!session->planning.uplink.ranged()) {
            continue;
        }
        const int waited = session->planning.epochs_without_uplink;
        const float claim =
            static_cast<float>(waited) *
            std::clamp(session->planning.uplink.relative_gain() / unfaded_gain, least_claim, 1.0F);
        const int needed = session->planning.active ? units_needed(*session) : 0;
        const bool has_backlog = session->from_call.feedback.latest().backlog > 0;
        if (needed > standing_units || (has_backlog && !is_contended)) {
            shares_.push_back({session.get(), 16 * claim, std::max(needed, standing_units)});
        } else if (session->planning.active && !is_contended) {
            shares_.push_back({session.get(), 4 * claim, standing_units});
        } else if (has_backlog) {
            has_small_share = has_small_share || waited >= small_share_epochs;
            shares_.push_back({session.get(), 16 * claim, standing_units, true});
        } else if (fill || waited >= (is_contended ? sounding / 2 : sounding)) {
            has_small_share = has_small_share || waited >= sounding;
            shares_.push_back({session.get(), claim, fill ? UplinkBand::units : 1, is_contended});
        }
    }
    if (!has_small_share) {
        std::erase_if(shares_, [](const Share& share) { return share.may_wait; });
    }
    std::ranges::sort(shares_, {}, [](const Share& share) {
        return std::pair(-share.priority, share.session->planning.uplink_units);
    });
    shares_.erase(shares_.begin() + std::min<int>(std::ssize(shares_), UplinkBand::units),
                  shares_.end());
}

// The narrowest grows first. A share stops where its terminal's power would be spread too thin.
void UplinkScheduler::widen_shares() noexcept {
    int left = UplinkBand::units - static_cast<int>(shares_.size());
    for (const int units : UplinkBand::unit_counts) {
        for (Share& share : shares_) {
            const bool fits = units - share.units <= left && layout_->allows(units);
            if (fits && share.units < std::min(units, share.wanted_units) &&
                spare_db(*share.session, units, scheme_of(*share.session, units)) >= 0) {
                left -= units - share.units;
                share.units = units;
            }
        }
    }
}

void UplinkScheduler::grant_shares(int interleaver) noexcept {
    std::ranges::sort(
        shares_, {}, [](const Share& share) { return std::pair(-share.units, share.session->id); });
    int unit = 0;
    for (const Share& share : shares_) {
        Session& session = *share.session;
        const Scheme& scheme = scheme_of(session, share.units);
        waveform::UplinkGrant& grant = session.planning.grant.uplink;
        layout_->place(unit, share.units, interleaver, grant);
        grant.coding = scheme.coding(session.planning.active);
        grant.advance = session.planning.uplink.advance();
        grant.carrier_hz = session.planning.uplink.carrier_hz();
        grant.power_dbfs =
            layout_->max_power_dbfs(share.units) -
            static_cast<float>(std::max(0.0, spare_db(session, share.units, scheme)));
        session.planning.epochs_without_uplink = 0;
        session.planning.uplink_units += static_cast<float>(share.units) / share_memory_epochs;
        session.from_radio.up_grant.show(grant.width, grant.coding);
        unit += share.units;
    }
}

double UplinkScheduler::spare_db(const Session& session, int units,
                                 const Scheme& scheme) const noexcept {
    return layout_->max_power_dbfs(units) + layout_->gain_db() - receiver_loss_db - scheme.snr_db -
           session.planning.uplink.needed_dbfs(scheme.target.sep());
}

const Scheme& UplinkScheduler::scheme_of(const Session& session, int units) const noexcept {
    if (!session.planning.active || !session.planning.service.adapts || !has_ladder_) {
        return session.planning.service.uplink;
    }
    const UplinkControl& control = session.planning.uplink;
    const bool needs_code = control.margin_db() > max_uncoded_margin_db || control.has_floor();
    return ladder_.best_where([&](const Scheme& scheme) {
        return !(needs_code && scheme.code_rate == coding::CodeRate::none) &&
               spare_db(session, units, scheme) >= 0;
    });
}

}  // namespace chipcell::bs
