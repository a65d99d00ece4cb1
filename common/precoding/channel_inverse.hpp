#pragma once

#include <optional>
#include <span>
#include <vector>

#include "precoding/matrix.hpp"
#include "precoding/sep_target.hpp"

namespace chipcell::precoding {

/// What every precoder needs of a channel H and its targets: the sparse graph, G = HHᴴ and the
/// pseudo-inverse. G squares the condition number, so it is formed and inverted in double.
/// Allocates only when constructed.
class ChannelInverse {
public:
    ChannelInverse(int max_streams, int chips);

    /// Returns the stream to shed if float32 chips cannot serve all of them; see Precoder.
    std::optional<int> prepare(std::span<const Complex> channel,
                               std::span<const SepTarget> targets) noexcept;

    /// Zero unless the last prepare() succeeded.
    int streams() const { return streams_; }
    int chips() const { return chips_; }
    const SepTarget& target(int stream) const { return targets_[stream]; }

    /// H, with a row for each stream, and Hᴴ, with a row for each chip.
    const SparseMatrix& graph() const { return graph_; }
    const SparseMatrix& adjoint() const { return adjoint_; }

    const SplitMatrix<double>& gram() const { return gram_; }

    /// HᴴG⁻¹·diag(β): from received levels to the least-power chips that produce them.
    const SplitMatrix<float>& pseudo_inverse() const { return pseudo_inverse_; }

    /// G(k,k)·G⁻¹(k,k): the factor in power that the other streams cost this one under ZF.
    double zf_loss(int stream) const {
        return gram_.real(stream)[stream] * gram_inverse_.real(stream)[stream];
    }

    /// The stream's share of the mean ZF power.
    double zf_power(int stream) const { return zf_power_[stream]; }

    /// Whether a float32 product with pseudo_inverse() needs a step of iterative refinement.
    bool needs_refinement() const { return needs_refinement_; }

private:
    std::optional<int> load_graph(std::span<const Complex> channel, int streams) noexcept;
    void form_pseudo_inverse(std::span<const SepTarget> targets) noexcept;
    double worst_cancellation(std::span<const SepTarget> targets) const noexcept;

    int chips_;
    int streams_ = 0;
    bool needs_refinement_ = false;
    std::vector<SepTarget> targets_;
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
