#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <optional>
#include <span>

// The cell's addresses, and what it needs to know of IPv4 and IPv6 headers. Node 0 is the base
// station and node n is terminal n. Node n is host n + 1 of 10.45.0.0/16 and of fd45::/64.
namespace chipcell::link {

using Packet = std::span<const std::uint8_t>;

inline constexpr int base_station_node = 0;
inline constexpr int max_ip_terminal = 65533;  ///< 10.45.255.254
inline constexpr int ipv4_prefix_bits = 16;
inline constexpr int ipv6_prefix_bits = 64;
inline constexpr std::size_t max_packet_bytes = 1500;

std::array<std::uint8_t, 4> ipv4_address(int node) noexcept;
std::array<std::uint8_t, 16> ipv6_address(int node) noexcept;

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
std::optional<PacketRoute> route_of(Packet packet) noexcept;

}  // namespace chipcell::link
