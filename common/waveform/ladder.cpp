#include "waveform/ladder.hpp"

#include <array>

namespace chipcell::waveform {

std::span<const Rung> ladder() {
    using enum dsp::Modulation;
    using enum coding::CodeRate;
    static constexpr std::array<Rung, 8> rungs{{
        {qam4, half, 0.105, 96},
        {qam4, three_quarters, 0.031, 128},
        {qam16, half, 0.22, 128},
        {qam16, three_quarters, 0.066, 160},
        {qam16, none, 3e-5, 96},
        {qam64, two_thirds, 0.175, 160},
        {qam64, three_quarters, 0.105, 160},
        {qam64, none, 3e-5, 128},
    }};
    return rungs;
}

}  // namespace chipcell::waveform
