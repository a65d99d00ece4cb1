#include "coding/crc.hpp"

#include "dsp/liquid.hpp"

namespace chipcell::coding {

std::uint32_t crc32(std::span<const std::uint8_t> bytes) noexcept {
    return crc_generate_key(LIQUID_CRC_32, const_cast<std::uint8_t*>(bytes.data()),
                            static_cast<unsigned>(bytes.size()));
}

}  // namespace chipcell::coding
