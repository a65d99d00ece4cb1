#include "waveform/ladder.hpp"

#include <array>

namespace chipcell::waveform {

std::span<const Rung> ladder() {
    using enum dsp::Modulation;
    using enum coding::CodeRate;
    static constexpr std::array<Rung, 8> rungs{{
        {qam4, half, 0.1, 96},
        {qam4, three_quarters, 0.02, 128},
        {qam16, half, 0.2, 128},
        {qam16, three_quarters, 0.04, 160},
        {qam16, none, 4e-5, 96},
        {qam64, two_thirds, 0.14, 160},
        {qam64, three_quarters, 0.07, 160},
        {qam64, none, 5e-5, 128},
    }};
    return rungs;
}

}  // namespace chipcell::waveform
