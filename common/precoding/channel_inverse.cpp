#include "precoding/channel_inverse.hpp"

#include <algorithm>
#include <cmath>

namespace chipcell::precoding {
namespace {

/// Cancellation is the rms sum of the terms h·x that reach a terminal, over its β. Rounding the
/// chips to float32 moves its output by about 2e-8 of that sum, rms, and by ten times as much at
/// worst, so this limit keeps the error within 1e-3·β.
constexpr double max_cancellation = 5000;

/// Up to here a float32 sum measures Hx to about 2e-4·β.
constexpr double max_checkable_cancellation = 500;

/// Up to here, even with every axis at the largest level of any, the error stays below 2e-4·β.
constexpr double max_unchecked_cancellation = 500;

/// Rounding can carry a singular G through its factorisation. Hᴴ then annihilates the huge part of
/// the false inverse, so that only G⁻¹'s own diagonal gives it away.
constexpr double max_zf_loss = 1e10;

}  // namespace

ChannelInverse::ChannelInverse(int max_streams, int chips)
    : chips_(chips),
      constellations_(max_streams),
      graph_(max_streams, chips),
      adjoint_(chips, max_streams),
      gram_(max_streams, max_streams),
      gram_inverse_(max_streams, max_streams),
      scratch_(chips, max_streams),
      pseudo_inverse_(chips, max_streams),
      zf_power_(max_streams),
      scale_(round_up(max_streams, SplitMatrix<float>::column_block)),
      symbol_energy_(scale_.size()),
      chip_power_(chips) {}

std::optional<int> ChannelInverse::load(std::span<const Complex> channel, int streams) noexcept {
    graph_.reset(streams);
    adjoint_.reset(chips_);
    edges_ = 0;
    constexpr int head_start = 1024;  // Beyond it, the processor sees the pattern for itself.
    prefetch(channel.first(std::min(streams * chips_, head_start)));
    for (int stream = 0; stream < streams; ++stream) {
        graph_.set_row(stream, channel.subspan(stream * chips_, chips_));
        edges_ += static_cast<int>(graph_.row(stream).size());
        double power = 0;
        for (const auto& [chip, gain] : graph_.row(stream)) {
            adjoint_.add(chip, stream, std::conj(gain));
            power += power_of(gain);
        }
        if (!is_usable_row_power(power)) {
            return stream;
        }
    }
    return std::nullopt;
}

std::optional<int> ChannelInverse::factor(std::span<const SepTarget> targets) noexcept {
    scratch_.reset(chips_, streams());
    for (int chip = 0; chip < chips_; ++chip) {
        for (const auto& [stream, gain] : adjoint_.row(chip)) {
            scratch_.real(chip)[stream] = gain.real();
            scratch_.imag(chip)[stream] = gain.imag();
        }
    }
    multiply(graph_, scratch_, gram_);
    gram_inverse_.assign(gram_);
    if (const auto dependent = invert(gram_inverse_, scratch_)) {
        return dependent;
    }
    bool singular = false;
    for (int k = 0; k < streams(); ++k) {
        const double scale = targets[k].scale();
        zf_power_[k] =
            gram_inverse_.real(k)[k] * dsp::mean_energy(targets[k].modulation()) * scale * scale;
        singular |= !(zf_loss(k) <= max_zf_loss);
    }
    return singular ? std::optional(costliest_stream()) : std::nullopt;
}

std::optional<int> ChannelInverse::aim(std::span<const Constellation> constellations) noexcept {
    std::ranges::copy(constellations, constellations_.begin());
    form_pseudo_inverse();
    const double cancellation = worst_cancellation();
    needs_refinement_ = cancellation > max_checkable_cancellation;
    // The cancellation is that of levels at their rms size, and the error grows in step with them.
    const float least_energy =
        *std::min_element(symbol_energy_.begin(), symbol_energy_.begin() + streams());
    safe_level_ =
        static_cast<float>(std::sqrt(least_energy / 2) * max_unchecked_cancellation / cancellation);
    return cancellation <= max_cancellation ? std::nullopt : std::optional(costliest_stream());
}

int ChannelInverse::costliest_stream() const noexcept {
    return std::max_element(zf_power_.begin(), zf_power_.begin() + streams()) - zf_power_.begin();
}

/// Also finds the mean ZF power of each chip.
void ChannelInverse::form_pseudo_inverse() noexcept {
    const int streams = graph_.rows();
    for (int k = 0; k < streams; ++k) {
        scale_[k] = constellations_[k].scale;
        symbol_energy_[k] = dsp::mean_energy(constellations_[k].modulation);
    }
    multiply(adjoint_, gram_inverse_, scratch_);
    scale_columns(scratch_, scale_.data(), symbol_energy_.data(), pseudo_inverse_, chip_power_);
}

double ChannelInverse::worst_cancellation() const noexcept {
    double worst = 0;
    for (int stream = 0; stream < graph_.rows(); ++stream) {
        double arriving = 0;
        for (const auto& [chip, gain] : graph_.row(stream)) {
            arriving += double{power_of(gain)} * chip_power_[chip];
        }
        worst = std::max(worst, std::sqrt(arriving) / scale_[stream]);
    }
    return worst;
}

}  // namespace chipcell::precoding
