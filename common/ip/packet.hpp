#pragma once

#include <cstddef>
#include <cstdint>
#include <optional>
#include <span>

#include "ip/subnet.hpp"

// What the cell needs to know of IPv4 and IPv6 headers.
namespace chipcell::ip {

using Packet = std::span<const std::uint8_t>;

inline constexpr std::size_t max_packet_bytes = 1500;

/// How much of a packet stated_length() reads.
inline constexpr std::size_t length_probe_bytes = 6;

/// The length that a packet claims for itself. Empty if `start` is not the start of an IPv4 or
/// IPv6 packet of at most max_packet_bytes.
std::optional<std::size_t> stated_length(Packet start) noexcept;

struct PacketRoute {
    /// Nodes; empty for addresses outside the cell.
    std::optional<int> source;
    std::optional<int> destination;
    /// Multicast, broadcast, link-local or neighbour discovery: not worth air time.
    bool stray = false;
};

/// Empty unless `packet` is one whole packet.
std::optional<PacketRoute> route_of(Packet packet, const Subnet& subnet = {}) noexcept;

/// The same for all packets of a flow: those with the same addresses, protocol and ports, or for
/// pings the same identifier. Fragments count as having no ports, so that they stay together.
/// `packet` is one whole packet.
std::uint32_t flow_hash(Packet packet, std::uint64_t salt) noexcept;

}  // namespace chipcell::ip
