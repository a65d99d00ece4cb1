#include "detection/ep.hpp"

namespace chipcell::detection {
namespace {

constexpr int max_iterations = 10;

/// The share of a new prior that is taken; the rest is the old one.
constexpr float damping = 0.7F;

/// Relative to the noise: a prior variance this small, or a mean square move of the priors, leaves
/// nothing for further iterations to gain.
constexpr float settled = 0.01F;

}  // namespace

void ExpectationPropagation::detect(SpreadBlock& block, std::span<Complex> estimates) noexcept {
    const auto priors = block.fit(priors_);
    const auto posteriors = block.fit(posteriors_);
    const float noise = block.noise_power();
    // In a short block, a move under one subcarrier's noise is not worth following either.
    const float least_move = noise * std::max(1.0F, settled * static_cast<float>(block.size()));
    std::ranges::fill(priors, Complex{});
    float variance = dsp::mean_energy(block.modulation());
    auto filter = block.set_ridge(block.mmse_ridge());
    block.equalise(1 / filter.gain, estimates);

    for (int iteration = 1;; ++iteration) {
        // variance·(1/gain − 1), in a form that does not cancel at high SNR.
        const float error = noise * filter.weight / filter.gain;
        const float spread =
            std::clamp(kernels::posterior(priors, estimates, error, block.top(), posteriors),
                       1e-6F * error, 0.99F * error);
        // Dividing the posterior by the filter's Gaussian leaves the slicer's own contribution.
        const float excess = spread / (error - spread);
        const bool certain = excess * error < settled * noise;
        const float share = iteration == 1 || certain ? 1 : damping;
        const float moved = kernels::blend(1 - share, priors, share * (1 + excess), posteriors,
                                           -share * excess, estimates);
        variance = (1 - share) * variance + share * excess * error;

        filter = block.set_ridge(noise / variance);
        block.equalise_residual(priors, 1 / filter.gain, estimates);
        if (certain || moved < least_move || iteration + 1 == max_iterations) {
            kernels::blend(1, estimates, 1, priors, 0, priors);
            return;
        }
    }
}

}  // namespace chipcell::detection
