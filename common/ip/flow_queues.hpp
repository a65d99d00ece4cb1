#pragma once

#include <chrono>
#include <list>
#include <optional>
#include <unordered_map>
#include <vector>

#include "ip/packet.hpp"

namespace chipcell::ip {

/// The packets that wait for one link: FQ-CoDel, after RFC 8290. Flows are hashed to queues, which
/// take turns by bytes, and one that has just become busy goes first. Each queue has a CoDel (RFC
/// 8289) of its own. Allocates for each packet, and is not thread-safe.
///
/// CoDel takes many seconds to master a sender that ignores drops, and knows nothing of outages.
/// So packets also expire: see `burst_bytes`.
class FlowQueues {
public:
    using Clock = std::chrono::steady_clock;

    static constexpr std::uint32_t queue_count = 1024;
    static constexpr int quantum_bytes = max_packet_bytes;
    /// CoDel leaves a queue this much. On a slow link even one packet takes longer than the target.
    static constexpr std::size_t spared_bytes = 3 * max_packet_bytes;
    /// A packet expires after the target plus the interval, unless its queue holds no more than
    /// this, which is TCP's first window. It then has `burst_grace` longer.
    static constexpr std::size_t burst_bytes = 10 * max_packet_bytes;
    static constexpr std::chrono::seconds burst_grace{2};
    /// What keeping a packet costs beside its bytes.
    static constexpr std::size_t overhead_bytes = 80;

    /// `target` is the standing delay that CoDel allows. Its interval is three times that, and at
    /// least 100 ms. `salt` decides which flows share a queue. `dropped` counts every packet that
    /// is pushed and never popped, and must outlive this object.
    FlowQueues(Clock::duration target, std::uint64_t salt, std::uint64_t& dropped);
    ~FlowQueues() { dropped_ += packets_; }
    FlowQueues(const FlowQueues&) = delete;
    FlowQueues& operator=(const FlowQueues&) = delete;

    /// `packet` is one whole packet. While the packets then take more than `memory_bytes`, the
    /// longest queue loses its oldest.
    void push(Packet packet, Clock::time_point now, std::size_t memory_bytes);

    /// The packet to send now; empty if none is left.
    std::vector<std::uint8_t> pop(Clock::time_point now);

    std::size_t packets() const { return packets_; }
    std::size_t bytes() const { return bytes_; }

private:
    struct Waiting {
        Clock::time_point since;
        std::vector<std::uint8_t> packet;
    };
    struct Queue {
        std::list<Waiting> waiting;
        std::size_t bytes = 0;
        int credit_bytes = 0;
        bool listed = false;  ///< In new_ or old_.

        std::optional<Clock::time_point> above_since;  ///< Since when the delay is over the target.
        bool dropping = false;
        Clock::time_point next_drop;
        std::uint32_t count = 0;  ///< Drops come at the interval over the root of this.
        std::uint32_t first_count = 0;
    };

    void shorten_longest();
    void expire(Queue& queue, Clock::time_point now);
    void control(Queue& queue, Clock::time_point now);
    bool is_standing(Queue& queue, Clock::time_point now) const;
    Clock::duration drop_spacing(const Queue& queue) const;
    std::vector<std::uint8_t> take(Queue& queue);
    void drop(Queue& queue);

    Clock::duration target_;
    Clock::duration interval_;
    std::uint64_t salt_;
    std::uint64_t& dropped_;

    std::unordered_map<std::uint32_t, Queue> queues_;  ///< Made at first use, and never erased.
    std::list<Queue*> new_;
    std::list<Queue*> old_;
    std::size_t packets_ = 0;
    std::size_t bytes_ = 0;
};

}  // namespace chipcell::ip
