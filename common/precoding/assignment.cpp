#include "precoding/assignment.hpp"

#include <algorithm>
#include <limits>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "precoding/assignment.cpp"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace chipcell::precoding::HWY_NAMESPACE {

namespace hn = hwy::HWY_NAMESPACE;

/// Keeps potentials for the rows and prices for the columns, such that cost − potential + price is
/// never negative, and is zero where a row has a column. A free column has no price.
class PathSearch {
public:
    PathSearch(std::span<const Claim> rows, int columns) {
        for (int column = 0; column < max_assigned; ++column) {
            owners_[column] = nobody;
            tags_[column] = column < columns ? column : closed;
        }
        for (std::size_t row = 0; row < rows.size(); ++row) {
            load_row(rows[row].costs.data(), costs_[row]);
        }
    }

    /// Gives `start` one more column, and moves others along the cheapest path to a free one.
    void augment(int start) {
        for (int at = 0; at < max_assigned; at += width) {
            hn::Store(hn::Set(reals, std::numeric_limits<float>::infinity()), reals,
                      distances_ + at);
            hn::Store(hn::Set(ints, start), ints, from_ + at);
            hn::Store(hn::Load(ints, tags_ + at), ints, open_tags_ + at);
        }
        // Each step closes a column for good, so the search ends whatever the costs are.
        int steps = 0;
        int column = 0;
        float distance = 0;
        for (int row = start; row != nobody; row = owners_[column]) {
            visits_[steps++] = {row, distance};
            entries_[row] = column;
            column = visit(row, distance);
            distance = distances_[column];
        }
        reprice(steps, distance);
        tags_[column] |= taken;
        for (int row = nobody; row != start; column = entries_[row]) {
            row = owners_[column] = from_[column];
        }
    }

    int owner(int column) const { return owners_[column]; }

    static constexpr int nobody = -1;

private:
    static constexpr hn::CappedTag<float, 16> reals{};
    static constexpr hn::RebindToSigned<decltype(reals)> ints{};
    static constexpr int width = hn::MaxLanes(reals);

    // A column's tag replaces the low bits of its distance, so that one minimum of integers finds
    // the nearest open column, and among equals a free one.
    static constexpr int taken = max_assigned;
    static constexpr int closed = std::numeric_limits<int>::max();
    static constexpr int distance_bits = closed & -(2 * taken);

    struct Visit {
        int row;
        float distance;
    };

    /// Takes off the row's least cost, which would only use up precision.
    void load_row(const float* given, float* costs) const {
        const auto limit = hn::Set(reals, 1e30F);
        auto least = limit;
        for (int at = 0; at < max_assigned; at += width) {
            const auto cost = hn::LoadU(reals, given + at);
            const auto usable = hn::And(cost < limit, is_open(hn::Load(ints, tags_ + at)));
            const auto held = hn::IfThenElse(usable, hn::Max(cost, hn::Neg(limit)), limit);
            hn::Store(held, reals, costs + at);
            least = hn::Min(least, held);
        }
        least = hn::MinOfLanes(reals, least);
        for (int at = 0; at < max_assigned; at += width) {
            hn::Store(hn::Load(reals, costs + at) - least, reals, costs + at);
        }
    }

    static HWY_INLINE hn::Mask<decltype(reals)> is_open(hn::Vec<decltype(ints)> tags) {
        return hn::RebindMask(reals, tags < hn::Set(ints, closed));
    }

    /// Closes the row's own columns, and tries the ways on from it. Returns the nearest open
    /// column.
    HWY_INLINE int visit(int row, float distance) {
        const auto here = hn::Set(ints, row);
        const auto offset = hn::Set(reals, distance - potentials_[row]);
        auto nearest = hn::Set(ints, closed);
        for (int at = 0; at < max_assigned; at += width) {
            const auto own = hn::Load(ints, owners_ + at) == here;
            const auto tags =
                hn::IfThenElse(own, hn::Set(ints, closed), hn::Load(ints, open_tags_ + at));
            const auto way =
                hn::Max(hn::Load(reals, costs_[row] + at) + hn::Load(reals, prices_ + at) + offset,
                        hn::Zero(reals));
            const auto known = hn::IfThenElse(hn::RebindMask(reals, own), hn::Set(reals, distance),
                                              hn::Load(reals, distances_ + at));
            const auto shorter = hn::And(way < known, is_open(tags));
            const auto best = hn::IfThenElse(shorter, way, known);
            hn::Store(tags, ints, open_tags_ + at);
            hn::Store(best, reals, distances_ + at);
            hn::Store(
                hn::IfThenElse(hn::RebindMask(ints, shorter), here, hn::Load(ints, from_ + at)),
                ints, from_ + at);
            const auto key = hn::And(hn::BitCast(ints, best), hn::Set(ints, distance_bits));
            nearest = hn::Min(nearest, hn::Or(key, tags));
        }
        return hn::GetLane(hn::MinOfLanes(ints, nearest)) % max_assigned;
    }

    /// Makes the path just found cost nothing.
    void reprice(int steps, float length) {
        for (const Visit& visited : std::span(visits_).first(steps)) {
            potentials_[visited.row] += length - visited.distance;
        }
        for (int at = 0; at < max_assigned; at += width) {
            const auto rise =
                hn::Max(hn::Set(reals, length) - hn::Load(reals, distances_ + at), hn::Zero(reals));
            const auto open = is_open(hn::Load(ints, open_tags_ + at));
            hn::Store(hn::Load(reals, prices_ + at) + hn::IfThenZeroElse(open, rise), reals,
                      prices_ + at);
        }
    }

    HWY_ALIGN float costs_[max_assigned][max_assigned];
    HWY_ALIGN float prices_[max_assigned] = {};
    HWY_ALIGN float distances_[max_assigned] = {};
    HWY_ALIGN int owners_[max_assigned] = {};
    HWY_ALIGN int tags_[max_assigned] = {};
    HWY_ALIGN int open_tags_[max_assigned] = {};  ///< The tags during a search.
    HWY_ALIGN int from_[max_assigned] = {};       ///< The row before each column on its path.
    std::array<int, max_assigned> entries_{};     ///< The column before each row.
    std::array<float, max_assigned> potentials_{};
    std::array<Visit, max_assigned> visits_{};
};

void search_paths(std::span<const Claim> rows, int columns, Assignment& assignment) {
    PathSearch search(rows, columns);
    int left = columns;
    for (int row = 0; row < std::ssize(rows); ++row) {
        for (int i = 0; i < rows[row].count && left > 0; ++i, --left) {
            search.augment(row);
        }
    }
    for (int column = 0; column < columns; ++column) {
        if (search.owner(column) != PathSearch::nobody) {
            assignment[search.owner(column)] |= 1U << column;
        }
    }
}

}  // namespace chipcell::precoding::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace chipcell::precoding {

HWY_EXPORT(search_paths);

Assignment assign_columns(std::span<const Claim> rows, int columns) noexcept {
    Assignment assignment{};
    HWY_DYNAMIC_DISPATCH(search_paths)(rows, columns, assignment);
    return assignment;
}

}  // namespace chipcell::precoding
#endif
