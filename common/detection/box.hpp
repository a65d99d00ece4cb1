#pragma once

#include "detection/spread_block.hpp"

namespace chipcell::detection {

/// Least squares over the constellation's bounding box, by over-relaxed ADMM: two FFTs a step.
/// Where the solution lies on a wall, its estimate lies beyond, by as much as the samples push.
class BoxRelaxation {
public:
    explicit BoxRelaxation(int max_size);

    void detect(SpreadBlock& block, std::span<Complex> estimates) noexcept;

    /// After detect(): solves again for the `open` symbols, with the others held at their
    /// decisions, and rewrites only their estimates.
    void refine(SpreadBlock& block, std::span<const int> open, std::span<const Complex> decisions,
                std::span<Complex> estimates) noexcept;

private:
    /// Leaves the estimates in `steps_`.
    void solve(SpreadBlock& block) noexcept;

    AlignedVector<Complex> lower_;
    AlignedVector<Complex> upper_;
    /// The solution plus the scaled dual variable; clipping it to the bounds parts the two.
    AlignedVector<Complex> state_;
    AlignedVector<Complex> mirrored_;
    AlignedVector<Complex> steps_;
};

}  // namespace chipcell::detection
