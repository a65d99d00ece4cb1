#pragma once

#include <vector>

#include "detection/scfdma.hpp"
#include "dsp/random.hpp"

namespace chipcell::test {

/// An SC-FDMA block on independent Rayleigh subcarriers of mean power 1, made without an FFT.
/// The first `dead` subcarriers have no gain.
struct ScfdmaBlock {
    dsp::Modulation modulation;
    float noise_power;
    std::vector<Complex> sent;
    std::vector<Complex> gains;
    std::vector<Complex> received;

    ScfdmaBlock(dsp::Random& random, int size, dsp::Modulation qam, double snr_db, int dead = 0)
        : modulation(qam),
          noise_power(dsp::mean_energy(qam) / static_cast<float>(from_db(snr_db))),
          sent(size),
          gains(size),
          received(size) {
        std::vector<Complex> roots(size);
        float energy = 0;
        for (int i = 0; i < size; ++i) {
            sent[i] = dsp::symbol_of(random.below(1 << dsp::bits_per_symbol(qam)), qam);
            gains[i] = i < dead ? 0 : random.gaussian();
            energy += power_of(gains[i]);
            roots[i] = phasor(-two_pi * i / size) / std::sqrt(static_cast<float>(size));
        }
        for (int k = 0; k < size; ++k) {
            gains[k] *= std::sqrt(static_cast<float>(size) / energy);
            for (int i = 0; i < size; ++i) {
                received[k] += times(roots[k * i % size], sent[i]);
            }
            received[k] = gains[k] * received[k] + std::sqrt(noise_power) * random.gaussian();
        }
    }

    std::vector<Complex> through(detection::ScfdmaDetector& detector) const {
        std::vector<Complex> symbols(sent.size());
        detector.detect(received, gains, noise_power, modulation, symbols);
        return symbols;
    }

    int errors_in(std::span<const Complex> symbols) const {
        int errors = 0;
        for (std::size_t i = 0; i < sent.size(); ++i) {
            errors += dsp::decide(symbols[i], modulation) != dsp::decide(sent[i], modulation);
        }
        return errors;
    }
};

}  // namespace chipcell::test
