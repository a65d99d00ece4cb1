#pragma once

#include <vector>

#include "channel/profile.hpp"
#include "dsp/kernels.hpp"
#include "dsp/random.hpp"

namespace chipcell::sim {

/// One draw of the emulator's usual channel, as taps one sample apart, times the gain of the live
/// cell's power control: it evens out the received power, and has a mean power of 1 itself.
inline std::vector<Complex> draw_exp8(dsp::Random& random) {
    const auto draw = [](dsp::Random& source) {
        const channel::Paths paths = channel::paths_of(channel::Profile::exp8, 1.92e6);
        std::vector<Complex> taps(paths.count);
        for (int tap = 0; tap < paths.count; ++tap) {
            taps[tap] = static_cast<float>(std::sqrt(paths.power[tap])) * source.gaussian();
        }
        return taps;
    };
    static const float mean_inverse_power = [&] {
        constexpr int draws = 20000;
        dsp::Random source(1);
        float mean = 0;
        for (int i = 0; i < draws; ++i) {
            mean += 1 / dsp::energy(draw(source)) / draws;
        }
        return mean;
    }();
    std::vector<Complex> taps = draw(random);
    dsp::scale(taps, 1 / std::sqrt(mean_inverse_power * dsp::energy(taps)), taps);
    return taps;
}

}  // namespace chipcell::sim
