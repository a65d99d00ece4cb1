#include "detection/spread_block.hpp"

#include <fmt/core.h>

#include <stdexcept>

#include "dsp/kernels.hpp"

namespace chipcell::detection {
namespace {

/// ±70 dB around a level of 1: single precision resolves no more.
constexpr float least_noise = 1e-7F;
constexpr float most_noise = 1e7F;

int checked_max(std::span<const int> sizes) {
    if (sizes.empty()) {
        throw std::invalid_argument("an SC-FDMA detector needs at least one block size");
    }
    for (const int size : sizes) {
        if (size < 1 || size > SpreadBlock::size_limit || size % kernels::granule != 0) {
            throw std::invalid_argument(
                fmt::format("an SC-FDMA block of {} symbols; use a multiple of {} up to {}", size,
                            kernels::granule, SpreadBlock::size_limit));
        }
    }
    return std::ranges::max(sizes);
}

}  // namespace

SpreadBlock::SpreadBlock(std::span<const int> sizes)
    : matched_(checked_max(sizes)),
      powers_(matched_.size()),
      weights_(matched_.size()),
      spectrum_(matched_.size()),
      zeros_(matched_.size()),
      ones_(matched_.size(), {1, 1}) {
    for (const int size : sizes) {
        transforms_.push_back(
            {{size, dsp::Fft::Direction::forward}, {size, dsp::Fft::Direction::inverse}});
    }
}

bool SpreadBlock::load(std::span<const Complex> received, std::span<const Complex> gains,
                       float noise_power, dsp::Modulation modulation) noexcept {
    const auto found = std::ranges::find(transforms_, std::ssize(received),
                                         [](const Transforms& t) { return t.forward.size(); });
    if (found == transforms_.end() || gains.size() != received.size()) {
        return false;
    }
    chosen_ = found - transforms_.begin();
    size_ = found->forward.size();
    modulation_ = modulation;

    const auto count = static_cast<float>(size_);
    const float scale = count / dsp::energy(gains);
    received_energy_ = scale * dsp::energy(received);
    if (!std::isnormal(scale) || !std::isfinite(received_energy_)) {
        return false;
    }
    noise_power_ = std::min(most_noise, std::max(least_noise, scale * noise_power));
    dsp::multiply_conjugate(received, gains, fit(matched_));
    dsp::scale(fit(matched_), scale / std::sqrt(count), fit(matched_));
    dsp::multiply_conjugate(gains, gains, fit(powers_));
    dsp::scale(fit(powers_), {scale, scale}, fit(powers_));
    return true;
}

kernels::WeightMeans SpreadBlock::set_ridge(float ridge) noexcept {
    return kernels::weigh(fit(powers_), ridge, fit(weights_));
}

void SpreadBlock::equalise(float scale, std::span<Complex> out) noexcept {
    std::ranges::fill(fit(spectrum_), Complex{});
    despread(weights_, scale, out);
}

void SpreadBlock::equalise_residual(std::span<const Complex> x, float scale,
                                    std::span<Complex> out) noexcept {
    transforms_[chosen_].forward.run(x, fit(spectrum_));
    despread(weights_, scale, out);
}

float SpreadBlock::correlate_residual(std::span<const Complex> x, std::span<Complex> out) noexcept {
    transforms_[chosen_].forward.run(x, fit(spectrum_));
    const float overlap = dsp::correlate(fit(matched_), fit(spectrum_)).real();
    despread(ones_, 1, out);
    return std::max(0.0F, received_energy_ - overlap - dsp::correlate(out, x).real());
}

void SpreadBlock::apply_gram(std::span<const Complex> x, std::span<Complex> out) noexcept {
    transforms_[chosen_].forward.run(x, fit(spectrum_));
    kernels::weigh_residual(fit(zeros_), fit(powers_), fit(ones_), -1, fit(spectrum_));
    transforms_[chosen_].inverse.run(fit(spectrum_), out);
}

void SpreadBlock::first_columns(std::span<Complex> gram, std::span<Complex> filter) noexcept {
    // The eigenvalues are stored times 1 + j.
    const Complex scale = Complex(0.5F, -0.5F) / static_cast<float>(size_);
    transforms_[chosen_].inverse.run(fit(powers_), gram);
    dsp::scale(gram, scale, gram);
    transforms_[chosen_].inverse.run(fit(weights_), filter);
    dsp::scale(filter, scale, filter);
}

void SpreadBlock::despread(AlignedVector<Complex>& weights, float scale,
                           std::span<Complex> out) noexcept {
    kernels::weigh_residual(fit(matched_), fit(powers_), fit(weights), scale, fit(spectrum_));
    transforms_[chosen_].inverse.run(fit(spectrum_), out);
}

}  // namespace chipcell::detection
