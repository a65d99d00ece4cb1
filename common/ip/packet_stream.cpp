#include "ip/packet_stream.hpp"

#include <algorithm>
#include <cmath>

#include "arq/big_endian.hpp"

namespace chipcell::ip {
namespace {

constexpr std::size_t prefix_bytes = 2;

// The ARQ is kept this many gulps ahead of the air. A gulp is measured in bytes, not worked out
// from a rate, so it also covers a thread that is often late and a clock that is not the wall's.
constexpr double gulps_ahead = 1.5;
constexpr double min_ahead_bytes = 256;

// For each tend() that finds new room. A terminal that waits for its turn forgets nothing.
constexpr double gulp_decay = 0.98;

}  // namespace

PacketWriter::PacketWriter(std::shared_ptr<arq::ArqSender> arq, Clock::duration target,
                           IpCounters& counters, std::uint64_t salt)
    : arq_(std::move(arq)),
      counters_(counters),
      queues_(target, salt, counters.dropped),
      room_(arq_->counters().room_bytes.value()),
      sent_(arq_->sent()) {}

void PacketWriter::push(Packet packet, Clock::time_point now) {
    queues_.push(packet, now, min_memory_bytes + static_cast<std::size_t>(recent_bytes_));
    feed(now);
}

void PacketWriter::tend(Clock::time_point now) {
    measure(now);
    feed(now);
}

void PacketWriter::measure(Clock::time_point now) {
    const std::uint64_t room = arq_->counters().room_bytes.value();
    if (room != room_) {
        gulp_bytes_ = std::max(gulp_bytes_ * gulp_decay, static_cast<double>(room - room_));
    }
    const std::uint64_t sent = arq_->sent();
    recent_bytes_ = recent_bytes_ * std::exp((measured_ - now) / memory_time) +
                    static_cast<double>(sent - sent_);
    measured_ = now;
    room_ = room;
    sent_ = sent;
}

void PacketWriter::feed(Clock::time_point now) {
    const auto ahead = static_cast<std::uint64_t>(min_ahead_bytes + gulps_ahead * gulp_bytes_);
    flush();
    while (remainder_.empty() && arq_->written() - arq_->sent() < ahead) {
        const std::vector<std::uint8_t> packet = queues_.pop(now);
        if (packet.empty()) {
            break;
        }
        remainder_.resize(prefix_bytes + packet.size());
        arq::write_big_endian(std::span(remainder_).first(prefix_bytes), packet.size());
        std::ranges::copy(packet, remainder_.begin() + prefix_bytes);
        flush();
        ++counters_.sent;
    }
    arq_->announce(remainder_.size() + queues_.bytes() + prefix_bytes * queues_.packets());
}

void PacketWriter::flush() {
    if (!remainder_.empty()) {
        remainder_.erase(remainder_.begin(), remainder_.begin() + arq_->write(remainder_));
    }
}

PacketReader::PacketReader(std::shared_ptr<arq::ArqReceiver> arq, IpCounters& counters)
    : arq_(std::move(arq)), counters_(counters), record_(prefix_bytes + max_packet_bytes) {}

Packet PacketReader::next() {
    const auto body = std::span(record_).subspan(prefix_bytes);
    while (gather(prefix_bytes + length_probe_bytes)) {
        const std::size_t length = arq::read_big_endian(std::span(record_).first(prefix_bytes));
        if (stated_length(body) == length) {
            if (!gather(prefix_bytes + length)) {
                break;
            }
            filled_ = 0;
            searching_ = false;
            return body.first(length);
        }
        counters_.dropped += searching_ ? 0 : 1;
        searching_ = true;
        std::shift_left(record_.begin(), record_.begin() + filled_, 1);
        --filled_;
    }
    return {};
}

bool PacketReader::gather(std::size_t bytes) {
    if (filled_ < bytes) {
        filled_ += arq_->read(std::span(record_).first(bytes).subspan(filled_));
    }
    return filled_ >= bytes;
}

}  // namespace chipcell::ip
