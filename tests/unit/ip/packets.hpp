#pragma once

#include <arpa/inet.h>
#include <gtest/gtest.h>

#include <list>

#include "dsp/random.hpp"
#include "ip/service.hpp"

// IP packets, and a simulated link that carries them.
namespace chipcell::ip {

using Bytes = std::vector<std::uint8_t>;

/// One direction of a link.
struct Pipe {
    explicit Pipe(std::size_t buffer_bytes = 1U << 18)
        : sender(std::make_shared<arq::ArqSender>(arq::ArqConfig{.buffer_bytes = buffer_bytes})),
          receiver(
              std::make_shared<arq::ArqReceiver>(arq::ArqConfig{.buffer_bytes = buffer_bytes})) {}

    /// One 3 ms frame. Every fourth is acknowledged, `ack_delay` frames later.
    void run_frame(std::size_t block_bytes) {
        Bytes block(block_bytes);
        arq::for_each_slot(std::span(block), 48, [&](auto slot) {
            useful_pdus += sender->backlog() > 0 ? 1 : 0;
            sender->fill(slot, frame);
        });
        for (std::size_t at = 0; at < block_bytes; at += 48) {
            block[at] ^= random.uniform() < pdu_loss ? 1 : 0;
        }
        arq::for_each_slot(std::span(block), 48, [&](auto slot) { receiver->receive(slot); });
        receiver->end_frame(frame);
        if (arq::Ack ack; frame % 4 == 0 && receiver->make_ack(ack)) {
            acks.push_back(ack);
        }
        if (!acks.empty() && acks.front().last_frame + ack_delay <= frame) {
            sender->acknowledge(acks.front());
            acks.pop_front();
        }
        ++frame;
    }

    static constexpr std::uint32_t ack_delay = 10;
    std::shared_ptr<arq::ArqSender> sender;
    std::shared_ptr<arq::ArqReceiver> receiver;
    std::list<arq::Ack> acks;
    std::uint32_t frame = 0;
    double pdu_loss = 0;
    std::uint64_t useful_pdus = 0;
    dsp::Random random{1};
};

/// A header with its lengths and addresses, then `fill`.
inline Bytes make_packet(const std::string& from, const std::string& to, std::size_t size,
                         std::uint8_t fill = 0) {
    const bool six = from.find(':') != std::string::npos;
    const std::size_t header = six ? 40 : 20;
    Bytes packet(header);
    packet.resize(size, fill);
    packet[0] = six ? 0x60 : 0x45;
    const std::size_t length = six ? size - header : size;
    packet[six ? 4 : 2] = length / 256;
    packet[six ? 5 : 3] = length % 256;
    inet_pton(six ? AF_INET6 : AF_INET, from.c_str(), &packet[six ? 8 : 12]);
    inet_pton(six ? AF_INET6 : AF_INET, to.c_str(), &packet[six ? 24 : 16]);
    return packet;
}

inline Bytes data_packet(std::size_t size, std::uint8_t fill = 0) {
    return make_packet("10.45.0.2", "10.45.0.1", size, fill);
}

inline Bytes udp_packet(int source_port, std::size_t size) {
    Bytes packet = data_packet(size);
    packet[9] = IPPROTO_UDP;
    packet[20] = source_port / 256;
    packet[21] = source_port % 256;
    return packet;
}

inline int port_of(const Bytes& udp) {
    return udp.at(20) * 256 + udp.at(21);
}

inline void write_record(Pipe& pipe, Bytes packet) {
    const std::size_t size = packet.size();
    packet.insert(packet.begin(), {std::uint8_t(size / 256), std::uint8_t(size % 256)});
    ASSERT_EQ(pipe.sender->write(packet), packet.size());
}

}  // namespace chipcell::ip
