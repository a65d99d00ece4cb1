#include "arq/ends.hpp"

namespace chipcell::arq {

SendingEnd::SendingEnd(std::uint32_t session)
    : packets(std::make_shared<ArqSender>(ArqConfig{session + packet_flow})),
      transfers(std::make_shared<Outbox>(ArqConfig{session + transfer_flow})) {}

void SendingEnd::update() noexcept {
    if (acks.refresh()) {
        packets->acknowledge(acks.latest()[packet_flow]);
        transfers->arq().acknowledge(acks.latest()[transfer_flow]);
    }
}

std::size_t SendingEnd::backlog() const noexcept {
    return packets->demand() + transfers->arq().backlog();
}

void SendingEnd::fill(std::span<std::uint8_t> block, int slot_bytes, std::uint32_t frame) noexcept {
    std::ranges::fill(block, 0);
    for_each_slot(block, slot_bytes, [&](std::span<std::uint8_t> slot) {
        // Packets come first, but leave a transfer one slot in four.
        const bool transfers_turn = ++slots_ % 4 == 0 || packets->backlog() == 0;
        (transfers_turn && transfers->arq().backlog() > 0 ? transfers->arq() : *packets)
            .fill(slot, frame);
        room_.add(slot.size() - pdu_overhead_bytes);
    });
}

std::uint64_t SendingEnd::written() const noexcept {
    return packets->written() + transfers->arq().written();
}

std::uint64_t SendingEnd::acknowledged() const noexcept {
    return packets->acknowledged() + transfers->arq().acknowledged();
}

std::uint64_t SendingEnd::offered() const noexcept {
    const std::uint64_t repeated = packets->counters().retransmitted_bytes.value() +
                                   transfers->arq().counters().retransmitted_bytes.value();
    return std::max(room_.value(), repeated) - repeated;
}

ReceivingEnd::ReceivingEnd(std::uint32_t session, runtime::Doorbell* packet_bell)
    : flows{std::make_shared<ArqReceiver>(ArqConfig{session + packet_flow}),
            std::make_shared<ArqReceiver>(ArqConfig{session + transfer_flow})},
      packet_bell_(packet_bell) {}

void ReceivingEnd::receive(std::span<const std::uint8_t> block, int slot_bytes,
                           std::uint32_t frame) noexcept {
    const std::uint64_t packet_bytes = flows[packet_flow]->received();
    for_each_slot(block, slot_bytes, [&](std::span<const std::uint8_t> slot) {
        for (const int flow : {likely_flow_, 1 - likely_flow_}) {
            if (flows[flow]->receive(slot)) {
                likely_flow_ = flow;
                room_.add(slot.size() - pdu_overhead_bytes);
                break;
            }
        }
    });
    for (const auto& flow : flows) {
        flow->end_frame(frame);
    }
    if (packet_bell_ != nullptr && flows[packet_flow]->received() != packet_bytes) {
        packet_bell_->ring();
    }
}

void ReceivingEnd::make_acks(Acks& acks) const noexcept {
    for (int flow = 0; flow < flow_count; ++flow) {
        std::ignore = flows[flow]->make_ack(acks[flow]);
    }
}

std::uint64_t ReceivingEnd::received() const noexcept {
    return flows[packet_flow]->received() + flows[transfer_flow]->received();
}

}  // namespace chipcell::arq
