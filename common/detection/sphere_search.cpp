#include "detection/sphere_search.hpp"

#include <algorithm>
#include <limits>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "detection/sphere_search.cpp"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace chipcell::detection::sphere::HWY_NAMESPACE {
namespace hn = hwy::HWY_NAMESPACE;

constexpr hn::CappedTag<float, 16> d;
constexpr int lanes = hn::MaxLanes(d);
constexpr float infinity = std::numeric_limits<float>::infinity();

/// to = from − column·point. With wide vectors, doing all levels is cheaper than a loop's branch.
template <bool is_real>
HWY_INLINE void subtract(const Vector& from, const Vector& column, Tree::Point point, int count,
                         Vector& to) {
    const auto re = hn::Set(d, point.re);
    const auto im = hn::Set(d, point.im);
    for (int i = 0; i < (lanes >= 8 ? max_levels : count); i += lanes) {
        auto rest = hn::NegMulAdd(hn::Load(d, &column.re[i]), re, hn::Load(d, &from.re[i]));
        if constexpr (!is_real) {
            rest = hn::MulAdd(hn::Load(d, &column.im[i]), im, rest);
            hn::Store(hn::NegMulAdd(
                          hn::Load(d, &column.re[i]), im,
                          hn::NegMulAdd(hn::Load(d, &column.im[i]), re, hn::Load(d, &from.im[i]))),
                      d, &to.im[i]);
        }
        hn::Store(rest, d, &to.re[i]);
    }
}

template <bool is_real, int count>
Result walk(const Tree& tree, const Vector& centre, int max_nodes) {
    std::array<Vector, max_levels> rests;
    std::array<std::array<float, count>, max_levels> costs;
    const auto expand = [&](int level, float re, float im, float spent) HWY_ATTR {
        for (int i = 0; i < count; ++i) {
            const Tree::Point& point = tree.points[level][i];
            float distance = (re - point.re) * (re - point.re);
            if constexpr (!is_real) {
                distance += (im - point.im) * (im - point.im);
            }
            costs[level][i] = spent + point.penalty + tree.weights[level] * distance;
        }
    };

    Result result;
    auto path = result.path;
    float radius = infinity;
    int level = tree.levels - 1;
    rests[level] = centre;
    expand(level, centre.re[level], centre.im[level], 0);
    while (level < tree.levels) {
        int nearest = 0;
        float cost = costs[level][0];
        for (int i = 1; i < count; ++i) {
            nearest = costs[level][i] < cost ? i : nearest;
            cost = std::min(cost, costs[level][i]);
        }
        if (!(cost < radius)) {
            ++level;
            continue;
        }
        if (result.nodes >= std::max(max_nodes, tree.levels)) {
            result.cut_short = true;
            break;
        }
        ++result.nodes;
        costs[level][nearest] = infinity;
        path[level] = static_cast<std::uint8_t>(nearest);
        if (level == 0) {
            radius = cost;
            result.path = path;
            continue;
        }
        const Tree::Point point = tree.points[level][nearest];
        const Vector& column = tree.columns[level];
        const Vector& rest = rests[level--];
        subtract<is_real>(rest, column, point, level + 1, rests[level]);
        if constexpr (is_real) {  // Reading back what was just stored would stall.
            expand(level, rest.re[level] - column.re[level] * point.re, 0, cost);
        } else {
            expand(level, rests[level].re[level], rests[level].im[level], cost);
        }
    }
    return result;
}

void search_tree(const Tree& tree, const Vector& centre, int max_nodes, Result* result) {
    const int points = tree.most_points;
    const auto real = points <= 2 ? walk<true, 2> : points <= 4 ? walk<true, 4> : walk<true, 8>;
    const auto complex = points <= 8    ? walk<false, 8>
                         : points <= 16 ? walk<false, 16>
                                        : walk<false, max_points>;
    *result = (tree.is_real ? real : complex)(tree, centre, max_nodes);
}

}  // namespace chipcell::detection::sphere::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace chipcell::detection::sphere {

HWY_EXPORT(search_tree);

Result search(const Tree& tree, const Vector& centre, int max_nodes) noexcept {
    Result result;
    HWY_DYNAMIC_DISPATCH(search_tree)(tree, centre, max_nodes, &result);
    return result;
}

}  // namespace chipcell::detection::sphere
#endif
