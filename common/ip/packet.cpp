#include "ip/packet.hpp"

#include <netinet/icmp6.h>
#include <netinet/in.h>
#include <netinet/ip.h>
#include <netinet/ip_icmp.h>

#include <algorithm>

#include "arq/big_endian.hpp"

namespace chipcell::ip {
namespace {

constexpr std::size_t ipv4_header_bytes = 20;
constexpr std::size_t ipv6_header_bytes = 40;

PacketRoute ipv4_route(Packet packet, const Subnet& subnet) {
    const Packet destination = packet.subspan(16, 4);
    return {.source = subnet.node_at(packet.subspan(12, 4)),
            .destination = subnet.node_at(destination),
            .stray = destination[0] >= 224 || subnet.is_broadcast(destination)};
}

PacketRoute ipv6_route(Packet packet, const Subnet& subnet) {
    const Packet destination = packet.subspan(24, 16);
    const Packet payload = packet.subspan(ipv6_header_bytes);
    const bool multicast = destination[0] == 0xff;
    const bool link_local = destination[0] == 0xfe && (destination[1] & 0xc0) == 0x80;
    const bool discovery = packet[6] == IPPROTO_ICMPV6 && !payload.empty() &&
                           payload[0] >= ND_ROUTER_SOLICIT && payload[0] <= ND_REDIRECT;
    return {.source = subnet.node_at(packet.subspan(8, 16)),
            .destination = subnet.node_at(destination),
            .stray = multicast || link_local || discovery};
}

int version(Packet packet) {
    return packet[0] >> 4;
}

struct Transport {
    std::uint8_t protocol;
    Packet bytes;  ///< From its header on; empty for a fragment.
};

Packet after(Packet bytes, std::size_t count) {
    return bytes.subspan(std::min(count, bytes.size()));
}

Transport ipv4_transport(Packet packet) {
    const bool fragment = (arq::read_big_endian(packet.subspan(6, 2)) & (IP_MF | IP_OFFMASK)) != 0;
    return {packet[9], fragment ? Packet() : after(packet, std::size_t{4} * (packet[0] & 15U))};
}

Transport ipv6_transport(Packet packet) {
    Transport next{packet[6], packet.subspan(ipv6_header_bytes)};
    while (next.bytes.size() >= 2 &&
           (next.protocol == IPPROTO_HOPOPTS || next.protocol == IPPROTO_ROUTING ||
            next.protocol == IPPROTO_DSTOPTS)) {
        next = {next.bytes[0], after(next.bytes, std::size_t{8} * (next.bytes[1] + 1U))};
    }
    return next;
}

/// The ports, or what stands for them.
Packet ports_of(const Transport& transport) {
    if (transport.bytes.size() < 8) {
        return {};
    }
    const std::uint8_t type = transport.bytes[0];
    const Packet identifier = transport.bytes.subspan(4, 2);
    switch (transport.protocol) {
        case IPPROTO_TCP:
        case IPPROTO_UDP:
        case IPPROTO_UDPLITE:
        case IPPROTO_SCTP:
        case IPPROTO_DCCP:
        case IPPROTO_ESP:
            return transport.bytes.first(4);
        case IPPROTO_ICMP:
            return type == ICMP_ECHO || type == ICMP_ECHOREPLY ? identifier : Packet();
        case IPPROTO_ICMPV6:
            return type == ICMP6_ECHO_REQUEST || type == ICMP6_ECHO_REPLY ? identifier : Packet();
        default:
            return {};
    }
}

/// `bytes` are at most four. The high half of the product depends on all bits of its factor.
std::uint64_t stirred(std::uint64_t hash, Packet bytes) {
    hash = (hash ^ arq::read_big_endian(bytes)) * 0x9e37'79b9'7f4a'7c15U;
    return hash ^ (hash >> 32);
}

}  // namespace

std::optional<std::size_t> stated_length(Packet start) noexcept {
    if (start.size() < length_probe_bytes) {
        return std::nullopt;
    }
    std::size_t length = 0;
    if (version(start) == 4) {
        length = arq::read_big_endian(start.subspan(2, 2));
    } else if (version(start) == 6) {
        length = ipv6_header_bytes + arq::read_big_endian(start.subspan(4, 2));
    }
    return length >= ipv4_header_bytes && length <= max_packet_bytes ? std::optional(length)
                                                                     : std::nullopt;
}

std::optional<PacketRoute> route_of(Packet packet, const Subnet& subnet) noexcept {
    if (stated_length(packet) != packet.size()) {
        return std::nullopt;
    }
    return version(packet) == 4 ? ipv4_route(packet, subnet) : ipv6_route(packet, subnet);
}

std::uint32_t flow_hash(Packet packet, std::uint64_t salt) noexcept {
    const bool is_ipv4 = version(packet) == 4;
    const Packet addresses = is_ipv4 ? packet.subspan(12, 8) : packet.subspan(8, 32);
    const Transport transport = is_ipv4 ? ipv4_transport(packet) : ipv6_transport(packet);
    std::uint64_t hash = salt;
    for (std::size_t at = 0; at < addresses.size(); at += 4) {
        hash = stirred(hash, addresses.subspan(at, 4));
    }
    hash = stirred(hash, ports_of(transport));
    return static_cast<std::uint32_t>(stirred(hash, {&transport.protocol, 1}));
}

}  // namespace chipcell::ip
