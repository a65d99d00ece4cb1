#include "precoding/graph_tile.hpp"

#include <algorithm>
#include <cmath>
#include <limits>
#include <utility>

#include "dsp/random.hpp"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "precoding/graph_tile.cpp"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

#include "precoding/graph_sweep-inl.hpp"

HWY_BEFORE_NAMESPACE();
namespace chipcell::precoding::graph::HWY_NAMESPACE {

constexpr float infinity = std::numeric_limits<float>::infinity();

/// Keeps 0/0 out of idle lanes.
constexpr float tiny = std::numeric_limits<float>::min();

/// The vectors in flight. Bounds and outputs are those of A; see Graph.
class Tile {
public:
    static constexpr int stream_panels = 8;
    static constexpr int chip_panels = 3;

    Tile(const Graph& graph, Workspace& workspace, dsp::Executor* executor)
        : graph_(graph), executor_(executor) {
        float* next = workspace.panels.data();
        for (float** panel : {&low_, &high_, &lambda_, &ahead_, &y_, &pin_, &residual_, &q_}) {
            *panel = std::exchange(next, next + graph.streams * panel_row);
        }
        for (float** panel : {&x_, &gradient_, &p_}) {
            *panel = std::exchange(next, next + graph.chips * panel_row);
        }
    }

    /// Power iteration on AAᴴ, from another random start in each lane.
    float spectral_norm() {
        constexpr int rounds = 16;
        dsp::Random random(1);
        std::generate_n(ahead_, graph_.streams * panel_row,
                        [&] { return static_cast<float>(random.uniform() - 0.5); });
        Vector norm = hn::Set(d, 1);
        for (int round = 0; round < rounds; ++round) {
            form_chips(ahead_);
            const Vector shrink = hn::Set(d, 1) / norm;
            const Totals totals =
                at_outputs(x_, [shrink, ahead = ahead_](int at, Vector y, Totals& sums) HWY_ATTR {
                    y *= shrink;
                    put(y, ahead + at);
                    sums.first = hn::MulAdd(y, y, sums.first);
                });
            norm = hn::Sqrt(totals.first + hn::Set(d, tiny));
        }
        return std::sqrt(largest(norm));
    }

    /// Starts from λ = 0. Idle lanes stay zero. Returns whether every interval holds a number.
    bool load(std::span<const Complex> low, std::span<const Complex> high) {
        for (float* panel : {low_, high_, lambda_, ahead_}) {
            std::fill_n(panel, graph_.streams * panel_row, 0.0F);
        }
        const auto* lows = reinterpret_cast<const float*>(low.data());
        const auto* highs = reinterpret_cast<const float*>(high.data());
        bool valid = true;
        for (int lane = 0; lane < std::ssize(low) / graph_.streams; ++lane) {
            for (int axis = 0; axis < 2 * graph_.streams; ++axis, ++lows, ++highs) {
                valid &= *lows <= *highs;
                low_[axis * lanes + lane] = *lows * graph_.row_scale[axis / 2];
                high_[axis * lanes + lane] = *highs * graph_.row_scale[axis / 2];
            }
        }
        age_ = hn::Set(d, 1);
        return valid;
    }

    /// PSNs: x = Aᴴλ̂. OSNs: u = Ax − λ̂, λ′ = clip(u) − u, λ̂′ = λ′ + (t − 1)/(t + 2)·(λ′ − λ).
    /// A lane's t returns to 1 once its momentum points against the gradient.
    void iterate() {
        at_inputs(ahead_, [x = x_](int at, Vector sum, Totals&) HWY_ATTR { put(sum, x + at); });
        const Vector one = hn::Set(d, 1);
        const Vector momentum = (age_ - one) / (age_ + one + one);
        const Totals totals =
            at_outputs(x_, [momentum, low = low_, high = high_, lambda = lambda_, ahead = ahead_](
                               int at, Vector y, Totals& sums) HWY_ATTR {
                const Vector before = get(ahead + at);
                const Vector u = y - before;
                const Vector next = clip(u, get(low + at), get(high + at)) - u;
                const Vector change = next - get(lambda + at);
                sums.first = hn::MulAdd(next - before, change, sums.first);
                put(next, lambda + at);
                put(hn::MulAdd(momentum, change, next), ahead + at);
            });
        age_ = hn::IfThenElse(totals.first < hn::Zero(d), one, age_ + one);
    }

