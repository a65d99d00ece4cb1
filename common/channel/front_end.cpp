#include "channel/front_end.hpp"

#include <algorithm>

#include "channel/kernels.hpp"
#include "dsp/kernels.hpp"
#include "dsp/random.hpp"

namespace chipcell::channel {
namespace {

/// Phase noise is a straight line between independent values this far apart.
constexpr double knot_seconds = 10e-6;

}  // namespace

Mixer::Mixer(const FrontEnd& front_end, bool transmits, double sample_rate,
             std::uint64_t seed) noexcept
    : front_end_(front_end),
      dc_dbfs_(transmits ? front_end.leakage_dbfs : front_end.dc_dbfs),
      sample_rate_(sample_rate),
      seed_(dsp::Random::keyed(seed, transmits).next()) {}

void Mixer::apply(std::span<Complex> samples, Ticks time, int antenna,
                  double lo_offset_hz) const noexcept {
    if (front_end_ == FrontEnd{}) {
        return;
    }
    auto random = dsp::Random::keyed(seed_, -1 - antenna);
    const auto draw = [&](double power_db) {
        return static_cast<float>(from_db(power_db / 2)) * phasor(two_pi * random.uniform());
    };
    dsp::scale(samples, draw(0), samples);
    if (front_end_.phase_noise_deg > 0) {
        add_phase_noise(samples, time);
    }
    if (std::abs(lo_offset_hz) >= sample_rate_ / 2) {
        return;
    }
    const Complex dc = draw(dc_dbfs_);
    const Complex image = draw(front_end_.image_db);
    const double step = lo_offset_hz / sample_rate_;
    const Complex start = phasor(two_pi * std::remainder(step * static_cast<double>(time), 1));
    if (step != 0) {
        dsp::rotate(samples, std::conj(start), -two_pi * step, samples);
    }
    for (Complex& sample : samples) {
        sample += dc + times(image, std::conj(sample));
    }
    if (step != 0) {
        dsp::rotate(samples, start, two_pi * step, samples);
    }
}

void Mixer::add_phase_noise(std::span<Complex> samples, Ticks time) const noexcept {
    const auto spacing = std::max<Ticks>(1, std::llround(knot_seconds * sample_rate_));
    // A line keeps 2/3 of its ends' variance, and a complex Gaussian's real part has 1/2.
    const auto scale =
        static_cast<float>(front_end_.phase_noise_deg * two_pi / 360 * std::numbers::sqrt3);
    const auto value_of = [&](Ticks knot) {
        return scale * dsp::Random::keyed(seed_, knot).gaussian().real();
    };
    for (float from = value_of(time / spacing); !samples.empty();) {
        const float to = value_of(time / spacing + 1);
        const float slope = (to - from) / static_cast<float>(spacing);
        const int passed = static_cast<int>(time % spacing);
        const int count = static_cast<int>(std::min<Ticks>(spacing - passed, std::ssize(samples)));
        for (int i = 0; i < count; ++i) {
            const float phase = from + slope * static_cast<float>(passed + i);
            samples[i] = times(samples[i], {1 - phase * phase / 2, phase});
        }
        samples = samples.subspan(count);
        time += count;
        from = to;
    }
}

void convert(std::span<Complex> samples, int bits) noexcept {
    clip(samples);
    if (bits > 0) {
        // A float this large has no room for anything finer than one step.
        const float rounder = 0x1.8p23F / static_cast<float>(1 << (bits - 1));
        for (Complex& sample : samples) {
            sample = sample + Complex(rounder, rounder) - Complex(rounder, rounder);
        }
    }
}

}  // namespace chipcell::channel
