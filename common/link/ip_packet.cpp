#include "link/ip_packet.hpp"

#include <netinet/icmp6.h>
#include <netinet/in.h>

#include <algorithm>

#include "link/big_endian.hpp"

namespace chipcell::link {
namespace {

constexpr std::size_t ipv4_header_bytes = 20;
constexpr std::size_t ipv6_header_bytes = 40;
constexpr std::size_t host_bytes = 2;
constexpr int broadcast_node = max_ip_terminal + 1;

template <std::size_t size>
std::array<std::uint8_t, size> with_host(std::array<std::uint8_t, size> network, int node) {
    write_big_endian(std::span(network).last(host_bytes), node + 1);
    return network;
}

/// `sibling` is any address of the cell, of the same family.
std::optional<int> node_at(Packet address, Packet sibling) {
    const int node = static_cast<int>(read_big_endian(address.last(host_bytes))) - 1;
    const bool inside = std::equal(address.begin(), address.end() - host_bytes, sibling.begin());
    return inside && node >= 0 && node <= max_ip_terminal ? std::optional(node) : std::nullopt;
}

PacketRoute ipv4_route(Packet packet) {
    const auto cell = ipv4_address(base_station_node);
    const Packet destination = packet.subspan(16, 4);
    return {.source = node_at(packet.subspan(12, 4), cell),
            .destination = node_at(destination, cell),
            .stray = destination[0] >= 224 ||
                     std::ranges::equal(destination, ipv4_address(broadcast_node))};
}

PacketRoute ipv6_route(Packet packet) {
    const auto cell = ipv6_address(base_station_node);
    const Packet destination = packet.subspan(24, 16);
    const Packet payload = packet.subspan(ipv6_header_bytes);
    const bool multicast = destination[0] == 0xff;
    const bool link_local = destination[0] == 0xfe && (destination[1] & 0xc0) == 0x80;
    const bool discovery = packet[6] == IPPROTO_ICMPV6 && !payload.empty() &&
                           payload[0] >= ND_ROUTER_SOLICIT && payload[0] <= ND_REDIRECT;
    return {.source = node_at(packet.subspan(8, 16), cell),
            .destination = node_at(destination, cell),
            .stray = multicast || link_local || discovery};
}

int version(Packet packet) {
    return packet[0] >> 4;
}

}  // namespace

std::array<std::uint8_t, 4> ipv4_address(int node) noexcept {
    return with_host<4>({10, 45}, node);
}

std::array<std::uint8_t, 16> ipv6_address(int node) noexcept {
    return with_host<16>({0xfd, 0x45}, node);
}

std::optional<std::size_t> stated_length(Packet start) noexcept {
    if (start.size() < length_probe_bytes) {
        return std::nullopt;
    }
    std::size_t length = 0;
    if (version(start) == 4) {
        length = read_big_endian(start.subspan(2, 2));
    } else if (version(start) == 6) {
        length = ipv6_header_bytes + read_big_endian(start.subspan(4, 2));
    }
    return length >= ipv4_header_bytes && length <= max_packet_bytes ? std::optional(length)
                                                                     : std::nullopt;
}

std::optional<PacketRoute> route_of(Packet packet) noexcept {
    if (stated_length(packet) != packet.size()) {
        return std::nullopt;
    }
    return version(packet) == 4 ? ipv4_route(packet) : ipv6_route(packet);
}

}  // namespace chipcell::link
