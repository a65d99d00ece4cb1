#include "bs/downlink.hpp"

#include <algorithm>

#include "dsp/kernels.hpp"
#include "waveform/block.hpp"

namespace chipcell::bs {
namespace {

/// When reports stop, the last one serves this much longer than it was meant to.
constexpr int report_grace_frames = 32;

constexpr double pilot_boost = 2;
constexpr double pilot_memory_frames = 128;

/// The streams that would carry `backlog` bytes in one epoch, at a half for headers and losses.
int streams_for(std::size_t backlog, dsp::Modulation modulation, int epoch_frames) {
    const std::size_t per_stream =
        epoch_frames * air::data_symbols * dsp::bits_per_symbol(modulation) / 8 / 2;
    return static_cast<int>((backlog + per_stream - 1) / per_stream);
}

waveform::TransmitterOptions transmitter_options(const DownlinkConfig& config) {
    waveform::TransmitterOptions options = config.transmitter;
    options.precoder.vectors_per_channel = config.epoch_frames * air::data_symbols;
    return options;
}

}  // namespace

Downlink::Downlink(const air::FrameFormat& format, const DownlinkConfig& config,
                   std::uint16_t cell_id, Roster& roster, dsp::Executor& workers)
    : format_(format),
      config_(config),
      cell_id_(cell_id),
      roster_(roster),
      scheduler_(format.groups(), roster.capacity(), config.test_pattern),
      transmitter_(
          waveform::make_transmitter(format, config.cell, transmitter_options(config), workers)),
      builder_(format),
      blocks_(waveform::max_block_bytes(format)) {
    sessions_.reserve(roster.capacity());
    users_.reserve(roster.capacity());
    wanted_streams_.reserve(roster.capacity());
}

std::span<const Complex> Downlink::make_frame(std::uint32_t frame) noexcept {
    for (const auto& session : sessions_) {
        if (session->acks.refresh()) {
            session->outbox.arq().acknowledge(session->acks.latest());
        }
    }
    if (epoch_ != frame / config_.epoch_frames) {
        epoch_ = frame / config_.epoch_frames;
        follow_roster();
        plan_epoch(frame);
        send_grants();
    }
    fill_blocks(frame);

    air::Header header{.frame = frame,
                       .cell = cell_id_,
                       .epoch = static_cast<std::uint8_t>(*epoch_),
                       .waveform = static_cast<std::uint8_t>(config_.cell.waveform),
                       .pilot_backoff = pilot_backoff()};
    builder_.begin(header);
    const waveform::FrameCost cost = transmitter_->transmit(users_, builder_);

    ++totals_.frames;
    totals_.pilot_dbfs = -0.5F * static_cast<float>(header.pilot_backoff);
    totals_.shed_for_conditioning += plan_.shed_for_conditioning;
    totals_.shed_for_power += plan_.shed_for_power;

    // The plan could only estimate the power. Scaling or clipping now would break every target
    // unseen, so a frame over the limit goes out empty, and says so.
    const double power = cost.energy / air::data_symbols / format_.fft_size();
    if (!(power <= from_db(config_.transmitter.power_budget_dbfs)) ||
        dsp::peak(builder_.samples()) >= 1) {
        header.muted = true;
        builder_.begin(header);
        builder_.clear_data();
        ++totals_.muted_frames;
        totals_.shed_for_power += plan_.streams;
    } else {
        totals_.streams += plan_.streams;
        totals_.cost.add(cost);
        const double subcarrier_power =
            power * format_.fft_size() / static_cast<double>(format_.data_tones().size());
        mean_data_power_ += (subcarrier_power - mean_data_power_) / pilot_memory_frames;
    }
    return builder_.samples();
}

void Downlink::follow_roster() noexcept {
    std::erase_if(sessions_, [](const auto& session) { return session->outbox.closed(); });
    while (std::ssize(sessions_) < roster_.capacity()) {
        auto session = roster_.next_arrival();
        if (!session) {
            break;
        }
        sessions_.push_back(std::move(session));
    }
}

void Downlink::plan_epoch(std::uint32_t frame) noexcept {
    const std::uint32_t max_age = config_.report_lead_frames() + report_grace_frames;
    users_.clear();
    wanted_streams_.clear();
    for (const auto& session : sessions_) {
        session->feedback.refresh();
        const Session::Feedback& feedback = session->feedback.latest();
        const bool fresh = feedback.report && frame - feedback.report->frame <= max_age;
        waveform::User& user = users_.emplace_back(waveform::User{
            fresh ? &*feedback.report : nullptr, session->target, feedback.margin_db, {}, {}});
        user.grant.epoch = *epoch_;
        wanted_streams_.push_back(streams_for(session->outbox.arq().backlog(),
                                              session->target.modulation(), config_.epoch_frames));
    }
    scheduler_.deal(wanted_streams_, users_);
    plan_ = transmitter_->plan(*epoch_, users_);
}

void Downlink::send_grants() noexcept {
    for (std::size_t i = 0; i < users_.size(); ++i) {
        waveform::Grant& grant = users_[i].grant;
        grant.link_bytes = wanted_streams_[i] > 0 ? waveform::max_link_bytes(grant) : 0;
        sessions_[i]->streams.store(grant.stream_count(), std::memory_order_relaxed);
        // A full queue means a stalled call. Its terminal loses this epoch, and the ARQ mends that.
        std::ignore = sessions_[i]->grants.push(grant);
    }
    const runtime::Doorbell* rung = nullptr;
    for (const auto& session : sessions_) {
        if (std::exchange(rung, session->granted.get()) != session->granted.get()) {
            session->granted->ring();
        }
    }
}

void Downlink::fill_blocks(std::uint32_t frame) noexcept {
    std::span<std::uint8_t> room = blocks_;
    for (std::size_t i = 0; i < users_.size(); ++i) {
        const waveform::Grant& grant = users_[i].grant;
        const auto block = room.first(grant.block_bytes());
        room = room.subspan(block.size());
        sessions_[i]->outbox.arq().fill(block.first(grant.link_bytes), frame);
        std::ranges::fill(block.subspan(grant.link_bytes), 0);
        waveform::scramble(block, sessions_[i]->id, frame);
        users_[i].block = block;
    }
}

// Estimation error grows with the data's power over the pilots', so pilots follow the data.
std::uint8_t Downlink::pilot_backoff() const noexcept {
    const double dbfs =
        std::min(config_.transmitter.power_budget_dbfs,
                 std::max(config_.pilot_floor_dbfs, to_db(pilot_boost * mean_data_power_)));
    return static_cast<std::uint8_t>(std::ceil(-2 * dbfs));
}

}  // namespace chipcell::bs
