#pragma once

#include "precoding/graph_solver.hpp"
#include "tests/unit/precoding/problems.hpp"

namespace chipcell::test {

/// A batch of vectors in the form that GraphSolver takes.
struct BoundedBatch {
    BoundedBatch(const PrecodingProblem& problem, int vectors, dsp::Random& random)
        : levels(problem.draw_levels(vectors, random)), chips(vectors * problem.chips) {
        for (const precoding::SepTarget& target : problem.targets) {
            scales.push_back(target.scale());
        }
        for (int i = 0; i < std::ssize(levels); ++i) {
            const Interval re = problem.region(i % problem.streams(), levels[i].real());
            const Interval im = problem.region(i % problem.streams(), levels[i].imag());
            low.emplace_back(re.low, im.low);
            high.emplace_back(re.high, im.high);
        }
    }

    precoding::GraphReport solve(precoding::GraphSolver& solver,
                                 precoding::graph::Budget budget = {}) {
        return solver.solve(low, high, budget, chips);
    }

    std::vector<Complex> levels;
    std::vector<float> scales;
    std::vector<Complex> low;
    std::vector<Complex> high;
    std::vector<Complex> chips;
};

/// Spaces the streams' gains evenly in dB, from 0 down to −spread_db.
inline void spread_gains(PrecodingProblem& problem, double spread_db) {
    for (int stream = 1; stream < problem.streams(); ++stream) {
        const double loss_db = spread_db * stream / (problem.streams() - 1);
        for (Complex& gain : problem.row(stream)) {
            gain *= static_cast<float>(std::sqrt(from_db(-loss_db)));
        }
    }
}

}  // namespace chipcell::test
