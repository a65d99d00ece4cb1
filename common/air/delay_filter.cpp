#include "air/delay_filter.hpp"

#include <algorithm>
#include <functional>

#include "dsp/kernels.hpp"
#include "dsp/symmetric.hpp"

namespace chipcell::air {
namespace {

constexpr int block_tones = 100;
/// Padded with zeros to whole vectors.
using Block = std::array<Complex, 104>;

}  // namespace

/// An eigenvector of the covariance between a block's gains, and its eigenvalue.
struct DelayFilter::Mode {
    alignas(64) Block shape;
    float power;
};

namespace {

std::vector<DelayFilter::Mode> find_modes(const FrameFormat& format, double delay_span) {
    std::vector<double> covariance(block_tones * block_tones);
    for (int row = 0; row < block_tones; ++row) {
        for (int column = 0; column < block_tones; ++column) {
            const double x = std::numbers::pi * delay_span *
                             (format.subcarrier(row) - format.subcarrier(column));
            covariance[row * block_tones + column] = row == column ? 1 : std::sin(x) / x;
        }
    }
    std::vector<DelayFilter::Mode> modes;
    for (const dsp::Eigenpair& pair : dsp::eigenpairs(covariance, block_tones)) {
        if (pair.value > 1e-6) {
            auto& mode = modes.emplace_back();
            mode.power = static_cast<float>(pair.value);
            std::ranges::copy(pair.vector, mode.shape.begin());
        }
    }
    return modes;
}

DelayFilter::Bank find_bank(const FrameFormat& format) {
    DelayFilter::Bank bank;
    std::ranges::transform(DelayFilter::spans, bank.begin(),
                           [&](double span) { return find_modes(format, span / 128); });
    return bank;
}

/// Only the narrowest band has DC inside a block; the blocks of all wider ones are alike.
const DelayFilter::Bank& shared_bank(const FrameFormat& format) {
    if (format.tones() == block_tones) {
        static const auto around_dc = find_bank(format);
        return around_dc;
    }
    static const auto contiguous = find_bank(format);
    return contiguous;
}

using Modes = std::span<const DelayFilter::Mode>;

float wiener_weight(const DelayFilter::Mode& mode, float snr) {
    return 1 - 1 / (1 + snr * mode.power);
}

/// Stein's unbiased estimate of the filter's squared error, less what all filters have in common.
float risk_of(Modes modes, const Block& block, float noise_power, float snr) {
    double risk = 0;
    for (const DelayFilter::Mode& mode : modes) {
        const double weight = wiener_weight(mode, snr);
        risk += 2 * weight -
                weight * (2 - weight) * power_of(dsp::correlate(block, mode.shape)) / noise_power;
    }
    return static_cast<float>(risk + dsp::energy(block) / noise_power);
}

/// With equal noise on all tones, the modes are independent.
Block smooth_evenly(Modes modes, const Block& block, float snr) {
    alignas(64) Block sum{};
    for (const DelayFilter::Mode& mode : modes) {
        dsp::accumulate(mode.shape, wiener_weight(mode, snr) * dsp::correlate(block, mode.shape),
                        sum);
    }
    return sum;
}

/// Otherwise they are found together, by weighted least squares.
Block smooth_weighted(Modes modes, const Block& block, float snr, std::span<const float> weights) {
    const std::size_t order = modes.size();
    std::array<double, std::size_t{dsp::max_solved_order} * dsp::max_solved_order> gram{};
    std::array<double, dsp::max_solved_order> real{};
    std::array<double, dsp::max_solved_order> imag{};
    for (std::size_t row = 0; row < order; ++row) {
        alignas(64) Block weighted{};
        std::ranges::transform(weights, modes[row].shape, weighted.begin(), std::multiplies{});
        for (std::size_t column = 0; column <= row; ++column) {
            gram[row * order + column] = gram[column * order + row] =
                dsp::correlate(weighted, modes[column].shape).real();
        }
        gram[row * order + row] += 1e-6 + 1 / (double{snr} * modes[row].power);
        const Complex match = dsp::correlate(block, weighted);
        real[row] = match.real();
        imag[row] = match.imag();
    }
    dsp::solve_symmetric(gram, std::span(real).first(order));
    dsp::solve_symmetric(gram, std::span(imag).first(order));
    alignas(64) Block sum{};
    for (std::size_t row = 0; row < order; ++row) {
        dsp::accumulate(modes[row].shape,
                        {static_cast<float>(real[row]), static_cast<float>(imag[row])}, sum);
    }
    return sum;
}

/// The channel's mean power over the noise.
float snr_of(std::span<const Complex> gains, float noise_power, std::span<const float> weights) {
    const auto size = static_cast<float>(gains.size());
    if (weights.empty()) {
        return dsp::energy(gains) / size / noise_power - 1;
    }
    float energy = 0;
    float weight = 0;
    for (std::size_t tone = 0; tone < gains.size(); ++tone) {
        energy += weights[tone] * power_of(gains[tone]);
        weight += weights[tone];
    }
    return (energy / noise_power - size) / weight;
}

}  // namespace

DelayFilter::DelayFilter(const FrameFormat& format) : bank_(shared_bank(format)) {}

// One block a frame is enough to judge by.
void DelayFilter::adapt(std::span<const Complex> gains, float noise_power) noexcept {
    constexpr float memory_frames = 8;
    constexpr float worst_risk = 1000;
    next_block_ = (next_block_ + block_tones) % gains.size();
    alignas(64) Block block{};
    std::ranges::copy(gains.subspan(next_block_, block_tones), block.begin());
    // Below this, single precision would decide.
    noise_power = std::max(noise_power, 1e-7F * dsp::energy(block));
    const float snr = snr_of(gains, noise_power, {});
    if (!(snr > 0 && std::isfinite(snr))) {
        return;
    }
    const float widest = risk_of(bank_[0], block, noise_power, snr);
    for (std::size_t i = 1; i < spans.size(); ++i) {
        const float risk =
            std::min(worst_risk, risk_of(bank_[i], block, noise_power, snr) - widest);
        risks_[i] += (risk - risks_[i]) / memory_frames;
    }
    chosen_ = std::ranges::min_element(risks_) - risks_.begin();
}

void DelayFilter::keep_noise(std::span<Complex> values) const noexcept {
    constexpr float least_power = 0.01F;
    for (std::size_t start = 0; start < values.size(); start += block_tones) {
        alignas(64) Block block{};
        std::ranges::copy(values.subspan(start, block_tones), block.begin());
        float left = block_tones;
        for (const Mode& mode : bank_[chosen_]) {
            if (mode.power > least_power) {
                dsp::accumulate(mode.shape, -dsp::correlate(block, mode.shape), block);
                --left;
            }
        }
        dsp::scale(std::span(block).first(block_tones), std::sqrt(block_tones / left),
                   values.subspan(start, block_tones));
    }
}

void DelayFilter::smooth(std::span<Complex> gains, float noise_power,
                         std::span<const float> weights) const noexcept {
    const float snr = snr_of(gains, noise_power, weights);
    if (!(snr > 0)) {
        std::ranges::fill(gains, Complex{});
        return;
    }
    for (std::size_t start = 0; start < gains.size(); start += block_tones) {
        alignas(64) Block block{};
        std::ranges::copy(gains.subspan(start, block_tones), block.begin());
        const auto own = weights.empty() ? weights : weights.subspan(start, block_tones);
        const Block smoothed = std::ranges::all_of(own, [](float weight) { return weight == 1; })
                                   ? smooth_evenly(bank_[chosen_], block, snr)
                                   : smooth_weighted(bank_[chosen_], block, snr, own);
        std::copy_n(smoothed.begin(), block_tones, &gains[start]);
    }
}

}  // namespace chipcell::air
