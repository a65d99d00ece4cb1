#pragma once

#include <optional>
#include <span>
#include <vector>

#include "precoding/constellation.hpp"
#include "precoding/matrix.hpp"
#include "precoding/sep_target.hpp"

namespace chipcell::precoding {

/// A row's |h|² must lie within 120 dB of 1, which keeps every square inside float32's range.
constexpr bool is_usable_row_power(double power) {
    return power >= 1e-12 && power <= 1e12;
}

/// What every precoder needs of a channel H and its targets: the sparse graph, G = HHᴴ and the
/// pseudo-inverse. G squares the condition number, so it is formed and inverted in double.
/// Allocates only when constructed.
class ChannelInverse {
public:
    ChannelInverse(int max_streams, int chips);

    // Three steps, in this order. Each returns the stream to shed if it cannot go on; see Precoder.

    /// Takes the graph. Its cost is linear in the size of `channel`.
    std::optional<int> load(std::span<const Complex> channel, int streams) noexcept;

    /// Forms G and G⁻¹, and finds the ZF power.
    std::optional<int> factor(std::span<const SepTarget> targets) noexcept;

    /// Forms the pseudo-inverse, and checks that float32 chips can serve these constellations.
    std::optional<int> aim(std::span<const Constellation> constellations) noexcept;

    int streams() const { return graph_.rows(); }
    int edges() const { return edges_; }
    int chips() const { return chips_; }
    const Constellation& constellation(int stream) const { return constellations_[stream]; }

    /// H, with a row for each stream, and Hᴴ, with a row for each chip.
    const SparseMatrix& graph() const { return graph_; }
    const SparseMatrix& adjoint() const { return adjoint_; }

    const SplitMatrix<double>& gram() const { return gram_; }
    const SplitMatrix<double>& gram_inverse() const { return gram_inverse_; }

    /// HᴴG⁻¹·diag(β): from received levels to the least-power chips that produce them.
    const SplitMatrix<float>& pseudo_inverse() const { return pseudo_inverse_; }

    /// G(k,k)·G⁻¹(k,k): the factor in power that the other streams cost this one under ZF.
    double zf_loss(int stream) const {
        return gram_.real(stream)[stream] * gram_inverse_.real(stream)[stream];
    }

    /// The stream's share of the mean ZF power.
    double zf_power(int stream) const { return zf_power_[stream]; }

    /// Whether the terms of Hx cancel too deeply for float32 to tell where the sum has arrived.
    bool needs_refinement() const { return needs_refinement_; }

    /// While no axis of z is this many levels from zero, rounding cannot carry H·H⁺z far from z.
    float safe_level() const { return safe_level_; }

private:
    int costliest_stream() const noexcept;
    void form_pseudo_inverse() noexcept;
    double worst_cancellation() const noexcept;

    int chips_;
    int edges_ = 0;
    bool needs_refinement_ = false;
    float safe_level_ = 0;
    std::vector<Constellation> constellations_;
    SparseMatrix graph_;
    SparseMatrix adjoint_;
    SplitMatrix<double> gram_;
    SplitMatrix<double> gram_inverse_;
    SplitMatrix<double> scratch_;
    SplitMatrix<float> pseudo_inverse_;
    std::vector<double> zf_power_;
    std::vector<float> scale_;
    std::vector<float> symbol_energy_;
    std::vector<float> chip_power_;  ///< Mean |x|² of each chip under ZF.
};

}  // namespace chipcell::precoding
