#pragma once

#include <bit>

namespace chipcell::dsp {

/// A chip of a Walsh-Hadamard code in Sylvester's order: 1 or −1.
constexpr float walsh_chip(unsigned code, unsigned chip) {
    return std::popcount(code & chip) % 2 == 0 ? 1 : -1;
}

}  // namespace chipcell::dsp
