#include "air/header.hpp"

#include <cstring>

#include "tests/fuzz/fuzz.hpp"

namespace chipcell::fuzz {

void try_input(Bytes input) {
    if (input.size() < sizeof(air::HeaderChips) + 10) {
        return;
    }
    // Any floats, NaN too.
    air::HeaderChips chips;
    std::memcpy(chips.data(), input.data(), sizeof chips);
    if (const auto header = air::decode_header(chips)) {
        require(air::decode_header(air::encode_header(*header)) == header);
    }

    const Bytes fields = input.last(10);
    air::Header header{.epoch = fields[6],
                       .waveform = static_cast<std::uint8_t>(fields[7] % 16),
                       .muted = fields[7] >= 128,
                       .interleaver = fields[8],
                       .pilot_backoff = fields[9]};
    std::memcpy(&header.frame, fields.data(), 4);
    std::memcpy(&header.cell, &fields[4], 2);
    require(air::decode_header(air::encode_header(header)) == header);
}

}  // namespace chipcell::fuzz
