#include "arq/sender.hpp"

#include <algorithm>

namespace chipcell::arq {
namespace {

// An ack up to this many frames older than the last was overtaken. A larger step back means that
// the last one's frame number was wrong, which must not shut out the good acks after it.
constexpr std::uint32_t max_overtaken_frames = 256;

bool is_after(std::uint32_t frame, std::uint32_t other) noexcept {
    return static_cast<std::int32_t>(frame - other) > 0;
}

}  // namespace

ArqSender::ArqSender(const ArqConfig& config)
    : codec_(config.session), bytes_(config.buffer_bytes), lost_(bytes_) {
    // A flight is one frame's new bytes or one gap. If they run out, sending waits for an ack.
    flights_.reserve(256 + config.buffer_bytes / 256);
}

std::size_t ArqSender::write(std::span<const std::uint8_t> bytes) noexcept {
    const std::uint64_t offset = written();
    const std::size_t room = bytes_.capacity() - (offset - acknowledged());
    const std::size_t count = std::min(bytes.size(), room);
    bytes_.store(offset, bytes.first(count));
    written_.store(offset + count, std::memory_order_release);
    return count;
}

std::size_t ArqSender::fresh_bytes(std::uint64_t end) const noexcept {
    return std::max(std::min(end, limit_), sent()) - sent();
}

std::size_t ArqSender::sendable_bytes(std::uint64_t end) const noexcept {
    return flights_.size() < flights_.capacity() ? lost_bytes_ + fresh_bytes(end) : 0;
}

std::size_t ArqSender::backlog() const noexcept {
    return sendable_bytes(written());
}

std::size_t ArqSender::demand() const noexcept {
    return sendable_bytes(std::max(written(), announced_end_.load(std::memory_order_relaxed)));
}

void ArqSender::fill(std::span<std::uint8_t> slot, std::uint32_t frame) noexcept {
    const auto area = PduCodec::payload_area(slot);
    Flight flight;
    if (backlog() > 0) {
        flight = take(area.size(), frame);
        bytes_.load(flight.begin, area.first(flight.end - flight.begin));
        remember(flight);
    }
    counters_.room_bytes.add(area.size());
    codec_.seal(slot, flight.begin, flight.end - flight.begin);
}

ArqSender::Flight ArqSender::take(std::size_t max_bytes, std::uint32_t frame) noexcept {
    if (lost_bytes_ == 0) {
        const std::uint64_t begin = sent();
        const std::uint64_t end = begin + std::min(max_bytes, fresh_bytes(written()));
        sent_.store(end, std::memory_order_relaxed);
        return {begin, end, frame};
    }
    const std::uint64_t begin = lost_.find(lost_begin_, lost_end_, true);
    const std::uint64_t end = lost_.find(begin, std::min(begin + max_bytes, lost_end_), false);
    lost_begin_ = end;
    lost_bytes_ -= end - begin;
    counters_.retransmitted_bytes.add(end - begin);
    return {begin, end, frame};
}

void ArqSender::remember(const Flight& flight) noexcept {
    if (!flights_.empty() && flights_.back().frame == flight.frame &&
        flights_.back().end == flight.begin) {
        flights_.back().end = flight.end;
    } else {
        flights_.push_back(flight);
    }
}

bool ArqSender::acknowledge(const Ack& ack) noexcept {
    if (!is_credible(ack)) {
        counters_.ignored_acks.add();
        return false;
    }
    last_acked_frame_ = ack.last_frame;
    limit_ = ack.limit;
    forfeited_ = ack.forfeited;
    read_ = limit_ - std::min<std::uint64_t>(limit_, bytes_.capacity());
    std::erase_if(flights_,
                  [&](const Flight& flight) { return !is_after(flight.frame, ack.last_frame); });
    mark_losses(ack);
    acknowledged_.store(ack.cumulative, std::memory_order_release);
    return true;
}

bool ArqSender::is_credible(const Ack& ack) const noexcept {
    const bool overtaken = last_acked_frame_ && is_after(*last_acked_frame_, ack.last_frame) &&
                           *last_acked_frame_ - ack.last_frame <= max_overtaken_frames;
    if (overtaken || ack.cumulative < acknowledged() || ack.cumulative > sent() ||
        ack.limit < ack.cumulative || ack.limit - ack.cumulative > max_buffer_bytes ||
        ack.range_count > Ack::max_ranges) {
        return false;
    }
    std::uint32_t previous_end = 0;
    for (const Ack::Range& range : std::span(ack.ranges).first(ack.range_count)) {
        if (range.begin <= previous_end || range.end <= range.begin) {
            return false;
        }
        previous_end = range.end;
    }
    return ack.cumulative + previous_end <= sent();
}

// Lost is what has been sent, has not arrived and is not on its way. It is worked out afresh from
// each ack, so a wrong range in one does no lasting harm.
void ArqSender::mark_losses(const Ack& ack) noexcept {
    const bool complete = ack.range_count < Ack::max_ranges;
    lost_begin_ = ack.cumulative;
    lost_end_ = complete ? sent() : ack.cumulative + ack.ranges.back().end;
    lost_.assign(lost_begin_, lost_end_, true);
    for (const Ack::Range& range : std::span(ack.ranges).first(ack.range_count)) {
        lost_.assign(ack.cumulative + range.begin, ack.cumulative + range.end, false);
    }
    for (const Flight& flight : flights_) {
        lost_.assign(std::max(flight.begin, lost_begin_), flight.end, false);
    }
    lost_bytes_ = lost_.count(lost_begin_, lost_end_);
}

}  // namespace chipcell::arq
