#pragma once

#include <span>

#include "coding/code_rate.hpp"
#include "dsp/qam.hpp"

namespace chipcell::waveform {

/// One choice for link adaptation.
struct Rung {
    dsp::Modulation modulation;
    coding::CodeRate code_rate;

    /// The symbol error probability, before decoding, at which under 1 % of PDUs are lost in white
    /// noise. precoding::SepTarget gives the amplitude for it.
    double sep;

    int slot_bytes;  ///< The nominal size of those PDUs.

    constexpr double bits_per_symbol() const {
        return dsp::bits_per_symbol(modulation) * coding::ratio_of(code_rate);
    }
};

/// By rising bits a symbol, and by rising SNR but for one rung: uncoded 16-QAM needs more than the
/// two coded 64-QAM rungs after it. It is the top of a link that has no 64-QAM; others skip it.
std::span<const Rung> ladder();

}  // namespace chipcell::waveform
