#include "channel/interference.hpp"

#include <algorithm>

#include "channel/kernels.hpp"
#include "dsp/kernels.hpp"

namespace chipcell::channel {

void add_tone(const Interference& interference, double sample_rate, std::uint64_t key, Ticks time,
              std::span<Complex> scratch, std::span<Complex> sum) noexcept {
    // The phase is in 2⁻⁶⁴ cycles and wraps round, so it is as exact after years as at the start.
    const double cycles = interference.tone_hz / sample_rate;
    const std::uint64_t step = static_cast<std::uint64_t>(std::llround(cycles * 0x1p62)) << 2U;
    const std::uint64_t phase = key + step * static_cast<std::uint64_t>(time);
    const auto tone = scratch.first(sum.size());
    std::ranges::fill(tone, Complex(1));
    dsp::rotate(tone, phasor(two_pi * 0x1p-64 * static_cast<double>(phase)), two_pi * cycles, tone);
    dsp::accumulate(tone, static_cast<float>(from_db(interference.tone_dbfs / 2)), sum);
}

void add_bursts(const Interference& interference, double sample_rate, std::uint64_t key, Ticks time,
                std::span<Complex> scratch, std::span<Complex> sum) noexcept {
    // Neither need be a whole number of samples, so each edge is rounded by itself.
    const double period = interference.burst_period_ms * sample_rate / 1000;
    const double duty = interference.burst_ms / interference.burst_period_ms;
    const Ticks size = std::ssize(sum);
    const auto index_at = [&](double periods) {
        return std::clamp<Ticks>(std::llround(periods * period) - time, 0, size);
    };
    bool has_noise = false;
    for (auto burst = static_cast<Ticks>(std::floor(static_cast<double>(time) / period));;
         ++burst) {
        const Ticks first = index_at(static_cast<double>(burst));
        if (first == size) {
            return;
        }
        const Ticks count = index_at(static_cast<double>(burst) + duty) - first;
        if (count == 0) {
            continue;
        }
        if (!has_noise) {
            fill_noise(key, static_cast<float>(from_db(interference.burst_dbfs)),
                       scratch.first(size));
            has_noise = true;
        }
        dsp::accumulate(scratch.subspan(first, count), 1, sum.subspan(first, count));
    }
}

}  // namespace chipcell::channel
