// Highway compiles this header once for each instruction set, so its guard toggles.
#if defined(CHIPCELL_GRAPH_SWEEP_INL) == defined(HWY_TARGET_TOGGLE)
#ifdef CHIPCELL_GRAPH_SWEEP_INL
#undef CHIPCELL_GRAPH_SWEEP_INL
#else
#define CHIPCELL_GRAPH_SWEEP_INL
#endif

#include <hwy/highway.h>

#include <algorithm>

#include "precoding/graph_tile.hpp"

HWY_BEFORE_NAMESPACE();
/// Sweeps over the nodes of one side of the graph, with a vector in each SIMD lane.
namespace chipcell::precoding::graph::HWY_NAMESPACE {
namespace hn = hwy::HWY_NAMESPACE;

inline constexpr int max_lanes = 16;
using Tag = hn::CappedTag<float, max_lanes>;
using Vector = hn::Vec<Tag>;
inline constexpr Tag d;
inline constexpr int lanes = hn::MaxLanes(d);

/// A panel has a row for each node: `lanes` real parts, then `lanes` imaginary parts. These halves
/// are its axes.
inline constexpr int panel_row = 2 * lanes;

HWY_INLINE Vector get(const float* axis) {
    return hn::Load(d, axis);
}

HWY_INLINE void put(Vector values, float* axis) {
    hn::Store(values, d, axis);
}

HWY_INLINE Vector clip(Vector values, Vector low, Vector high) {
    return hn::Min(hn::Max(values, low), high);
}

HWY_INLINE double total(Vector values) {
    return hn::GetLane(hn::SumOfLanes(d, values));
}

HWY_INLINE float largest(Vector values) {
    return hn::GetLane(hn::MaxOfLanes(d, values));
}

/// A view of an Adjacency that fits in registers.
class Links {
public:
    struct Sum {
        Vector re;
        Vector im;
    };

    explicit Links(const Adjacency& side) : first_(side.first.data()), edges_(side.edges.data()) {}

    /// Σ gain·message over a node's neighbours, whose messages are the rows of `panel`.
    HWY_INLINE Sum gather(int node, const float* panel) const {
        Vector ax = hn::Zero(d);
        Vector ay = hn::Zero(d);
        Vector bx = hn::Zero(d);
        Vector by = hn::Zero(d);
#pragma GCC unroll 2
        for (const Edge& edge : of(node)) {
            const float* message = panel + std::ptrdiff_t{edge.node} * panel_row;
            const Vector x = get(message);
            const Vector y = get(message + lanes);
            const Vector a = hn::Set(d, edge.real);
            const Vector b = hn::Set(d, edge.imag);
            ax = hn::MulAdd(a, x, ax);
            ay = hn::MulAdd(a, y, ay);
            bx = hn::MulAdd(b, x, bx);
            by = hn::MulAdd(b, y, by);
        }
        return {ax - by, ay + bx};
    }

    /// The same sum in double, scaled and written to a panel's row.
    void gather_precisely(int node, const float* panel, double scale, float* row) const {
        double sum[panel_row] = {};
        for (const Edge& edge : of(node)) {
            const double a = edge.real;
            const double b = edge.imag;
            const float* message = panel + edge.node * panel_row;
#pragma GCC unroll 1  // Unrolled, the loop would not be vectorised.
            for (int re = 0; re < lanes; ++re) {
                const int im = re + lanes;
                sum[re] += a * message[re] - b * message[im];
                sum[im] += b * message[re] + a * message[im];
            }
        }
        for (int i = 0; i < panel_row; ++i) {
            row[i] = static_cast<float>(scale * sum[i]);
        }
    }

private:
    HWY_INLINE std::span<const Edge> of(int node) const {
        return {edges_ + first_[node], edges_ + first_[node + 1]};
    }

    const int* first_;
    const Edge* edges_;
};

/// What a sweep collects in each lane: two sums and a maximum.
struct Totals {
    Vector first;
    Vector second;
    Vector worst;
};

/// Calls visit(node, totals) for up to 1024 nodes. Totals are formed in blocks of a fixed size and
/// merged in order, so that their rounding does not depend on who ran which block.
template <typename Visit>
HWY_INLINE Totals sweep(int nodes, dsp::Executor* executor, const Visit& visit) {
    constexpr int block_size = 64;
    Totals parts[1024 / block_size];
    const auto run_block = [&](int block, int /*worker*/) HWY_ATTR {
        const Visit local = visit;  // No store can alias a copy, so it stays in registers.
        Totals sums{hn::Zero(d), hn::Zero(d), hn::Zero(d)};
        const int end = std::min(nodes, (block + 1) * block_size);
        for (int node = block * block_size; node < end; ++node) {
            local(node, sums);
        }
        parts[block] = sums;
    };
    const int blocks = (nodes + block_size - 1) / block_size;
    if (executor != nullptr) {
        executor->for_each(blocks, run_block);
    } else {
        for (int block = 0; block < blocks; ++block) {
            run_block(block, 0);
        }
    }
    Totals all{hn::Zero(d), hn::Zero(d), hn::Zero(d)};
    for (int block = 0; block < blocks; ++block) {
        all.first += parts[block].first;
        all.second += parts[block].second;
        all.worst = hn::Max(all.worst, parts[block].worst);
    }
    return all;
}

}  // namespace chipcell::precoding::graph::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
