#include "precoding/channel_inverse.hpp"

#include <algorithm>
#include <cmath>

namespace chipcell::precoding {
namespace {

/// A row's |h|² must lie within 120 dB of 1, which keeps every square inside float32's range.
constexpr double max_row_power = 1e12;

/// Cancellation is the rms sum of the terms h·x that reach a terminal, over its β. Rounding the
/// chips to float32 moves its output by about 2e-8 of that sum, rms, and by ten times as much at
/// worst, so this limit keeps the error within 1e-3·β.
constexpr double max_cancellation = 5000;

/// Without refinement the error grows by √K from the sums in H⁺z, and again because a solver's z
/// may be much longer than the levels. The limit on cancellation·√K leaves room for both.
constexpr double max_unrefined_cancellation = 150;

/// Rounding can carry a singular G through its factorisation. Hᴴ then annihilates the huge part of
/// the false inverse, so that only G⁻¹'s own diagonal gives it away.
constexpr double max_zf_loss = 1e10;

}  // namespace

ChannelInverse::ChannelInverse(int max_streams, int chips)
    : chips_(chips),
      targets_(max_streams),
      graph_(max_streams, chips),
      adjoint_(chips, max_streams),
      gram_(max_streams, max_streams),
      gram_inverse_(max_streams, max_streams),
      scratch_(chips, max_streams),
      pseudo_inverse_(chips, max_streams),
      zf_power_(max_streams),
      scale_(max_streams),
      symbol_energy_(max_streams),
      chip_power_(chips) {}

std::optional<int> ChannelInverse::prepare(std::span<const Complex> channel,
                                           std::span<const SepTarget> targets) noexcept {
    streams_ = 0;
    const int streams = static_cast<int>(targets.size());
    if (targets.size() > targets_.size() || channel.size() < targets.size() * chips_) {
        return streams - 1;
    }
    if (const auto unusable = load_graph(channel, streams)) {
        return unusable;
    }
    multiply(graph_, scratch_, gram_);
    gram_inverse_.assign(gram_);
    if (const auto dependent = invert(gram_inverse_, scratch_)) {
        return dependent;
    }
    form_pseudo_inverse(targets);
    const double cancellation = worst_cancellation(targets);
    bool singular = false;
    for (int k = 0; k < streams; ++k) {
        singular |= !(gram_.real(k)[k] * gram_inverse_.real(k)[k] <= max_zf_loss);
    }
    if (singular || !(cancellation <= max_cancellation)) {
        return std::max_element(zf_power_.begin(), zf_power_.begin() + streams) - zf_power_.begin();
    }
    needs_refinement_ = cancellation * std::sqrt(streams) > max_unrefined_cancellation;
    std::ranges::copy(targets, targets_.begin());
    streams_ = streams;
    return std::nullopt;
}

/// Also leaves a dense Hᴴ in scratch_. Returns the first row that is zero, huge or not a number.
std::optional<int> ChannelInverse::load_graph(std::span<const Complex> channel,
                                              int streams) noexcept {
    graph_.reset(streams);
    adjoint_.reset(chips_);
    scratch_.reset(chips_, streams);
    for (int stream = 0; stream < streams; ++stream) {
        const auto row = channel.subspan(stream * chips_, chips_);
        graph_.set_row(stream, row);
        double power = 0;
        for (const auto& [chip, gain] : graph_.row(stream)) {
            adjoint_.add(chip, stream, std::conj(gain));
            scratch_.real(chip)[stream] = gain.real();
            scratch_.imag(chip)[stream] = -gain.imag();
            power += power_of(gain);
        }
        if (!(power >= 1 / max_row_power && power <= max_row_power)) {
            return stream;
        }
    }
    return std::nullopt;
}

/// Also finds the mean ZF power, by stream and by chip.
void ChannelInverse::form_pseudo_inverse(std::span<const SepTarget> targets) noexcept {
    const int streams = static_cast<int>(targets.size());
    for (int k = 0; k < streams; ++k) {
        scale_[k] = targets[k].scale();
        symbol_energy_[k] = dsp::mean_energy(targets[k].modulation());
        zf_power_[k] = gram_inverse_.real(k)[k] * symbol_energy_[k] * scale_[k] * scale_[k];
    }
    multiply(adjoint_, gram_inverse_, scratch_);
    pseudo_inverse_.assign(scratch_);
    for (int chip = 0; chip < chips_; ++chip) {
        float* re = pseudo_inverse_.real(chip);
        float* im = pseudo_inverse_.imag(chip);
        float power = 0;
        for (int k = 0; k < streams; ++k) {
            re[k] *= scale_[k];
            im[k] *= scale_[k];
            power += symbol_energy_[k] * (re[k] * re[k] + im[k] * im[k]);
        }
        chip_power_[chip] = power;
    }
}

double ChannelInverse::worst_cancellation(std::span<const SepTarget> targets) const noexcept {
    double worst = 0;
    for (int stream = 0; stream < graph_.rows(); ++stream) {
        double arriving = 0;
        for (const auto& [chip, gain] : graph_.row(stream)) {
            arriving += double{power_of(gain)} * chip_power_[chip];
        }
        worst = std::max(worst, std::sqrt(arriving) / targets[stream].scale());
    }
    return worst;
}

}  // namespace chipcell::precoding
