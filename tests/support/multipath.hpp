#pragma once

#include <array>
#include <span>

#include "dsp/random.hpp"

namespace chipcell::test {

/// A still channel of eight Rayleigh taps, by plain convolution, and noise at -60 dBFS.
class Multipath {
public:
    static constexpr double noise_dbfs = -60;

    explicit Multipath(std::uint64_t seed, double path_loss_db = 0) : random_(seed) {
        for (Complex& tap : taps_) {
            tap = random_.gaussian() * static_cast<float>(std::sqrt(from_db(-path_loss_db) / 8));
        }
    }

    /// Each call starts from silence, which only a frame's first prefix can notice.
    void pass(std::span<const Complex> in, std::span<Complex> out) {
        for (std::size_t i = 0; i < in.size(); ++i) {
            out[i] = 1e-3F * random_.gaussian();
            for (std::size_t delay = 0; delay < taps_.size() && delay <= i; ++delay) {
                out[i] += times(taps_[delay], in[i - delay]);
            }
        }
    }

private:
    dsp::Random random_;
    std::array<Complex, 8> taps_;
};

}  // namespace chipcell::test
