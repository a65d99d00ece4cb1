#pragma once

#include <array>
#include <cstdint>
#include <string_view>

namespace chipcell::coding {

enum class CodeRate : std::uint8_t { none, half, two_thirds, three_quarters };

/// As users write them, in the enumeration's order.
inline constexpr std::array<std::string_view, 4> code_rate_names{"none", "1/2", "2/3", "3/4"};

constexpr std::string_view name_of(CodeRate rate) {
    return code_rate_names[static_cast<int>(rate)];
}

/// Message bits for each bit sent, leaving the tail aside.
constexpr double ratio_of(CodeRate rate) {
    constexpr std::array ratios{1.0, 1.0 / 2, 2.0 / 3, 3.0 / 4};
    return ratios[static_cast<int>(rate)];
}

}  // namespace chipcell::coding
