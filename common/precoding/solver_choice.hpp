#pragma once

#include <span>

#include "precoding/sep_target.hpp"

namespace chipcell::precoding {

/// What decides a solver's cost on one channel.
struct SolverLoad {
    std::span<const SepTarget> targets;
    int chips;
    int edges;
    int vectors;
    bool periodic;  ///< SEP-THP, whose regions are all narrow boxes.
    bool factored;  ///< Whether G⁻¹ is formed anyway, so that it counts against neither solver.
};

/// Compares the two solvers' times on one core, by a model fitted to measurements.
bool graph_is_cheaper(const SolverLoad& load) noexcept;

}  // namespace chipcell::precoding
