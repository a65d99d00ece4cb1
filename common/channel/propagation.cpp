#include "channel/propagation.hpp"

#include <algorithm>

#include "channel/kernels.hpp"

namespace chipcell::channel {
namespace {

constexpr int half_width = 9;
constexpr int width = 2 * half_width;
constexpr int phases = 1024;  // Rounding a delay to these costs -68 dB.
static_assert(half_width < Propagation::reach);

/// Blocks are whole granules, which suit the vector kernels on every instruction set.
constexpr int granule = 48;
constexpr int longest_block = 20 * granule;

using Weights = std::array<float, width>;

/// Row p gives x(p/phases) from x[1 - half_width] ... x[half_width]: a sinc under a Kaiser window.
struct InterpolatorTable {
    InterpolatorTable() {
        constexpr double beta = 5.6;  // The least error over ±0.40 of the sample rate.
        const double peak = std::cyl_bessel_i(0, beta);
        for (int p = 0; p <= phases; ++p) {
            for (int k = 0; k < width; ++k) {
                const double t = k + 1 - half_width - static_cast<double>(p) / phases;
                const double angle = std::numbers::pi * t;
                const double window =
                    std::cyl_bessel_i(0, beta * std::sqrt(1 - t * t / (half_width * half_width)));
                rows[p][k] =
                    static_cast<float>((t == 0 ? 1 : std::sin(angle) / angle) * window / peak);
            }
        }
    }

    std::array<Weights, phases + 1> rows{};
};

const InterpolatorTable interpolator;

/// Holding the taps for T samples leaves an error of power (ωT)²/12, where ω is the RMS rate in
/// radians a sample at which the channel turns: by Doppler, and by drift across the band.
int block_length(const Trajectory& trajectory) {
    constexpr double allowed_error = 2e-6;
    constexpr double rms_frequency = 0.4 * std::numbers::inv_sqrt3;
    const double omega = two_pi * std::hypot(trajectory.wavelengths.step / std::numbers::sqrt2,
                                             (trajectory.position.step - 1) * rms_frequency);
    const double length = std::sqrt(12 * allowed_error) / std::max(omega, 1e-9);
    return static_cast<int>(std::clamp<double>(length, granule, longest_block)) / granule * granule;
}

}  // namespace

int Propagation::history() const noexcept {
    const Paths& paths = fading_.paths();
    return static_cast<int>(std::ceil(paths.delay[paths.count - 1])) + reach;
}

void Propagation::add(std::span<const Complex> in, const Trajectory& trajectory,
                      std::span<Complex> sum) noexcept {
    const Paths& paths = fading_.paths();
    const std::size_t length = block_length(trajectory);
    for (std::size_t start = 0; start < sum.size(); start += length) {
        const std::span block = sum.subspan(start, std::min(length, sum.size() - start));
        const double half = static_cast<double>(block.size() - 1) / 2;
        const Fading::Gains gains = fading_.at(trajectory.wavelengths.at(start + half));
        // The block's first position, such that the one in its middle is exact.
        const double position = trajectory.position.at(start + half) - half;
        const int oldest = static_cast<int>(position - paths.delay[paths.count - 1]);
        const int tap_count = static_cast<int>(position) - oldest + width;
        const double cycles = trajectory.carrier_cycles.at(start);
        const Complex carrier = static_cast<float>(trajectory.amplitude) *
                                phasor(two_pi * (cycles - std::floor(cycles)));

        std::fill_n(taps_.begin(), tap_count, Complex{});
        for (int q = 0; q < paths.count; ++q) {
            const double place = position - paths.delay[q];
            const int whole = static_cast<int>(place);
            const Weights& weights = interpolator.rows[std::lrint((place - whole) * phases)];
            const Complex gain = times(gains[q], carrier);
            for (int k = 0; k < width; ++k) {
                taps_[whole - oldest + k] += gain * weights[k];
            }
        }
        add_filtered(in.subspan(oldest + 1 - half_width, block.size() + tap_count - 1),
                     std::span(taps_).first(tap_count), two_pi * trajectory.carrier_cycles.step,
                     block);
    }
}

}  // namespace chipcell::channel
