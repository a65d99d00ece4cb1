#include "air/pilot_fit.hpp"

#include <algorithm>

#include "dsp/kernels.hpp"

namespace chipcell::air {
namespace {

constexpr int spacing = pilot_symbols[1] - pilot_symbols[0];
constexpr double span_frames =
    static_cast<double>(pilot_symbols.back() - pilot_symbols.front()) / frame_symbols;

constexpr float time_of(int pilot) {
    return static_cast<float>(pilot_symbols[pilot] - middle_symbol);
}

/// Σ time_of².
constexpr float time_energy = 10 * spacing * spacing;

}  // namespace

PilotFit::PilotFit(int max_subcarriers) : pilots_(count * max_subcarriers) {}

float PilotFit::slope_noise() const {
    return noise_power_ / time_energy;
}

void PilotFit::fit(std::span<Complex> gain, std::span<Complex> slope) noexcept {
    const int size = static_cast<int>(gain.size());
    align(size);
    dsp::multiply_conjugate(pilot(count - 1, size), pilot(0, size), slope);
    twist_ = dsp::phase_slope(slope) / span_frames;

    std::ranges::fill(gain, Complex{});
    std::ranges::fill(slope, Complex{});
    for (int i = 0; i < count; ++i) {
        dsp::accumulate(pilot(i, size), 1.0F / count, gain);
        dsp::accumulate(pilot(i, size), time_of(i) / time_energy, slope);
    }
    for (int i = 0; i < count; ++i) {
        dsp::accumulate(gain, -1, pilot(i, size));
        dsp::accumulate(slope, -time_of(i), pilot(i, size));
    }
    noise_power_ = dsp::energy(std::span(pilots_).first(count * size)) /
                   static_cast<float>((count - 2) * size);
}

// Brings all pilot symbols to the phase of the middle one.
void PilotFit::align(int subcarriers) noexcept {
    std::array<double, count> phases{};
    for (int i = 1; i < count; ++i) {
        phases[i] = phases[i - 1] +
                    std::arg(dsp::correlate(pilot(i, subcarriers), pilot(i - 1, subcarriers)));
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
        dsp::scale(pilot(i, subcarriers), std::conj(turns_[pilot_symbols[i]]),
                   pilot(i, subcarriers));
    }
}

}  // namespace chipcell::air