    /// Any feasible x has λ·Ax ≥ s, the least λ·y inside the bounds, so by Cauchy-Schwarz
    /// |x|² ≥ s²/|Aᴴλ|². Leaves x = Aᴴλ.
    double dual_bound() {
        const Vector norm = form_chips(lambda_) + hn::Set(d, tiny);
        const Totals totals = at_axes(graph_.streams, [this](int at, Totals& sums) HWY_ATTR {
            sums.first = hn::MulAdd(get(lambda_ + at), active_bound(at, hn::Zero(d)), sums.first);
        });
        const Vector support = hn::Max(totals.first, hn::Zero(d));
        return total(support / norm * support);
    }

    /// Moves x inside the bounds by pinning outputs to them: at first those that λ presses on, and
    /// then each that strays. Leaves λ alone, so that message passing can go on afterwards.
    /// Adds to `steps`, and returns the violation.
    double finish(int max_steps, int& steps) {
        at_outputs(x_, [this](int at, Vector y, Totals&) HWY_ATTR {
            put(y, y_ + at);
            put(active_bound(at, hn::Set(d, infinity)), pin_ + at);
        });
        // Rounding parts x from the y that the steps track, so start again from the true y.
        for (const int last = steps + max_steps;;) {
            steps += conjugate_gradients(last - steps);
            const double violation = measure();
            if (violation <= tolerance || steps >= last || std::isinf(violation)) {
                return violation;
            }
        }
    }

    double power() {
        return total(at_axes(graph_.chips, [x = x_](int at, Totals& sums) HWY_ATTR {
                         sums.first = hn::MulAdd(get(x + at), get(x + at), sums.first);
                     }).first);
    }

    void store(std::span<Complex> chips) const {
        auto* axes = reinterpret_cast<float*>(chips.data());
        for (int lane = 0; lane < std::ssize(chips) / graph_.chips; ++lane) {
            for (int axis = 0; axis < 2 * graph_.chips; ++axis) {
                *axes++ = x_[axis * lanes + lane];
            }
        }
    }

private:
    /// Calls update(offset, totals) for each axis of a panel.
    template <typename Update>
    HWY_INLINE Totals at_axes(int nodes, Update update) const {
        return sweep(nodes, nullptr, [update](int node, Totals& sums) HWY_ATTR {
            update(node * panel_row, sums);
            update(node * panel_row + lanes, sums);
        });
    }

    /// The PSNs' sweep: calls update(offset, value, totals) for each axis of Aᴴ·panel.
    template <typename Update>
    HWY_INLINE Totals at_inputs(const float* panel, Update update) const {
        return sweep(graph_.chips, executor_,
                     [update, panel, links = Links(graph_.inputs)](int node, Totals& sums)
                         HWY_ATTR {
                             const auto [re, im] = links.gather(node, panel);
                             update(node * panel_row, re, sums);
                             update(node * panel_row + lanes, im, sums);
                         });
    }

    /// The OSNs' sweep: the same for A·panel.
    template <typename Update>
    HWY_INLINE Totals at_outputs(const float* panel, Update update) const {
        return sweep(graph_.streams, executor_,
                     [update, panel, links = Links(graph_.outputs),
                      scales = graph_.row_scale.data()](int node, Totals& sums) HWY_ATTR {
                         const auto [re, im] = links.gather(node, panel);
                         const Vector scale = hn::Set(d, scales[node]);
                         update(node * panel_row, re * scale, sums);
                         update(node * panel_row + lanes, im * scale, sums);
                     });
    }

    /// Sets x = Aᴴ·multipliers, and returns |x|².
    Vector form_chips(const float* multipliers) {
        return at_inputs(multipliers,
                         [x = x_](int at, Vector sum, Totals& sums) HWY_ATTR {
                             put(sum, x + at);
                             sums.first = hn::MulAdd(sum, sum, sums.first);
                         })
            .first;
    }

