#pragma once

#include <span>
#include <vector>

#include "precoding/channel_inverse.hpp"

namespace chipcell::precoding {

/// Tomlinson-Harashima precoding in V-BLAST order. Each stream in turn takes the replica of its
/// symbol that costs least, given the streams before it. Allocates only when constructed.
class ReplicaChooser {
public:
    explicit ReplicaChooser(int max_streams);

    /// Orders the streams of a channel that has been factored.
    void order(const ChannelInverse& channel, std::span<const SepTarget> targets) noexcept;

    /// The scale-up that suits SEP-THP on the channel last ordered.
    double scale_up(const SepTarget& target) const noexcept;

    /// Forms the feedback filter, once the ordered channel has its constellations.
    void prepare(const ChannelInverse& channel) noexcept;

    /// Each of `replicas` is its level plus a whole number of periods on each axis.
    void choose(const ChannelInverse& channel, std::span<const Complex> levels,
                std::span<Complex> replicas) noexcept;

private:
    /// F, with G⁻¹ = FᴴF. Row i belongs to stream pivots_[i], and is zero at the pivots before it,
    /// so the last pivot is encoded first.
    SplitMatrix<double> factor_;
    std::vector<int> pivots_;
    std::vector<double> weights_;
    std::vector<double> gradient_power_;
    double coupling_ = 1;
    SparseMatrix feedback_;  ///< Row i of F, in levels, over its pivot and without it.
    AlignedVector<float> panel_;
};

}  // namespace chipcell::precoding
