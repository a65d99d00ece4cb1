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
    static constexpr int tile_panels = 2;  ///< A tile of vectors fills so many SIMD registers.

    /// The iteration weights stream k by √R(k,k), which makes its matrix Hermitian. Its units are
    /// those weighted amplitudes, at a scale that suits 16 bits. All is zero in a padding row.
    struct Stream {
        float to_units = 0;  ///< From levels.
        float to_levels = 0;
        float scale = 0;          ///< β
        float to_multiplier = 0;  ///< R·β: from z − v in levels to λ.
        float first_pull = 0;     ///< The first z − v, over the first z. Below 4.
    };

    struct State {
        SplitMatrix<float> step;   ///< I − T, acting on units.
        PackedMatrix packed_step;  ///< T − I/2
        std::vector<Stream> streams;
        AlignedVector<float> panels;  ///< The iterates of the vectors in flight.
        AlignedVector<std::int16_t> packed;
        double unit_power = 0;      ///< What the square of one unit stands for.
        float free_relaxation = 0;  ///< A sweep's α for an axis inside its region...
        float held_relaxation = 0;  ///< ...and for one that is held at the edge.
        double excess_ratio = 0;    ///< A first guess of the excess power over the residual.
    };

private:
    State state_;
    SplitMatrix<float> scratch_;
    AlignedVector<float> weights_;  ///< The diagonal of √R.
};

}  // namespace chipcell::precoding
