#include "bs/uplink.hpp"

#include "runtime/real_time.hpp"

namespace chipcell::bs {
namespace {

/// How far the uplink thread may fall behind before frames are skipped.
constexpr int queued_frames = 16;

}  // namespace

Uplink::Uplink(const air::FrameFormat& format, const CellConfig& config)
    : frames_(config.lead_frames + config.uplink_lead_frames + 1 + queued_frames),
      frame_samples_(format.frame_samples()),
      antennas_(config.parameters.antennas),
      receiver_(waveform::uplink_of(config.parameters)
                    .make_receiver(format, config.parameters, config.options)),
      codec_(waveform::max_block_symbols(format)),
      symbols_(waveform::max_block_symbols(format)),
      payload_(waveform::max_block_symbols(format)) {
    for (Frame& frame : frames_) {
        frame.samples.resize(antennas_ * frame_samples_);
        frame.bursts.reserve(waveform::UplinkBand::units);
    }
    thread_ = std::jthread([this](const std::stop_token& stop) { run(stop); });
}

Uplink::~Uplink() {
    thread_.request_stop();
    work_.ring();
}

void Uplink::expect(std::uint32_t frame, int in_epoch, Ticks time, Sessions sessions) noexcept {
    close_loops();
    const auto sends = [in_epoch](const auto& session) {
        return session->planning.grant.uplink.width > 0 ||
               session->planning.grant.uplink.ranging_frame == in_epoch;
    };
    if (std::ranges::none_of(sessions, sends)) {
        return;
    }
    if (expected_ - closed_ == frames_.size()) {
        skipped_.add();
        return;
    }
    Frame& next = frames_[expected_++ % frames_.size()];
    next.number = frame;
    next.time = time;
    next.starts_epoch = in_epoch == 0;
    next.filled = 0;
    for (const auto& session : sessions) {
        if (sends(session)) {
            next.bursts.push_back({session, session->planning.grant.uplink});
        }
    }
}

void Uplink::hear(std::span<const Complex> samples, int count, Ticks time) noexcept {
    const Ticks end = time + count;
    const Ticks length = frame_samples_;
    while (collected_ < expected_) {
        Frame& frame = frames_[collected_ % frames_.size()];
        const Ticks from = std::max(time, frame.time);
        const Ticks overlap = std::max<Ticks>(0, std::min(end, frame.time + length) - from);
        for (int antenna = 0; antenna < antennas_ && overlap > 0; ++antenna) {
            std::ranges::copy(
                samples.subspan(antenna * (samples.size() / antennas_) + (from - time), overlap),
                frame.samples.begin() + antenna * length + (from - frame.time));
        }
        frame.filled += overlap;
        const bool clock_was_set_back = frame.time > end + length * std::ssize(frames_);
        if (end < frame.time + length && !clock_was_set_back) {
            break;
        }
        skipped_.add(frame.filled == length ? 0 : 1);
        ++collected_;
        work_.ring();
    }
}

void Uplink::replace(std::unique_ptr<waveform::UplinkReceiver> receiver) {
    replacements_.draft() = std::move(receiver);
    replacements_.publish();
}

bool Uplink::is_busy() const noexcept {
    return received_ < collected_;
}

void Uplink::close_loops() noexcept {
    for (; closed_ < received_; ++closed_) {
        Frame& frame = frames_[closed_ % frames_.size()];
        for (const Burst& burst : frame.bursts) {
            Session& session = *burst.session;
            const bool was_hit = session.planning.uplink.observe(frame.number, burst.grant,
                                                                 burst.heard, burst.pattern);
            SessionCounts& counts = session.from_radio.counts;
            counts.hit_bursts.add(was_hit ? 1 : 0);
            if (burst.grant.ranging_frame) {
                counts.failed_rangings = burst.heard ? 0 : counts.failed_rangings + 1;
            } else if (frame.filled == frame_samples_) {
                counts.bursts.add();
                counts.unheard_bursts.add(burst.heard ? 0 : 1);
            }
            session.from_radio.up.count(burst.pattern.symbols, burst.pattern.errors,
                                        burst.pattern.symbols * burst.grant.coding.sep);
            session.from_radio.up.margin_db = session.planning.uplink.margin_db();
            session.from_radio.up.has_floor = session.planning.uplink.has_floor();
            session.from_radio.up.noise_dbfs = session.planning.uplink.noise_dbfs();
            session.from_radio.advance = session.planning.uplink.advance();
            session.from_radio.carrier_hz = session.planning.uplink.carrier_hz();
        }
        frame.bursts.clear();
    }
}

void Uplink::run(const std::stop_token& stop) noexcept {
    runtime::become_signal_thread("uplink");
    while (!stop.stop_requested()) {
        if (received_ < collected_) {
            if (replacements_.refresh()) {
                std::swap(receiver_, replacements_.latest());
            }
            clock_.time([this] { receive(frames_[received_ % frames_.size()]); });
            ++received_;
        } else {
            work_.wait(std::chrono::seconds(1));
        }
    }
}

void Uplink::receive(Frame& frame) noexcept {
    if (frame.filled != frame_samples_) {
        return;
    }
    if (frame.bursts[0].grant.ranging_frame) {
        frame.bursts[0].heard = receiver_->range(frame.samples);
        return;
    }
    std::array<waveform::UplinkBurst, waveform::UplinkBand::units> blocks{};
    std::span<Complex> room = symbols_;
    for (std::size_t i = 0; i < frame.bursts.size(); ++i) {
        blocks[i] = {&frame.bursts[i].grant, room.first(frame.bursts[i].grant.block().symbols)};
        room = room.subspan(blocks[i].symbols.size());
    }
    receiver_->receive(frame.samples, std::span(blocks).first(frame.bursts.size()));
    disturbed_share_ = receiver_->disturbed_share();
    if (frame.starts_epoch) {
        interleaver_ = receiver_->select_interleaver();
    }

    for (std::size_t i = 0; i < frame.bursts.size(); ++i) {
        Burst& burst = frame.bursts[i];
        Session& session = *burst.session;
        const waveform::BlockFormat format = burst.grant.block();
        const auto symbols = blocks[i].symbols;
        burst.heard = blocks[i].heard;
        const auto payload = std::span(payload_).first(burst.heard ? format.payload_bytes() : 0);
        if (burst.heard) {
            burst.pattern = codec_.decode(
                format, waveform::block_key(waveform::Link::up, session.id, frame.number), symbols,
                payload);
        }
        session.receiver.receive(payload, burst.grant.coding.slot_bytes, frame.number);
        session.receiver.make_acks(session.from_uplink.acks.draft());
        session.from_uplink.acks.publish();
    }
}

}  // namespace chipcell::bs
