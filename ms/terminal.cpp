#include "ms/terminal.hpp"

#include "dsp/kernels.hpp"
#include "waveform/block.hpp"

namespace chipcell::ms {

Terminal::Terminal(const air::FrameFormat& format, int id)
    : id_(id), frames_(format), block_(waveform::max_block_bytes(format)) {}

std::span<Complex> Terminal::space() noexcept {
    return frame_ == nullptr ? frames_.space() : std::span<Complex>{};
}

bool Terminal::advance(int count, Ticks time, Clock::time_point now) noexcept {
    if (count > 0) {
        frames_.commit(count, time);
        totals_.samples += count;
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
            ++totals_.frames;
            const float pilot = frame_->header.pilot_amplitude();
            totals_.snr_db = static_cast<float>(to_db(pilot * pilot * dsp::energy(frame_->gain) /
                                                      frame_->gain.size() / frame_->noise_power));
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
            break;
        }
        attachment->last_frame_was_granted = grant != nullptr;
        decide(*attachment, grant);
        reported |= report_if_due(*attachment);
    }
    publish_totals();
    return reported;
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

void Terminal::decide(Attachment& attachment, const waveform::Grant* grant) noexcept {
    const std::uint32_t number = frame_->header.frame;
    attachment.receiver->observe(*frame_);
    attachment.arq->skip(number);
    if (grant != nullptr && (grant->stream_count() == 0 || frame_->header.muted)) {
        return;
    }
    const auto block = std::span(block_).first(grant != nullptr ? grant->block_bytes() : 0);
    if (grant == nullptr || !attachment.receiver->receive(*frame_, *grant, block)) {
        ++totals_.ungranted_frames;
        return;
    }
    waveform::scramble(block, id_, number);
    attachment.arq->receive(block.first(grant->link_bytes), number);

    const waveform::ErrorCount pattern = waveform::count_pattern_errors(block, *grant);
    attachment.symbols += pattern.symbols;
    attachment.symbol_errors += pattern.errors;
    totals_.symbols += pattern.symbols;
    totals_.symbol_errors += pattern.errors;
}

bool Terminal::report_if_due(Attachment& attachment) const noexcept {
    const link::CellInfo& cell = attachment.cell;
    const std::uint32_t epoch =
        (frame_->header.frame + cell.report_lead_frames) / cell.epoch_frames;
    if (std::exchange(attachment.reported_epoch, epoch) == epoch) {
        return false;
    }
    Attachment::Feedback& feedback = attachment.feedback.draft();
    const auto to_start =
        static_cast<std::int32_t>(epoch * cell.epoch_frames - frame_->header.frame);
    const float to_middle = static_cast<float>(2 * to_start + cell.epoch_frames - 1) / 2;
    attachment.receiver->report(to_middle, feedback.report);
    feedback.symbols = attachment.symbols;
    feedback.symbol_errors = attachment.symbol_errors;
    if (!link::is_credible_noise(feedback.report.noise_dbfs) ||
        !attachment.arq->make_ack(feedback.ack)) {
        return false;
    }
    attachment.feedback.publish();
    return true;
}

void Terminal::publish_totals() noexcept {
    totals_.locked = frames_.locked();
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
