#pragma once

#include <cstdint>
#include <span>

namespace chipcell::coding {

/// The CRC-32 of IEEE 802.3 and zlib.
std::uint32_t crc32(std::span<const std::uint8_t> bytes) noexcept;

}  // namespace chipcell::coding
