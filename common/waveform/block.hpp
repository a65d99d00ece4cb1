#pragma once

#include <span>

#include "waveform/grant.hpp"

/// A block is what one terminal gets in one frame: the byte service's bytes, then zeros, all
/// scrambled. The scrambled zeros are the test pattern, on which the error rate is measured.
namespace chipcell::waveform {

/// How much of a grant's block the byte service may take. About a sixteenth stays test pattern, so
/// that the margin is steered under full load too.
int max_link_bytes(const Grant& grant) noexcept;

/// Its own inverse.
void scramble(std::span<std::uint8_t> block, std::uint32_t terminal, std::uint32_t frame) noexcept;

struct ErrorCount {
    int symbols = 0;
    int errors = 0;
};

/// Checks the test pattern of a descrambled block.
ErrorCount count_pattern_errors(std::span<const std::uint8_t> block, const Grant& grant) noexcept;

}  // namespace chipcell::waveform
