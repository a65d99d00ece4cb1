#include "precoding/graph_solver.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <numeric>
#include <stdexcept>

namespace chipcell::precoding {
namespace {

/// |h|² and β² must lie within 120 dB of 1, which keeps their squares inside float32's range.
constexpr double max_power = 1e12;

/// A sweep of this many edges takes some 40 µs, several times what waking a worker costs.
constexpr int min_edges_to_split = 1 << 15;

/// Tiles differ in their iterations, so each worker needs many between barriers to stay busy.
constexpr int tiles_per_worker = 32;

bool in_range(double power) {
    return power >= 1 / max_power && power <= max_power;
}

}  // namespace

GraphSolver::GraphSolver(int max_streams, int chips, dsp::Executor* executor)
    : executor_(executor) {
    if (max_streams < 1 || max_streams > chips || chips > max_chips) {
        throw std::invalid_argument(
            fmt::format("a graph of {} streams on {} chips; use 1 <= streams <= chips <= {}",
                        max_streams, chips, max_chips));
    }
    graph_.chips = chips;
    graph_.outputs.first.resize(max_streams + 1);
    graph_.outputs.edges.resize(max_streams * chips);
    graph_.inputs.first.resize(chips + 1);
    graph_.inputs.edges.resize(max_streams * chips);
    graph_.row_scale.resize(max_streams);
    graph_.to_beta.resize(max_streams);
    const int workers = executor != nullptr ? executor->workers() : 1;
    workspaces_.assign(workers, {max_streams, chips});
    outcomes_.resize(workers * tiles_per_worker);
}

std::optional<int> GraphSolver::prepare(std::span<const Complex> channel,
                                        std::span<const float> scales) noexcept {
    graph_.streams = 0;
    if (scales.size() > graph_.row_scale.size() || channel.size() < scales.size() * chips()) {
        return static_cast<int>(scales.size()) - 1;
    }
    if (const auto unusable = load_outputs(channel, scales); unusable || scales.empty()) {
        return unusable;
    }
    graph_.streams = static_cast<int>(scales.size());
    load_inputs();

    // With |A|₂ = 1 the step is 1, and drops out of the iteration.
    const float shrink = 1 / graph::spectral_norm(graph_, workspaces_.front(), node_executor());
    for (int stream = 0; stream < streams(); ++stream) {
        graph_.row_scale[stream] *= shrink;
        graph_.to_beta[stream] = 1 / (graph_.row_scale[stream] * scales[stream]);
    }
    for (graph::Edge& edge : std::span(graph_.inputs.edges).first(edges())) {
        edge.real *= shrink;
        edge.imag *= shrink;
    }
    return std::nullopt;
}

/// Also sets the scales that give the rows unit norm.
std::optional<int> GraphSolver::load_outputs(std::span<const Complex> channel,
                                             std::span<const float> scales) noexcept {
    int count = 0;
    for (int stream = 0; stream < std::ssize(scales); ++stream) {
        double power = 0;
        for (int chip = 0; chip < chips(); ++chip) {
            const Complex gain = channel[stream * chips() + chip];
            if (gain != Complex{}) {
                graph_.outputs.edges[count++] = {chip, gain.real(), gain.imag()};
                power += power_of(gain);
            }
        }
        if (!in_range(power) || !in_range(scales[stream] * std::abs(scales[stream]))) {
            return stream;
        }
        graph_.outputs.first[stream + 1] = count;
        graph_.row_scale[stream] = static_cast<float>(1 / std::sqrt(power));
    }
    return std::nullopt;
}

/// A counting sort by chip. Each entry of `first` starts at its node's end and counts down.
void GraphSolver::load_inputs() noexcept {
    const graph::Adjacency& outputs = graph_.outputs;
    std::vector<int>& first = graph_.inputs.first;
    std::ranges::fill(first, 0);
    for (const graph::Edge& edge : std::span(outputs.edges).first(edges())) {
        ++first[edge.node];
    }
    std::partial_sum(first.begin(), first.end(), first.begin());
    for (int stream = streams() - 1; stream >= 0; --stream) {
        const float scale = graph_.row_scale[stream];
        for (int i = outputs.first[stream]; i < outputs.first[stream + 1]; ++i) {
            const auto [chip, real, imag] = outputs.edges[i];
            graph_.inputs.edges[--first[chip]] = {stream, scale * real, -scale * imag};
        }
    }
}

dsp::Executor* GraphSolver::node_executor() const noexcept {
    return workspaces_.size() > 1 && edges() >= min_edges_to_split ? executor_ : nullptr;
}

GraphReport GraphSolver::solve(std::span<const Complex> low, std::span<const Complex> high,
                               graph::Budget budget, std::span<Complex> chips) noexcept {
    GraphReport report;
    if (streams() == 0) {
        std::ranges::fill(chips, Complex{});
        return report;
    }
    const std::size_t k = graph_.streams;
    const std::size_t n = graph_.chips;
    const std::size_t vectors = std::min({low.size() / k, high.size() / k, chips.size() / n});
    const std::size_t lanes = graph::tile_size();
    for (std::size_t done = 0; done < vectors; done += outcomes_.size() * lanes) {
        const std::size_t tiles = std::min(outcomes_.size(), (vectors - done + lanes - 1) / lanes);
        const auto solve_tile = [&](int tile, int worker, dsp::Executor* executor) {
            const std::size_t first = done + tile * lanes;
            const std::size_t count = std::min(lanes, vectors - first);
            outcomes_[tile] = graph::solve_tile(
                graph_, workspaces_[worker], executor, low.subspan(first * k, count * k),
                high.subspan(first * k, count * k), budget, chips.subspan(first * n, count * n));
        };
        // Whole tiles need no barriers, so nodes are split only where workers would be left idle.
        const std::size_t split = node_executor() != nullptr ? tiles % workspaces_.size() : 0;
        std::size_t whole = 0;
        if (executor_ != nullptr && tiles > split) {
            whole = tiles - split;
            executor_->for_each(static_cast<int>(whole),
                                [&](int tile, int worker) { solve_tile(tile, worker, nullptr); });
        }
        for (std::size_t tile = whole; tile < tiles; ++tile) {
            solve_tile(static_cast<int>(tile), 0, node_executor());
        }
        for (const graph::Outcome& outcome : std::span(outcomes_).first(tiles)) {
            report.iterations += outcome.iterations / static_cast<double>(vectors);
            report.finish_steps += outcome.finish_steps / static_cast<double>(vectors);
            report.power += outcome.power;
            report.dual_bound += outcome.dual_bound;
            report.violation = std::max(report.violation, outcome.violation);
        }
    }
    if (!(report.power <= report.dual_bound)) {
        report.gap_db = to_db(report.power / report.dual_bound);
    }
    return report;
}

}  // namespace chipcell::precoding
