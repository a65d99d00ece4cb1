#include "waveform/block.hpp"

#include "dsp/bits.hpp"
#include "dsp/random.hpp"

namespace chipcell::waveform {
namespace {

constexpr int scrambler_key = 2;

}  // namespace

int max_link_bytes(const Grant& grant) noexcept {
    // Three bytes are a whole number of symbols in every modulation.
    const int pattern_bytes = (grant.block_bytes() / 16 + 2) / 3 * 3;
    return grant.block_bytes() - pattern_bytes;
}

void scramble(std::span<std::uint8_t> block, std::uint32_t terminal, std::uint32_t frame) noexcept {
    auto random = dsp::Random::keyed(scrambler_key, terminal, frame);
    std::uint64_t word = 0;
    for (std::size_t i = 0; i < block.size(); ++i) {
        word = i % 8 == 0 ? random.next() : word >> 8;
        block[i] ^= static_cast<std::uint8_t>(word);
    }
}

ErrorCount count_pattern_errors(std::span<const std::uint8_t> block, const Grant& grant) noexcept {
    const auto pattern = block.subspan(grant.link_bytes);
    const int bits = dsp::bits_per_symbol(grant.modulation);
    ErrorCount count{.symbols = static_cast<int>(pattern.size()) * 8 / bits};
    dsp::BitReader reader(pattern);
    for (int symbol = 0; symbol < count.symbols; ++symbol) {
        count.errors += reader.take(bits) != 0 ? 1 : 0;
    }
    return count;
}

}  // namespace chipcell::waveform
