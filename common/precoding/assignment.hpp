#pragma once

#include <array>
#include <cstdint>
#include <span>

namespace chipcell::precoding {

inline constexpr int max_assigned = 32;

/// What each column would cost one row.
using CostRow = std::array<float, max_assigned>;

/// The column of each row.
using Assignment = std::array<std::uint8_t, max_assigned>;

/// Gives every row one of the first `columns` columns, no two the same, at the least total cost.
/// This is the Hungarian method by shortest augmenting paths, and it needs rows ≤ columns ≤ 32.
/// Costs are held to ±1e30, and NaN counts as the highest. Does not allocate.
Assignment assign_columns(std::span<const CostRow> rows, int columns) noexcept;

}  // namespace chipcell::precoding