    /// The bound that an axis's multiplier presses on, or `otherwise`.
    HWY_INLINE Vector active_bound(int at, Vector otherwise) const {
        const Vector lambda = get(lambda_ + at);
        return hn::IfThenElse(lambda > hn::Zero(d), get(low_ + at),
                              hn::IfThenElse(lambda < hn::Zero(d), get(high_ + at), otherwise));
    }

    /// Minimises |pin − Ax|² over the pinned axes, along p with q = Ap. Polak and Ribière's weight
    /// for the last direction copes with new pins. A lane rests once it is inside its bounds.
    /// Returns the steps taken: at least one.
    int conjugate_gradients(int max_steps) {
        std::fill_n(q_, graph_.streams * panel_row, 0.0F);
        std::fill_n(p_, graph_.chips * panel_row, 0.0F);
        std::fill_n(gradient_, graph_.chips * panel_row, 0.0F);
        const Vector aim = hn::Set(d, static_cast<float>(0.8 * tolerance));
        Vector length = hn::Zero(d);
        Vector weight = hn::Zero(d);
        Vector last_norm = hn::Set(d, infinity);
        for (int step = 1;; ++step) {
            const auto outside = advance_outputs(length) > aim;
            const Totals slope =
                at_inputs(residual_, [length, weight, x = x_, p = p_, gradient = gradient_](
                                         int at, Vector next, Totals& sums) HWY_ATTR {
                    const Vector last = get(gradient + at);
                    const Vector direction = hn::MulAdd(weight, get(p + at), last);
                    put(direction, p + at);
                    put(hn::MulAdd(length, direction, get(x + at)), x + at);
                    put(next, gradient + at);
                    sums.first = hn::MulAdd(next, next, sums.first);
                    sums.second = hn::MulAdd(next, next - last, sums.second);
                });
            if (hn::AllFalse(d, outside) || step >= max_steps) {
                return step;
            }
            weight = hn::Max(slope.second / last_norm, hn::Zero(d));
            last_norm = slope.first + hn::Set(d, tiny);
            const Totals line =
                at_outputs(gradient_, [weight, q = q_, pin = pin_, residual = residual_](
                                          int at, Vector product, Totals& sums) HWY_ATTR {
                    const Vector next = hn::MulAdd(weight, get(q + at), product);
                    put(next, q + at);
                    const Vector pinned =
                        hn::IfThenElseZero(get(pin + at) < hn::Set(d, infinity), next);
                    sums.first = hn::MulAdd(next, get(residual + at), sums.first);
                    sums.second = hn::MulAdd(pinned, pinned, sums.second);
                });
            length = hn::IfThenElseZero(outside, line.first / (line.second + hn::Set(d, tiny)));
        }
    }

    /// y += length·q; pins the strays and renews the residual. Returns each lane's violation.
    Vector advance_outputs(Vector length) {
        return sweep(graph_.streams, executor_,
                     [length, y = y_, q = q_, low = low_, high = high_, pin = pin_,
                      residual = residual_,
                      to_beta = graph_.to_beta.data()](int node, Totals& sums) HWY_ATTR {
                         Vector worst = hn::Zero(d);
                         for (const int at : {node * panel_row, node * panel_row + lanes}) {
                             const Vector next = hn::MulAdd(length, get(q + at), get(y + at));
                             const Vector inside = clip(next, get(low + at), get(high + at));
                             const Vector target =
                                 hn::IfThenElse(inside == next, get(pin + at), inside);
                             put(next, y + at);
                             put(target, pin + at);
                             put(hn::IfThenElseZero(target < hn::Set(d, infinity), target - next),
                                 residual + at);
                             worst = hn::Max(worst, hn::Abs(inside - next));
                         }
                         sums.worst = hn::Max(sums.worst, worst * hn::Set(d, to_beta[node]));
                     })
            .worst;
    }

    /// Sets y = Ax, whose terms may nearly cancel, by sums in double. Returns the violation.
    double measure() {
        sweep(graph_.streams, executor_,
              [this, links = Links(graph_.outputs)](int node, Totals&) HWY_ATTR {
                  links.gather_precisely(node, x_, graph_.row_scale[node], y_ + node * panel_row);
              });
        std::fill_n(q_, graph_.streams * panel_row, 0.0F);  // It may have overflowed.
        return std::isfinite(power()) ? largest(advance_outputs(hn::Zero(d))) : infinity;
    }

