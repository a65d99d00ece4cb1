#pragma once

#include <array>
#include <cstdint>
#include <string_view>

namespace chipcell::channel {

/// Power delay profiles. `exp8` has 8 paths one sample apart with powers exp(-q/4), `awgn` has one
/// that does not fade, and the rest are 3GPP's: EPA, EVA, ETU, TDLA30, TDLB100 and TDLC300.
enum class Profile : std::uint8_t { exp8, awgn, epa, eva, etu, tdl_a, tdl_b, tdl_c };

/// As users write them, in the enumeration's order.
inline constexpr std::array<std::string_view, 8> profile_names{"exp8", "awgn",  "epa",   "eva",
                                                               "etu",  "tdl-a", "tdl-b", "tdl-c"};

inline constexpr int max_paths = 12;
inline constexpr double max_sample_rate = 61.44e6;

/// In samples: ETU's 5 µs at the highest rate.
inline constexpr int max_path_delay = 308;

/// Paths in order of delay. The first has none, and the powers sum to 1.
struct Paths {
    int count = 0;
    std::array<double, max_paths> delay{};  ///< In samples.
    std::array<double, max_paths> power{};
};

/// `sample_rate` is at most max_sample_rate.
Paths paths_of(Profile profile, double sample_rate) noexcept;

}  // namespace chipcell::channel
