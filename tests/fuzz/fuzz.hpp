#pragma once

#include <sys/mman.h>
#include <unistd.h>

#include <cstdint>
#include <cstdlib>
#include <span>
#include <string>

namespace chipcell::fuzz {

using Bytes = std::span<const std::uint8_t>;

/// Each target defines this. Any exception that it lets out is a finding.
void try_input(Bytes input);

/// So is a broken promise.
inline void require(bool promise) {
    if (!promise) {
        std::abort();
    }
}

/// The path of a file with these bytes, until the next call.
inline std::string as_file(Bytes input) {
    static const int file = memfd_create("input", 0);
    require(ftruncate(file, 0) == 0 &&
            pwrite(file, input.data(), input.size(), 0) == std::ssize(input));
    return "/proc/self/fd/" + std::to_string(file);
}

}  // namespace chipcell::fuzz
