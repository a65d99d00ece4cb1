#pragma once

#include <array>
#include <cstdint>

/// The sphere decoder's inner loop, dispatched at run time.
namespace chipcell::detection::sphere {

inline constexpr int max_levels = 32;
inline constexpr int max_points = 64;

struct alignas(64) Vector {
    std::array<float, max_levels> re;
    std::array<float, max_levels> im;
};

/// A path s costs Σ weight[i]·|centre[i] − s[i] − Σ columns[j][i]·s[j]|² + penalty, over j > i.
struct Tree {
    struct Point {
        float re;
        float im;
        float penalty;  ///< infinite where a level has no more points
    };

    std::array<Vector, max_levels> columns{};
    std::array<float, max_levels> weights{};
    std::array<std::array<Point, max_points>, max_levels> points{};
    int levels = 0;
    int most_points = 0;
    bool is_real = false;  ///< Then no imaginary part is read.
};

struct Result {
    std::array<std::uint8_t, max_levels> path{};
    int nodes = 0;
    bool cut_short = false;
};

/// Depth first from the last level, nearest point first, within the best leaf's cost.
Result search(const Tree& tree, const Vector& centre, int max_nodes) noexcept;

}  // namespace chipcell::detection::sphere
