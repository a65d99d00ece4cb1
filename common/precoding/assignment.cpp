#include "precoding/assignment.hpp"

#include <algorithm>
#include <bit>
#include <limits>

namespace chipcell::precoding {

Assignment assign_columns(std::span<const CostRow> rows, int columns) noexcept {
    constexpr float limit = 1e30F;
    std::array<CostRow, max_assigned> costs;
    for (std::size_t row = 0; row < rows.size(); ++row) {
        std::ranges::transform(rows[row], costs[row].begin(), [=](float cost) {
            return cost < limit ? std::max(cost, -limit) : limit;
        });
    }
    Assignment column_of{};
    std::array<int, max_assigned> row_of;
    row_of.fill(-1);
    std::array<double, max_assigned> prices{};
    for (int start = 0; start < std::ssize(rows); ++start) {
        std::array<double, max_assigned> distances;
        distances.fill(std::numeric_limits<double>::infinity());
        std::array<int, max_assigned> from{};
        std::uint32_t open = ~0U >> (max_assigned - columns);
        int column = 0;
        double offset = 0;
        for (int row = start; row >= 0;) {
            column = std::countr_zero(open);
            for (std::uint32_t rest = open; rest != 0; rest &= rest - 1) {
                const int c = std::countr_zero(rest);
                if (const double way = offset + costs[row][c] - prices[c]; way < distances[c]) {
                    distances[c] = way;
                    from[c] = row;
                }
                column = distances[c] < distances[column] ? c : column;
            }
            open &= ~(1U << column);
            row = row_of[column];
            offset = row < 0 ? 0 : distances[column] - costs[row][column] + prices[column];
        }
        for (int c = 0; c < columns; ++c) {
            prices[c] += (open >> c & 1) != 0 ? 0 : distances[c] - distances[column];
        }
        for (int row = -1; row != start;) {
            row = row_of[column] = from[column];
            const int freed = column_of[row];
            column_of[row] = static_cast<std::uint8_t>(column);
            column = freed;
        }
    }
    return column_of;
}

}  // namespace chipcell::precoding
