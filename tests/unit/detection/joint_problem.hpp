#pragma once

#include "dsp/kernels.hpp"
#include "dsp/qam.hpp"
#include "dsp/random.hpp"
#include "dsp/walsh.hpp"

namespace chipcell::test {

/// r = M·s + noise.
struct JointProblem {
    int chips;
    std::vector<Complex> signatures;
    std::vector<dsp::Modulation> modulations;
    float noise_power;

    /// Walsh codes in 4-QAM through the taps 1 and 0.7, at an Es/N0.
    static JointProblem two_taps(int users, double snr_db) {
        JointProblem problem{32,
                             {},
                             std::vector(users, dsp::Modulation::qam4),
                             static_cast<float>(2 / from_db(snr_db))};
        for (int i = 0; i < 32 * users; ++i) {
            problem.signatures.push_back((1.0F + 0.7F * phasor(-two_pi * i / 32)) *
                                         dsp::walsh_chip(i / 32, i % 32) / std::sqrt(32 * 1.49F));
        }
        return problem;
    }

    int streams() const { return static_cast<int>(modulations.size()); }
    std::span<const Complex> signature(int stream) const {
        return std::span(signatures).subspan(stream * chips, chips);
    }

    std::vector<Complex> draw_received(dsp::Random& random) const {
        std::vector<Complex> received(chips);
        std::ranges::generate(received, [&] { return std::sqrt(noise_power) * random.gaussian(); });
        for (int stream = 0; stream < streams(); ++stream) {
            const dsp::Modulation modulation = modulations[stream];
            dsp::accumulate(
                signature(stream),
                dsp::symbol_of(random.below(1 << dsp::bits_per_symbol(modulation)), modulation),
                received);
        }
        return received;
    }
};

}  // namespace chipcell::test
