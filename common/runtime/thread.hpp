#pragma once

#include <cstddef>
#include <string_view>

namespace chipcell::runtime {

/// Data that different threads write is kept this many bytes apart.
inline constexpr std::size_t cache_line = 64;

/// Names the calling thread for top, perf and gdb. Linux keeps 15 characters.
void name_this_thread(std::string_view name) noexcept;

/// Makes the calling thread treat subnormal numbers as zero. Decaying filters and converged
/// solvers produce them, and each can cost a hundred cycles.
void flush_subnormals_to_zero() noexcept;

}  // namespace chipcell::runtime
