#pragma once

#include <optional>
#include <span>
#include <vector>

#include "dsp/executor.hpp"
#include "precoding/graph_tile.hpp"

namespace chipcell::precoding {

/// What one batch of vectors cost. Powers are |x|², summed over chips and vectors.
struct [[nodiscard]] GraphReport {
    /// Rounds of message passing, and steps of the finish, which cost about as much each. Both are
    /// means over the vectors.
    double iterations = 0;
    double finish_steps = 0;

    double power = 0;

    /// No chips that meet the bounds have less power than this.
    double dual_bound = 0;

    /// `power` over `dual_bound`. May be infinite after a budget of very few iterations.
    double gap_db = 0;

    /// The furthest that any output lies outside its bounds, over its stream's β, measured in
    /// double on the chips returned. Infinite if a bound or a chip is not a number.
    double violation = 0;

    /// If false, the chips must not be sent as they are.
    bool feasible() const { return violation <= graph::tolerance; }
};

/// Minimises |x|² subject to low ≤ (Re, Im)(Hx) ≤ high by passing messages between precoded symbol
/// nodes (PSNs, the chips) and output symbol nodes (OSNs, the streams). It factors nothing, and an
/// iteration costs in proportion to the non-zero gains. Allocates only when constructed. Not
/// thread-safe.
class GraphSolver {
public:
    static constexpr int max_chips = 1024;

    /// 1 ≤ max_streams ≤ chips ≤ max_chips. An executor must outlive the solver, and solve() must
    /// then not be called from one of its tasks. Results are the same with any executor or none.
    GraphSolver(int max_streams, int chips, dsp::Executor* executor = nullptr);

    /// Sets the channel for the batches that follow: K = scales.size() rows of N gains, with zeros
    /// where a stream has no chip. `scales` holds each stream's β. Neither is needed afterwards.
    ///
    /// Returns the first stream whose row or β is zero, huge or not a number, or the last stream
    /// if there are too many; then streams() is 0. Dependent rows show only in solve()'s report.
    [[nodiscard]] std::optional<int> prepare(std::span<const Complex> channel,
                                             std::span<const float> scales) noexcept;

    int streams() const { return graph_.streams; }
    int chips() const { return graph_.chips; }

    /// The number of non-zero gains.
    int edges() const { return graph_.outputs.first[graph_.streams]; }

    /// Solves for any number of vectors. `low` and `high` hold K received amplitudes for each
    /// vector in turn, and bound the real and imaginary parts separately; a pair may be equal, and
    /// either may be infinite. `chips` receives N for each vector: zeros if there are no streams.
    ///
    /// The finish follows any budget, and takes at most graph::max_finish_steps(K) steps.
    GraphReport solve(std::span<const Complex> low, std::span<const Complex> high,
                      graph::Budget budget, std::span<Complex> chips) noexcept;

private:
    std::optional<int> load_outputs(std::span<const Complex> channel,
                                    std::span<const float> scales) noexcept;
    void load_inputs() noexcept;

    /// The executor, if the graph is large enough to repay a barrier after each sweep.
    dsp::Executor* node_executor() const noexcept;

    dsp::Executor* executor_;
    graph::Graph graph_;
    std::vector<graph::Workspace> workspaces_;  ///< One for each worker.
    std::vector<graph::Outcome> outcomes_;      ///< Of the tiles in flight.
};

}  // namespace chipcell::precoding