    Vector age_ = hn::Zero(d);  ///< t: iterations since each lane's last restart.
    const Graph& graph_;
    dsp::Executor* executor_;
    float* low_ = nullptr;
    float* high_ = nullptr;
    float* lambda_ = nullptr;  ///< Positive on a lower bound, negative on an upper one.
    float* ahead_ = nullptr;   ///< λ̂
    float* x_ = nullptr;

    // The finish's own.
    float* y_ = nullptr;
    float* pin_ = nullptr;  ///< Infinite on a free axis.
    float* residual_ = nullptr;
    float* q_ = nullptr;
    float* gradient_ = nullptr;
    float* p_ = nullptr;
};

int lane_count() {
    return lanes;
}

float estimate_norm(const Graph& graph, Workspace& workspace, dsp::Executor* executor) {
    return Tile(graph, workspace, executor).spectral_norm();
}

/// Only a finish shows the gap, and it costs many iterations. So it is tried once the dual bound
/// has nearly stopped rising, and after a miss not before half as many iterations again.
Outcome solve(const Graph& graph, Workspace& workspace, dsp::Executor* executor,
              std::span<const Complex> low, std::span<const Complex> high, Budget budget,
              std::span<Complex> chips) {
    Tile tile(graph, workspace, executor);
    Outcome outcome;
    if (!tile.load(low, high)) {
        std::ranges::fill(chips, Complex{});
        outcome.violation = infinity;
        return outcome;
    }
    const double allowed = from_db(budget.gap_db) - 1;
    const int max_steps = max_finish_steps(graph.streams);
    int done = 0;
    int steps = 0;
    for (int stride = 6;;) {
        for (; stride > 0 && done < budget.iterations; --stride, ++done) {
            tile.iterate();
        }
        stride = std::max(6, done / 5);
        const double bound = tile.dual_bound();
        const bool last = done >= budget.iterations || !std::isfinite(bound);
        const bool settled = bound - outcome.dual_bound <= allowed / 2 * bound;
        if (std::isfinite(bound)) {
            outcome.dual_bound = std::max(outcome.dual_bound, bound);
        }
        if (last || settled) {
            const double patience = last ? max_steps : 64 + 3.0 * done;
            outcome.violation =
                tile.finish(static_cast<int>(std::min<double>(patience, max_steps)), steps);
            outcome.power = tile.power();
            if (last || (outcome.violation <= tolerance &&
                         outcome.power <= (1 + allowed) * outcome.dual_bound)) {
                break;
            }
            stride = std::max(6, done / 2);
        }
    }
    tile.store(chips);
    const auto vectors = static_cast<double>(chips.size()) / graph.chips;
    outcome.iterations = done * vectors;
    outcome.finish_steps = steps * vectors;
    return outcome;
}

}  // namespace chipcell::precoding::graph::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace chipcell::precoding::graph {

HWY_EXPORT(lane_count);
HWY_EXPORT(estimate_norm);
HWY_EXPORT(solve);

Workspace::Workspace(int max_streams, int chips)
    : panels((HWY_NAMESPACE::Tile::stream_panels * max_streams +
              HWY_NAMESPACE::Tile::chip_panels * chips) *
             2 * HWY_NAMESPACE::max_lanes) {}

int tile_size() noexcept {
    return HWY_DYNAMIC_DISPATCH(lane_count)();
}

float spectral_norm(const Graph& graph, Workspace& workspace, dsp::Executor* executor) noexcept {
    return HWY_DYNAMIC_DISPATCH(estimate_norm)(graph, workspace, executor);
}

Outcome solve_tile(const Graph& graph, Workspace& workspace, dsp::Executor* executor,
                   std::span<const Complex> low, std::span<const Complex> high, Budget budget,
                   std::span<Complex> chips) noexcept {
    return HWY_DYNAMIC_DISPATCH(solve)(graph, workspace, executor, low, high, budget, chips);
}

}  // namespace chipcell::precoding::graph
#endif
