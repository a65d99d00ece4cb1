#pragma once

#include <span>
#include <vector>

#include "precoding/channel_inverse.hpp"
#include "precoding/packed_matrix.hpp"
#include "precoding/report.hpp"

namespace chipcell::precoding {

/// A solver stops at whichever comes first. The gap is positive.
struct StoppingRule {
    double gap_db;
    int iterations;
};

/// Chooses the least-power chips that put every stream inside its SEP region, by ADMM with one
/// vector in each SIMD lane. Allocates only when constructed. Layouts are those of Precoder.
class FactoredSolver {
public:
    FactoredSolver(int max_streams, int chips);

    /// Forms the iteration's matrix. Call it for each channel before solve().
    void prepare(const ChannelInverse& channel) noexcept;

    /// The result is feasible after any number of iterations; a short budget costs only power.
    PrecodeReport solve(const ChannelInverse& channel, std::span<const Complex> levels,
                        StoppingRule rule, std::span<Complex> chips) noexcept;

    /// The solver's last step alone: chips that arrive exactly on the levels. Needs no prepare().
    PrecodeReport zero_force(const ChannelInverse& channel, std::span<const Complex> levels,
                             std::span<Complex> chips) noexcept;

    // The rest is public only for the SIMD kernels.
    static constexpr float relaxation = 1.85F;  ///< α

    struct State {
        SplitMatrix<float> step;  ///< (α − 1)·I − α·(I + GR)⁻¹, acting on levels.
        PackedMatrix packed_step;
        std::vector<float> penalty;          ///< The diagonal of R: ρ over the row's |h|².
        std::vector<float> start;            ///< The first z − u, over the first z.
        AlignedVector<float> panels;         ///< The iterates of the vectors in flight.
        AlignedVector<std::int32_t> packed;  ///< Two packed panels.
    };

private:
    State state_;
    SplitMatrix<float> scratch_;
    std::vector<float> scale_;
    std::vector<float> range_;  ///< How large each stream's iterate may grow, in levels.
};

}  // namespace chipcell::precoding
