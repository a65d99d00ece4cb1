#include "air/pilot_fit.hpp"

#include <algorithm>
#include <functional>
#include <numeric>

#include "air/interference.hpp"
#include "dsp/kernels.hpp"

namespace chipcell::air {
namespace {

constexpr int spacing = pilot_symbols[1] - pilot_symbols[0];
constexpr double span_frames =
    static_cast<double>(pilot_symbols.back() - pilot_symbols.front()) / frame_symbols;

/// A term counts as motion if it exceeds the noise by so many standard deviations. One that is
/// missed adds less than a twentieth to the noise.
constexpr float significance = 2;

}  // namespace

// Over n symbols, a channel strays from its mean by n²/12 times the power of its slope.
int PilotFit::still_symbols(float motion, dsp::Modulation modulation) noexcept {
    constexpr float per_symbol = basis(1, middle_symbol + 1);
    constexpr float tolerated = 4e-3F;  // over the power of level 1
    const float slope = motion * per_symbol * per_symbol * dsp::mean_energy(modulation);
    int symbols = data_symbols;
    while (symbols > 1 && static_cast<float>(symbols * symbols) / 12 * slope > tolerated) {
        symbols /= 2;
    }
    return symbols;
}

PilotFit::PilotFit(int max_subcarriers)
    : pilots_(count * max_subcarriers), coefficients_(pilots_.size()) {}

void PilotFit::fit(int subcarriers, float least_noise, std::span<const float> weights) noexcept {
    size_ = subcarriers;
    align(weights);
    twist_ = dsp::phase_slope(compare(count - 1, 0, weights)) / span_frames;

    for (int k = 0; k < count; ++k) {
        dsp::scale(pilot(0, size_), basis(k, pilot_symbols[0]) / count, term(k));
        for (int i = 1; i < count; ++i) {
            dsp::accumulate(pilot(i, size_), basis(k, pilot_symbols[i]) / count, term(k));
        }
        powers_[k] = clean_power(term(k), weights);
    }
    tell_motion_from_noise(least_noise);
}

// The last term is taken to be noise. Each one before it joins it, until one is stronger.
void PilotFit::tell_motion_from_noise(float least_noise) noexcept {
    float noise = powers_[max_terms];
    const auto stands_out = [&](int index) {
        const auto pooled = static_cast<float>(count - first_noise_term_);
        return powers_[index] >
               std::max(noise, least_noise / count) *
                   (1 + significance * std::sqrt((1 + 1 / pooled) / static_cast<float>(size_)));
    };
    first_noise_term_ = max_terms;
    while (first_noise_term_ > 2 && !stands_out(first_noise_term_ - 1)) {
        --first_noise_term_;
        noise +=
            (powers_[first_noise_term_] - noise) / static_cast<float>(count - first_noise_term_);
    }
    terms_ = first_noise_term_ > 2 || stands_out(1) ? first_noise_term_ : 1;
    noise_power_ = std::max(count * noise, least_noise);
}

void PilotFit::measure_noise(std::span<float> powers) const noexcept {
    std::ranges::fill(powers, 0.0F);
    const float scale = count / static_cast<float>(count - first_noise_term_);
    for (int k = first_noise_term_; k < count; ++k) {
        for (int n = 0; n < size_; ++n) {
            powers[n] += scale * power_of(coefficients_[k * size_ + n]);
        }
    }
}

float PilotFit::weight(int index) const {
    return powers_[index] > term_noise() ? 1 - term_noise() / powers_[index] : 0;
}

std::span<const Complex> PilotFit::compare(int later, int earlier,
                                           std::span<const float> weights) noexcept {
    const auto products = term(0);
    dsp::multiply_conjugate(pilot(later, size_), pilot(earlier, size_), products);
    std::ranges::transform(weights, products, products.begin(), std::multiplies{});
    return products;
}

// Brings all pilot symbols to the phase of the middle one.
void PilotFit::align(std::span<const float> weights) noexcept {
    std::array<double, count> phases{};
    for (int i = 1; i < count; ++i) {
        const auto sum_of = [](auto values) { return std::reduce(values.begin(), values.end()); };
        phases[i] = phases[i - 1] +
                    std::arg(weights.empty() ? dsp::correlate(pilot(i, size_), pilot(i - 1, size_))
                                             : sum_of(compare(i, i - 1, weights)));
    }
    carrier_hz_ = phases.back() / two_pi / span_frames / frame_seconds;

    for (int i = 0; i + 1 < count; ++i) {
        const double step = (phases[i + 1] - phases[i]) / spacing;
        const int first = i == 0 ? header_symbols[0] : pilot_symbols[i];
        const Complex step_turn = phasor(step);
        turns_[first] = phasor(phases[i] - phases[count / 2] + step * (first - pilot_symbols[i]));
        for (int symbol = first; symbol < pilot_symbols[i + 1]; ++symbol) {
            turns_[symbol + 1] = times(turns_[symbol], step_turn);
        }
    }
    for (int i = 0; i < count; ++i) {
        dsp::scale(pilot(i, size_), std::conj(turns_[pilot_symbols[i]]), pilot(i, size_));
    }
}

}  // namespace chipcell::air
