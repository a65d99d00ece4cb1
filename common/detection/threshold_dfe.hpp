#pragma once

#include "detection/box.hpp"
#include "detection/reduced_mmse.hpp"

namespace chipcell::detection {

/// Ilic and Strohmer's adaptive-threshold decision feedback. Wrong decisions stand out of Aᴴ·r, for
/// the residual r, as a few spikes. Symbols under a threshold are fed back, and the `Solver`
/// (ReducedMmse or BoxRelaxation) estimates the rest again.
template <typename Solver>
class ThresholdDfe {
public:
    explicit ThresholdDfe(int max_size)
        : solver_(max_size), decisions_(max_size), spikes_(max_size), open_(max_size) {}

    /// Each estimate is the one on which its symbol was fed back.
    void detect(SpreadBlock& block, std::span<Complex> estimates) noexcept;

private:
    Solver solver_;
    AlignedVector<Complex> decisions_;
    AlignedVector<Complex> spikes_;
    std::vector<int> open_;
};

extern template class ThresholdDfe<ReducedMmse>;
extern template class ThresholdDfe<BoxRelaxation>;

}  // namespace chipcell::detection
