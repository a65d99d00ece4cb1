#include "detection/threshold_dfe.hpp"

#include <numeric>

namespace chipcell::detection {
namespace {

/// Bounds the time for a block. Nearly all end within three.
constexpr int max_solves = 6;

/// Between neighbouring levels.
constexpr float squared_distance = 4;

}  // namespace

template <typename Solver>
void ThresholdDfe<Solver>::detect(SpreadBlock& block, std::span<Complex> estimates) noexcept {
    const auto decisions = block.fit(decisions_);
    open_.resize(block.size());
    std::iota(open_.begin(), open_.end(), 0);
    solver_.detect(block, estimates);
    for (int solves = 1; solves < max_solves; ++solves) {
        kernels::slice(estimates, block.top(), decisions);
        const float energy = block.correlate_residual(decisions, block.fit(spikes_));
        const auto count = static_cast<float>(open_.size());
        const float errors = std::max(1.0F, energy / squared_distance);
        // The square of the paper's (18). It turns negative once the residual, which keeps the
        // noise of every subcarrier, suggests more errors than there are open symbols: then none
        // passes.
        const float threshold = 2 * std::log(count / errors) * energy / count;
        const auto passed =
            std::erase_if(open_, [&](int i) { return power_of(spikes_[i]) < threshold; });
        if (passed == 0 || open_.empty()) {
            return;
        }
        solver_.refine(block, open_, decisions, estimates);
    }
}

template class ThresholdDfe<ReducedMmse>;
template class ThresholdDfe<BoxRelaxation>;

}  // namespace chipcell::detection
