#pragma once

#include <span>
#include <vector>

#include "precoding/channel_inverse.hpp"

namespace chipcell::precoding {

/// Optimised regularised ZF: x = k1·Hᴴ(G + k2·I)⁻¹d, with k1 and k2 chosen for each vector to
/// spend least inside the regions. In a basis where G is tridiagonal, each SIMD lane can solve for
/// its own k2 in linear time. Allocates only when constructed.
class RzfSearch {
public:
    explicit RzfSearch(int max_streams);

    void prepare(const ChannelInverse& channel) noexcept;

    /// Writes Hx, in levels, after trying at most `budget` values of k2 besides 0. Returns the
    /// number tried, summed over the vectors.
    int choose(const ChannelInverse& channel, std::span<const Complex> levels, int budget,
               std::span<Complex> points) noexcept;

    /// Public only for the SIMD kernels.
    struct State {
        SplitMatrix<double> tridiagonal;  ///< T = QGQᴴ, real.
        SplitMatrix<float> to_basis;      ///< Q·diag(β)
        SplitMatrix<float> from_basis;    ///< diag(1/β)·Qᴴ
        AlignedVector<float> panels;
        AlignedVector<double> sweep;  ///< What the forward sweep of a solve leaves for the other.
        float least_k2 = 0;
        float greatest_k2 = 0;
    };

private:
    State state_;
    SplitMatrix<double> basis_;
    SplitMatrix<double> scratch_;
};

}  // namespace chipcell::precoding
