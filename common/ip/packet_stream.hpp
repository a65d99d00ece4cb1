#pragma once

#include <chrono>
#include <memory>
#include <vector>

#include "arq/receiver.hpp"
#include "arq/sender.hpp"
#include "ip/flow_queues.hpp"

// IP packets in an ARQ byte stream. Each is a record:
//
//     length (2 bytes, big-endian, 20 to 1500) | that many bytes of one IPv4 or IPv6 packet
//
// The packet's own header repeats the length, which lets a reader find the next record after
// damage. Both classes are the ARQ's application thread, and neither is thread-safe.
namespace chipcell::ip {

struct IpCounters {
    std::uint64_t sent = 0;      ///< Packets handed to the ARQ.
    std::uint64_t received = 0;  ///< Packets from the air handed to the kernel.
    std::uint64_t dropped = 0;   ///< In either direction. A damaged stretch counts as one.
};

/// Feeds packets to an arq::ArqSender. What the ARQ has taken can be neither dropped nor overtaken,
/// so it gets only what the air may take before the next tend(). Other packets wait in FlowQueues,
/// and the ARQ is told of them, so that they count when the air is shared out.
class PacketWriter {
public:
    using Clock = FlowQueues::Clock;

    /// The queues may take this much memory, plus what the link has sent in about the last
    /// `memory_time`. So the sum over all terminals grows with the cell's rate only once.
    static constexpr std::size_t min_memory_bytes = 1U << 17;
    static constexpr std::chrono::duration<double> memory_time{0.25};

    /// `target` and `salt` are for the FlowQueues. `counters` must outlive this object, whose
    /// waiting packets then count as dropped.
    PacketWriter(std::shared_ptr<arq::ArqSender> arq, Clock::duration target, IpCounters& counters,
                 std::uint64_t salt = 0);
    ~PacketWriter() { arq_->announce(0); }
    PacketWriter(const PacketWriter&) = delete;
    PacketWriter& operator=(const PacketWriter&) = delete;

    /// `packet` is one whole packet of at most max_packet_bytes.
    void push(Packet packet, Clock::time_point now);

    /// Moves waiting packets on. Call it about once a frame.
    void tend(Clock::time_point now);

private:
    void measure(Clock::time_point now);
    void feed(Clock::time_point now);
    void flush();

    std::shared_ptr<arq::ArqSender> arq_;
    IpCounters& counters_;
    FlowQueues queues_;
    /// What a full ARQ buffer has left of a record. It goes before anything else, however late.
    std::vector<std::uint8_t> remainder_;

    Clock::time_point measured_;
    std::uint64_t room_;  ///< The ARQ's counts at that time.
    std::uint64_t sent_;
    double gulp_bytes_ = 0;    ///< The most room between two tend()s lately.
    double recent_bytes_ = 0;  ///< Sent, and fading with memory_time.
};

/// Takes packets from an arq::ArqReceiver, and skips whatever is not a record.
class PacketReader {
public:
    /// `counters` must outlive this object.
    PacketReader(std::shared_ptr<arq::ArqReceiver> arq, IpCounters& counters);

    /// The next packet, valid until the next call. Empty if no whole one has arrived.
    Packet next();

private:
    bool gather(std::size_t bytes);

    std::shared_ptr<arq::ArqReceiver> arq_;
    IpCounters& counters_;
    std::vector<std::uint8_t> record_;
    std::size_t filled_ = 0;
    bool searching_ = false;
};

}  // namespace chipcell::ip
