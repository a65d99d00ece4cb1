#include "ms/terminal.hpp"

#include "arq/queues.hpp"
#include "dsp/kernels.hpp"

namespace chipcell::ms {

Workspace::Workspace(const air::FrameFormat& format)
    : codec(waveform::max_block_symbols(format)),
      builder(format),
      shaper(format),
      symbols(waveform::max_block_symbols(format)),
      payload(waveform::max_block_symbols(format)) {
    for (const waveform::UplinkWaveform& uplink : waveform::uplinks()) {
        transmitters.push_back(uplink.make_transmitter(format));
    }
}

Terminal::Terminal(const air::FrameFormat& format, int id, Transmitter transmitter)
    : format_(format), id_(id), transmitter_(std::move(transmitter)), frames_(format) {}

std::span<Complex> Terminal::space() noexcept {
    return frame_ == nullptr ? frames_.space() : std::span<Complex>{};
}

bool Terminal::advance(int count, Ticks time, Clock::time_point now,
                       Workspace& workspace) noexcept {
    if (count > 0) {
        frames_.commit(count, time);
    }
    attachment_.refresh();
    Attachment* const attachment = attachment_.latest().get();
    bool reported = false;
    for (;; frame_ = nullptr) {
        const bool held = frame_ != nullptr;
        if (!held && (frame_ = frames_.next()) == nullptr) {
            break;
        }
        if (!held) {
            frame_arrival_ = now;
            measure();
        }
        totals_.hears_another_cell =
            attachment != nullptr && frame_->header.cell != attachment->cell.id;
        if (attachment == nullptr || totals_.hears_another_cell) {
            continue;
        }
        // Only the first of a run of missing grants is waited for.
        const waveform::Grant* grant = find_grant(*attachment);
        if (grant == nullptr && attachment->last_frame_was_granted &&
            now < frame_arrival_ + max_hold) {
            tally.add<"held_frames">(held ? 0 : 1);
            held_frame_ = frame_->header.frame;
            break;
        }
        attachment->last_frame_was_granted = grant != nullptr;
        attachment->uplink.update();
        if (grant != nullptr && transmitter_.send) {  // first, since it has a deadline
            transmit(*attachment, grant->uplink, workspace);
        }
        follow_cell(*attachment, grant);
        decide(*attachment, grant, workspace);
        reported |= report_if_due(*attachment);
    }
    totals_.queues =
        attachment != nullptr ? arq::queues_of(attachment->uplink) : telemetry::Queues{};
    publish_totals();
    return reported;
}

void Terminal::measure() noexcept {
    ++totals_.frames;
    totals_.hit_frames += frame_->is_hit ? 1 : 0;
    totals_.disturbed_share = frame_->disturbed_share;
    const float pilot = frame_->header.pilot_amplitude();
    totals_.snr_db = static_cast<float>(to_db(pilot * pilot * dsp::energy(frame_->gain) /
                                              frame_->gain.size() / frame_->noise_power));
    doppler_.observe(*frame_);
    totals_.doppler_hz = std::min(doppler_.hertz(), rpc::max_doppler_hz);
}

const waveform::Grant* Terminal::find_grant(Attachment& attachment) const noexcept {
    auto& grants = attachment.grants;
    while (const auto grant = attachment.arriving_grants.pop()) {
        grants[grant->epoch % grants.size()] = grant;
    }
    const std::uint32_t epoch = frame_->header.frame / attachment.cell.epoch_frames;
    const auto& grant = grants[epoch % grants.size()];
    return grant && grant->epoch == epoch ? &*grant : nullptr;
}

// Frames of the old version are still on their way when the new receiver comes. The one that is
// replaced goes back in the mailbox, for the link client to free.
void Terminal::follow_cell(Attachment& attachment, const waveform::Grant* grant) noexcept {
    attachment.has_replacement |= attachment.replacements.refresh();
    Attachment::Reception& next = attachment.replacements.latest();
    if (attachment.has_replacement &&
        (grant == nullptr || grant->cell_version == next.cell_version)) {
        std::swap(attachment.reception, next);
        attachment.has_replacement = false;
    }
}

// Only test pattern is shown, so that no payload leaves by gRPC.
void Terminal::show(Attachment::Scope& scope, std::span<const Complex> pattern,
                    const waveform::Grant& grant) const noexcept {
    for (const Complex symbol :
         pattern.first(std::min<int>(std::ssize(pattern), rpc::scope_size - scope.point_count))) {
        scope.points[scope.point_count++] = grant.landing == waveform::Landing::replica
                                                ? dsp::fold(symbol, grant.coding.modulation)
                                                : symbol;
    }
    scope.gain_count = rpc::scope_size;
    for (int i = 0; i < rpc::scope_size; ++i) {
        scope.powers[i] = power_of(frame_->gain[i * format_.tones() / rpc::scope_size]);
    }
}

void Terminal::decide(Attachment& attachment, const waveform::Grant* grant,
                      Workspace& workspace) noexcept {
    const std::uint32_t number = frame_->header.frame;
    attachment.reception.receiver->observe(*frame_);
    const bool sent = grant != nullptr && grant->stream_count() > 0 &&
                      grant->cell_version == attachment.reception.cell_version &&
                      !frame_->header.muted;
    const waveform::BlockFormat block = sent ? grant->block() : waveform::BlockFormat{};
    const auto symbols = std::span(workspace.symbols).first(block.symbols);
    if (!sent || !attachment.reception.receiver->receive(*frame_, *grant, symbols)) {
        totals_.ungranted_frames += sent || grant == nullptr ? 1 : 0;
        attachment.downlink.receive({}, 0, number);
        return;
    }
    totals_.against_motion = attachment.reception.against_motion;
    totals_.detector = attachment.reception.receiver->detector();
    totals_.effort += attachment.reception.receiver->take_effort();
    const auto payload = std::span(workspace.payload).first(block.payload_bytes());
    const waveform::ErrorCount pattern = workspace.codec.decode(
        block, waveform::block_key(waveform::Link::down, id_, number), symbols, payload);
    attachment.downlink.receive(payload, grant->coding.slot_bytes, number);

    if (grant->watched) {
        show(attachment.scope, symbols.subspan(block.data_symbols()), *grant);
    }
    Attachment::Counts& counts = attachment.counts;
    counts.symbols += pattern.symbols;
    counts.symbol_errors += pattern.errors;
    counts.allowed_errors += pattern.symbols * double{grant->coding.sep};
    counts.hit_symbols += frame_->is_hit ? pattern.symbols : 0;
    counts.hit_symbol_errors += frame_->is_hit ? pattern.errors : 0;
    totals_.allowed_errors += pattern.symbols * double{grant->coding.sep};
    totals_.symbols += pattern.symbols;
    totals_.symbol_errors += pattern.errors;
}

void Terminal::transmit(Attachment& attachment, const waveform::UplinkGrant& grant,
                        Workspace& workspace) noexcept {
    const rpc::CellInfo& cell = attachment.cell;
    const auto carrier_hz =
        transmitter_.follow_carrier(frames_.offsets().carrier_hz * transmitter_.frequency_ratio);
    if (!carrier_hz) {
        return;
    }
    std::span<Complex> burst;
    if (grant.ranging_frame == frame_->header.frame % cell.epoch_frames) {
        burst = workspace.builder.ranging_burst(grant.power_dbfs);
    } else if (grant.width > 0) {
        const std::uint32_t number = frame_->header.frame + cell.uplink_lead_frames;
        const waveform::BlockFormat block = grant.block();
        const auto payload = std::span(workspace.payload).first(block.payload_bytes());
        const auto symbols = std::span(workspace.symbols).first(block.symbols);
        attachment.uplink.fill(payload, grant.coding.slot_bytes, number);
        workspace.codec.encode(block, waveform::block_key(waveform::Link::up, id_, number), payload,
                               symbols);
        burst = workspace.transmitters[cell.parameters.uplink]->transmit(
            cell.parameters, grant, symbols, workspace.builder);
    }
    if (burst.empty()) {
        return;
    }
    burst = workspace.shaper.shape_burst(burst);
    dsp::rotate(burst, 1, two_pi * (*carrier_hz + grant.carrier_hz) / format_.sample_rate(), burst);
    const Ticks start = frames_.predict_start(cell.uplink_lead_frames, grant.advance) +
                        waveform::first_uplink_symbol * format_.symbol_samples() -
                        air::Shaper::delay;
    ++totals_.bursts;
    if (!transmitter_.send(burst, start)) {
        ++totals_.late_bursts;
        const bool was_held =
            held_frame_ && std::cmp_less(frame_->header.frame - *held_frame_, cell.epoch_frames);
        totals_.bursts_late_for_grants += was_held ? 1 : 0;
    }
}

bool Terminal::report_if_due(Attachment& attachment) const noexcept {
    const rpc::CellInfo& cell = attachment.cell;
    const std::uint32_t epoch =
        (frame_->header.frame + cell.report_lead_frames) / cell.epoch_frames;
    if (std::exchange(attachment.reported_epoch, epoch) == epoch) {
        return false;
    }
    Attachment::Feedback& feedback = attachment.feedback.draft();
    const auto to_start =
        static_cast<std::int32_t>(epoch * cell.epoch_frames - frame_->header.frame);
    const float to_middle = static_cast<float>(2 * to_start + cell.epoch_frames - 1) / 2;
    feedback.report.prediction_error = feedback.report.diversity = 0;
    attachment.reception.receiver->report(to_middle, feedback.report);
    feedback.report.doppler_hz = totals_.doppler_hz;
    feedback.report.received_noise_dbfs = static_cast<float>(to_db(frame_->usual_noise));
    feedback.report.cell_version = attachment.reception.cell_version;
    feedback.scope = attachment.scope;
    attachment.scope.point_count = attachment.scope.gain_count = 0;
    feedback.counts = attachment.counts;
    feedback.backlog = static_cast<std::uint32_t>(attachment.uplink.backlog());
    attachment.downlink.make_acks(feedback.acks);
    if (!rpc::is_credible_noise(feedback.report.noise_dbfs)) {
        return false;
    }
    attachment.feedback.publish();
    return true;
}

void Terminal::publish_totals() noexcept {
    totals_.locked = frames_.locked();
    totals_.sees_starts = frames_.sees_starts();
    totals_.carrier_offset_hz = static_cast<float>(frames_.offsets().carrier_hz);
    totals_.missed_frames = frames_.missed_frames();
    totals_.gaps = frames_.gaps();
    published_.publish(totals_);
}

Terminal::Totals Terminal::totals() {
    published_.refresh();
    return published_.latest();
}

}  // namespace chipcell::ms
