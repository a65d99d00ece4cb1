#include "bs/downlink.hpp"

#include <algorithm>

#include "dsp/envelope.hpp"
#include "dsp/kernels.hpp"

namespace chipcell::bs {
namespace {

/// A terminal's measure of its noise settles in so many frames.
constexpr int noise_settling_frames = 36;

/// How long link adaptation keeps below a scheme that has met an error floor.
constexpr float floor_memory_seconds = 20;

/// An active terminal keeps so many, so that a packet need not wait for the next epoch.
constexpr int standing_streams = 12;

// The PMEPR is measured in one frame of so many, and averaged over eight of those.
constexpr int pmepr_spacing = 16;
constexpr std::size_t pmepr_samples = 4096;

}  // namespace

Downlink::Downlink(const air::FrameFormat& format, const CellConfig& config, std::uint16_t cell_id,
                   int max_terminals, dsp::Executor& workers)
    : format_(format),
      config_(config),
      cell_id_(cell_id),
      epoch_seconds_(static_cast<float>(config.epoch_frames() * air::frame_seconds)),
      scheduler_(format.groups(), max_terminals, config.test_pattern),
      pilots_(config.pilot_floor_dbfs, config.options.power_budget_dbfs),
      ceiling_(noise_settling_frames + config.report_lead_frames() + config.epoch_frames()),
      transmitter_(waveform::downlink_of(config.parameters)
                       .make_transmitter(format, config.parameters, config.options, workers)),
      codec_(waveform::max_block_symbols(format)),
      builder_(format, config.parameters.antennas),
      payload_(waveform::max_block_symbols(format)),
      symbols_(waveform::max_block_symbols(format)) {
    sample_powers_.reserve(pmepr_samples);
    users_.reserve(max_terminals);
    demands_.reserve(max_terminals);
}

void Downlink::succeed(const Downlink& other) noexcept {
    pilots_.succeed(other.pilots_);
    ceiling_ = other.ceiling_;
    totals_ = other.totals_;
    totals_.cost.solver = {};
}

void Downlink::plan(std::uint32_t epoch, Sessions sessions, Effort effort) noexcept {
    epoch_ = epoch;
    const std::uint32_t frame = epoch * config_.epoch_frames();
    follow_reports(frame, sessions);
    users_.clear();
    demands_.clear();
    for (const auto& session : sessions) {
        const Scheme scheme = scheme_of(*session);
        users_.push_back(user_of(frame, *session, scheme));
        demands_.push_back(session->planning.downlink.demand);
        demands_.back().wanted = streams_wanted(*session, scheme);
    }
    scheduler_.deal(demands_, users_, effort.streams);
    transmitter_->limit_iterations(effort.iterations);
    plan_ = transmitter_->plan(epoch, users_);
    for (std::size_t i = 0; i < sessions.size(); ++i) {
        waveform::User& user = users_[i];
        Session& session = *sessions[i];
        const int streams = user.grant.stream_count();
        if (user.cost == 0 && streams > 0) {
            user.cost = static_cast<double>(streams) *
                        std::pow(user.target.scale() * user.noise_amplitude(), 2);
        }
        session.planning.grant = user.grant;
        session.planning.downlink.demand = demands_[i];
        session.from_radio.degree = session.planning.downlink.degree = user.degree;
        session.from_radio.down_grant.show(streams, user.grant.coding);
        session.from_radio.counts.epochs_served.add(streams > 0 ? 1 : 0);
        session.from_radio.counts.epochs_priced_out.add(user.is_shed_for_power ? 1 : 0);
    }
}

void Downlink::follow_reports(std::uint32_t frame, Sessions sessions) noexcept {
    for (const auto& session : sessions) {
        DownlinkMemory& memory = session->planning.downlink;
        if (const waveform::ChannelReport* report = session->planning.report) {
            memory.follow(*report, epoch_seconds_);
            pilots_.serve(report->noise_dbfs, memory.usual_noise_dbfs);
        } else {
            pilots_.seek(memory.unheard_seconds += epoch_seconds_);
        }
    }
    review_ceiling(frame, sessions);
}

void Downlink::review_ceiling(std::uint32_t frame, Sessions sessions) noexcept {
    const auto noise_of = [](const Session& session) {
        return session.planning.report != nullptr ? session.planning.report->received_noise_dbfs
                                                  : std::nullopt;
    };
    double rises_db = 0;
    double weights = std::numeric_limits<double>::min();
    for (const auto& session : sessions) {
        const DownlinkMemory& memory = session->planning.downlink;
        if (const auto noise_dbfs = noise_of(*session); noise_dbfs && memory.marked_noise_dbfs) {
            // Whatever a terminal claims, it has only its share of the streams to vote with.
            const double weight = session->planning.grant.stream_count();
            rises_db += weight * std::clamp<double>(*noise_dbfs - *memory.marked_noise_dbfs,
                                                    -PowerCeiling::step_db, PowerCeiling::step_db);
            weights += weight;
        }
    }
    double bits = 0;
    for (const waveform::User& user : users_) {
        const waveform::Coding& coding = user.grant.coding;
        bits += user.grant.stream_count() * dsp::bits_per_symbol(coding.modulation) *
                coding::ratio_of(coding.code_rate);
    }
    if (ceiling_.review(frame, {bits, plan_.shed_for_power > 0}, rises_db / weights)) {
        for (const auto& session : sessions) {
            session->planning.downlink.marked_noise_dbfs = noise_of(*session);
        }
    }
    transmitter_->limit_power(from_db(-ceiling_.reduction_db()));
    totals_.power_reduction_db = static_cast<float>(ceiling_.proven_db());
}

waveform::User Downlink::user_of(std::uint32_t frame, Session& session,
                                 const Scheme& scheme) const noexcept {
    const waveform::ChannelReport* report = session.planning.report;
    // Where a radio's buffers delay all samples, they delay the channel too, and nothing is stale.
    const auto delay = static_cast<std::int32_t>(frame - session.planning.report_arrival);
    return {.id = session.id,
            .report = report,
            .target = scheme.target,
            .margin_db = session.from_call.feedback.latest().margin_db,
            .grant = {.epoch = epoch_, .coding = scheme.coding(session.planning.active)},
            .symbols = {},
            .relative_gain = session.planning.downlink.relative_gain,
            .report_delay_seconds = static_cast<float>(std::max(delay, 0) * air::frame_seconds),
            .degree = session.planning.downlink.degree};
}

Scheme Downlink::scheme_of(Session& session) const noexcept {
    const Service& service = session.planning.service;
    const Session::Feedback& feedback = session.from_call.feedback.latest();
    const bool adapts = session.planning.active && service.adapts && !service.keeps_modulation &&
                        session.planning.report != nullptr;
    auto snr_db = adapts ? transmitter_->affordable_snr_db(*session.planning.report) : std::nullopt;
    session.from_radio.counts.adapts = snr_db.has_value();

    DownlinkMemory& memory = session.planning.downlink;
    memory.limited_seconds = std::max(memory.limited_seconds - epoch_seconds_, 0.0F);
    if (std::exchange(memory.floors_found, feedback.floors_found) != feedback.floors_found &&
        snr_db) {
        memory.most_snr_db = memory.last_snr_db - 0.1;
        memory.limited_seconds = floor_memory_seconds;
    }
    if (!snr_db) {
        return service.downlink;
    }
    *snr_db -= feedback.margin_db;
    if (memory.limited_seconds > 0) {
        snr_db = std::min(*snr_db, memory.most_snr_db);
    }
    const Scheme scheme = service.keeps_target ? fastest_at_target(service.downlink, *snr_db)
                                               : ladder_.best_within(*snr_db);
    memory.last_snr_db = scheme.snr_db;
    return scheme;
}

// Enough for the backlog and for as much again as came in the last epoch, with a third to spare
// for headers and losses.
int Downlink::streams_wanted(Session& session, const Scheme& scheme) const noexcept {
    const std::uint64_t before = std::exchange(session.planning.written, session.sender.written());
    const auto bytes =
        static_cast<double>(session.sender.backlog() + session.planning.written - before);
    const double per_stream =
        scheme.bytes_per_symbol * air::data_symbols * config_.epoch_frames() / 1.5;
    return session.planning.active
               ? std::max(standing_streams, static_cast<int>(std::ceil(bytes / per_stream)))
               : 0;
}

std::span<const Complex> Downlink::make_frame(std::uint32_t frame, Sessions sessions) noexcept {
    fill_blocks(frame, sessions);

    const double pilot_dbfs =
        pilots_.next_dbfs(config_.options.power_budget_dbfs - ceiling_.reduction_db());
    air::Header header{.frame = frame,
                       .cell = cell_id_,
                       .epoch = static_cast<std::uint8_t>(epoch_),
                       .waveform = static_cast<std::uint8_t>(config_.parameters.downlink),
                       .interleaver = static_cast<std::uint8_t>(plan_.interleaver),
                       .pilot_backoff = static_cast<std::uint8_t>(std::ceil(-2 * pilot_dbfs))};
    builder_.begin(header);
    const waveform::FrameCost cost = transmitter_->transmit(users_, builder_);

    ++totals_.frames;
    totals_.interleaver = plan_.interleaver;
    totals_.pilot_dbfs = -0.5F * static_cast<float>(header.pilot_backoff);
    totals_.shed_for_conditioning += plan_.shed_for_conditioning;
    totals_.shed_for_power += plan_.shed_for_power;

    // The plan could only estimate the power. Scaling or clipping now would break every target
    // unseen, so a frame over the limit goes out empty, and says so.
    const double power = cost.energy / air::data_symbols / format_.fft_size();
    if (!(power <= from_db(config_.options.power_budget_dbfs)) ||
        dsp::peak(builder_.samples()) >= 1) {
        header.muted = true;
        builder_.begin(header);
        builder_.clear_data();
        ++totals_.muted_frames;
        totals_.shed_for_power += plan_.streams;
    } else {
        totals_.streams += plan_.streams;
        totals_.cost.add(cost);
        if (totals_.frames % pmepr_spacing == 0) {
            measure_pmepr();
        }
        apportion(cost.energy, sessions);
        pilots_.follow(power * format_.fft_size() /
                       static_cast<double>(format_.data_tones().size()));
    }
    return builder_.samples();
}

void Downlink::fill_blocks(std::uint32_t frame, Sessions sessions) noexcept {
    std::span<Complex> room = symbols_;
    for (std::size_t i = 0; i < sessions.size(); ++i) {
        const waveform::BlockFormat block = users_[i].grant.block();
        const auto symbols = room.first(block.symbols);
        room = room.subspan(block.symbols);
        users_[i].symbols = symbols;
        if (!symbols.empty()) {
            const auto payload = std::span(payload_).first(block.payload_bytes());
            sessions[i]->sender.fill(payload, users_[i].grant.coding.slot_bytes, frame);
            codec_.encode(block, waveform::block_key(waveform::Link::down, sessions[i]->id, frame),
                          payload, symbols);
        }
    }
}

// Zero padding is left out, since an amplifier is sized for the samples that it has to send.
void Downlink::measure_pmepr() noexcept {
    sample_powers_.clear();
    for (int run = 0; run < air::data_runs; ++run) {
        for (const Complex sample : builder_.run(run)) {
            if (sample != Complex{} && sample_powers_.size() < pmepr_samples) {
                sample_powers_.push_back(power_of(sample));
            }
        }
    }
    if (!sample_powers_.empty()) {
        totals_.pmepr =
            std::lerp(totals_.pmepr, dsp::pmepr(sample_powers_), totals_.pmepr > 0 ? 0.125 : 1);
    }
}

// Precoded streams share their chips, so a user's energy is a share by what its plan expected.
void Downlink::apportion(double energy, Sessions sessions) const noexcept {
    double costs = std::numeric_limits<double>::min();
    for (const waveform::User& user : users_) {
        costs += user.cost;
    }
    for (std::size_t i = 0; i < sessions.size(); ++i) {
        if (users_[i].cost > 0) {
            Session::FromRadio& counts = sessions[i]->from_radio;
            counts.energy.store(counts.energy + energy * users_[i].cost / costs,
                                std::memory_order_relaxed);
            counts.streams.add(users_[i].symbols.size() / air::data_symbols);
        }
    }
}

}  // namespace chipcell::bs
