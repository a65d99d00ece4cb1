#pragma once

#include <array>
#include <cstdint>
#include <span>

namespace chipcell::precoding {

inline constexpr int max_assigned = 32;

/// One row of an assignment problem.
struct Claim {
    /// What each column would cost it.
    std::array<float, max_assigned> costs;
    /// How many columns it needs. This is the same as so many equal rows, but faster.
    int count = 1;
};

/// The mask of each row's columns.
using Assignment = std::array<std::uint32_t, max_assigned>;

/// Shares out the first `columns` columns, each to one row at most, at the least total cost. There
/// may be 32 rows and 32 columns, and the counts must not add up to more than `columns`.
///
/// This is the Hungarian method by shortest augmenting paths, in float32: paths within 1e-5 of each
/// other count as equal. Costs are held to ±1e30, and NaN counts as the highest. Does not allocate.
Assignment assign_columns(std::span<const Claim> rows, int columns) noexcept;

}  // namespace chipcell::precoding
