#include "ip/flow_queues.hpp"

#include <algorithm>
#include <cmath>

namespace chipcell::ip {
namespace {

constexpr std::chrono::milliseconds least_interval{100};

/// A queue that stands again within so many intervals resumes its last rate of drops.
constexpr int remembered_intervals = 16;

constexpr std::size_t max_overflow_drops = 64;

}  // namespace

FlowQueues::FlowQueues(Clock::duration target, std::uint64_t salt, std::uint64_t& dropped)
    : target_(target),
      interval_(std::max<Clock::duration>(least_interval, 3 * target)),
      salt_(salt),
      dropped_(dropped) {}

void FlowQueues::push(Packet packet, Clock::time_point now, std::size_t memory_bytes) {
    Queue& queue = queues_[flow_hash(packet, salt_) % queue_count];
    queue.waiting.push_back({now, {packet.begin(), packet.end()}});
    queue.bytes += packet.size();
    bytes_ += packet.size();
    ++packets_;
    if (!queue.listed) {
        queue.listed = true;
        queue.credit_bytes = quantum_bytes;
        new_.push_back(&queue);
    }
    while (bytes_ + packets_ * overhead_bytes > memory_bytes) {
        shorten_longest();
    }
}

// By half, so that a flood does not cost a search for each packet.
void FlowQueues::shorten_longest() {
    Queue* longest = new_.empty() ? old_.front() : new_.front();
    for (const auto* list : {&new_, &old_}) {
        for (Queue* queue : *list) {
            longest = queue->bytes > longest->bytes ? queue : longest;
        }
    }
    for (auto left = std::min((longest->waiting.size() + 1) / 2, max_overflow_drops); left > 0;
         --left) {
        drop(*longest);
    }
}

std::vector<std::uint8_t> FlowQueues::pop(Clock::time_point now) {
    while (!new_.empty() || !old_.empty()) {
        std::list<Queue*>& list = new_.empty() ? old_ : new_;
        Queue& queue = *list.front();
        if (queue.credit_bytes <= 0) {
            queue.credit_bytes += quantum_bytes;
            old_.splice(old_.end(), list, list.begin());
            continue;
        }
        expire(queue, now);
        control(queue, now);
        if (!queue.waiting.empty()) {
            queue.credit_bytes -= static_cast<int>(queue.waiting.front().packet.size());
            return take(queue);
        }
        // A new queue must pass through the old ones, or a flow could stay new and starve them.
        if (&list == &new_) {
            old_.splice(old_.end(), new_, new_.begin());
        } else {
            queue.listed = false;
            old_.pop_front();
        }
    }
    return {};
}

void FlowQueues::expire(Queue& queue, Clock::time_point now) {
    while (!queue.waiting.empty()) {
        const auto overdue = now - queue.waiting.front().since - target_ - interval_;
        if (overdue <= (queue.bytes > burst_bytes ? Clock::duration::zero() : burst_grace)) {
            break;
        }
        drop(queue);
    }
}

// Drops what CoDel would before it sends a packet, which is then the queue's first.
void FlowQueues::control(Queue& queue, Clock::time_point now) {
    if (!is_standing(queue, now)) {
        queue.dropping = false;
    } else if (!queue.dropping) {
        drop(queue);
        queue.dropping = is_standing(queue, now);
        const std::uint32_t last_drops = queue.count - queue.first_count;
        const bool resumes =
            last_drops > 1 && now - queue.next_drop < remembered_intervals * interval_;
        queue.first_count = queue.count = resumes ? last_drops : 1;
        queue.next_drop = now + drop_spacing(queue);
    }
    while (queue.dropping && now >= queue.next_drop) {
        drop(queue);
        ++queue.count;
        queue.dropping = is_standing(queue, now);
        if (queue.dropping) {
            queue.next_drop += drop_spacing(queue);
        }
    }
}

bool FlowQueues::is_standing(Queue& queue, Clock::time_point now) const {
    if (queue.bytes <= spared_bytes || now - queue.waiting.front().since < target_) {
        queue.above_since.reset();
        return false;
    }
    queue.above_since = queue.above_since.value_or(now);
    return now - *queue.above_since >= interval_;
}

FlowQueues::Clock::duration FlowQueues::drop_spacing(const Queue& queue) const {
    return std::chrono::duration_cast<Clock::duration>(interval_ / std::sqrt(queue.count));
}

std::vector<std::uint8_t> FlowQueues::take(Queue& queue) {
    std::vector<std::uint8_t> packet = std::move(queue.waiting.front().packet);
    queue.waiting.pop_front();
    queue.bytes -= packet.size();
    bytes_ -= packet.size();
    --packets_;
    return packet;
}

void FlowQueues::drop(Queue& queue) {
    take(queue);
    ++dropped_;
}

}  // namespace chipcell::ip
