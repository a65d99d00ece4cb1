#pragma once

#include <memory>

#include "arq/outbox.hpp"
#include "arq/receiver.hpp"
#include "runtime/doorbell.hpp"
#include "runtime/mailbox.hpp"

/// The two ends of one direction of one attachment. Two ARQ streams share its blocks, so that a
/// long transfer, or one that nobody reads, holds up no IP packet. A PDU does not name its stream:
/// stream n has the session id plus n in its CRC.
namespace chipcell::arq {

inline constexpr int flow_count = 2;
inline constexpr int packet_flow = 0;
inline constexpr int transfer_flow = 1;

using Acks = std::array<Ack, flow_count>;

class SendingEnd {
public:
    explicit SendingEnd(std::uint32_t session);

    /// Real-time thread. Takes in the latest acks; call it before backlog() and fill().
    void update() noexcept;
    /// Counts the packets that wait in front of the ARQ too.
    std::size_t backlog() const noexcept;
    void fill(std::span<std::uint8_t> block, int slot_bytes, std::uint32_t frame) noexcept;

    /// Any thread. Both streams' bytes: queued so far, acknowledged, and that there was room for.
    std::uint64_t written() const noexcept;
    std::uint64_t acknowledged() const noexcept;
    std::uint64_t offered() const noexcept;

    const std::shared_ptr<ArqSender> packets;
    const std::shared_ptr<Outbox> transfers;
    /// From the gRPC thread.
    runtime::Mailbox<Acks> acks;

private:
    unsigned slots_ = 0;
    runtime::Counter room_;
};

class ReceivingEnd {
public:
    /// `packet_bell`, if there is one, rings when the packet stream has grown.
    ReceivingEnd(std::uint32_t session, runtime::Doorbell* packet_bell);

    /// Real-time thread. Call it with an empty block too, for a frame that brought none.
    void receive(std::span<const std::uint8_t> block, int slot_bytes, std::uint32_t frame) noexcept;

    /// Real-time thread, after a receive().
    void make_acks(Acks& acks) const noexcept;

    /// Any thread. Both streams' bytes: arrived in order, and that the good PDUs had room for.
    std::uint64_t received() const noexcept;
    std::uint64_t offered() const noexcept { return room_.value(); }

    const std::array<std::shared_ptr<ArqReceiver>, flow_count> flows;

private:
    runtime::Doorbell* packet_bell_;
    int likely_flow_ = packet_flow;
    runtime::Counter room_;
};

}  // namespace chipcell::arq
