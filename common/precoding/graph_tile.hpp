#pragma once

#include <span>
#include <vector>

#include "dsp/executor.hpp"
#include "dsp/types.hpp"

/// The SIMD half of GraphSolver. A tile is the vectors that are solved together, one in each lane.
namespace chipcell::precoding::graph {

/// How far an output may lie outside its bounds, over its stream's β. The promise is 1e-3: bounds
/// and outputs are rounded to float32 before they are compared.
inline constexpr double tolerance = 0.95e-3;

/// Exact arithmetic would need 2K steps once the pins have settled; float32 needs several times
/// as many on an ill-conditioned channel.
constexpr int max_finish_steps(int streams) {
    return 400 + 16 * streams;
}

/// Message passing stops at whichever comes first.
struct Budget {
    double gap_db = 0.05;
    int iterations = 5000;
};

struct Edge {
    int node;
    float real;
    float imag;
};

/// Node i's edges are those from first[i] up to first[i + 1].
struct Adjacency {
    std::vector<int> first;
    std::vector<Edge> edges;
};

/// The iterations work on A = diag(row_scale)·H, which has rows of equal norm and |A|₂ ≈ 1.
struct Graph {
    int streams = 0;
    int chips = 0;
    Adjacency outputs;  ///< H itself, so that the last check sees no rounded gain.
    Adjacency inputs;   ///< Aᴴ.
    std::vector<float> row_scale;
    std::vector<float> to_beta;  ///< From an output of A to multiples of its stream's β.
};

struct Workspace {
    Workspace(int max_streams, int chips);

    AlignedVector<float> panels;
};

/// Sums over a tile's vectors, but for `violation`, which is the worst. See GraphReport.
struct Outcome {
    double iterations = 0;
    double finish_steps = 0;
    double power = 0;
    double dual_bound = 0;
    double violation = 0;
};

/// The most vectors in a tile on the instruction set in use.
int tile_size() noexcept;

/// Estimates |A|₂ from below. Here and in solve_tile(), an executor shares out the nodes.
float spectral_norm(const Graph& graph, Workspace& workspace, dsp::Executor* executor) noexcept;

/// Layouts are those of GraphSolver::solve(), for up to tile_size() vectors.
Outcome solve_tile(const Graph& graph, Workspace& workspace, dsp::Executor* executor,
                   std::span<const Complex> low, std::span<const Complex> high, Budget budget,
                   std::span<Complex> chips) noexcept;

}  // namespace chipcell::precoding::graph
