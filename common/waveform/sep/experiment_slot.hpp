#pragma once

#include "precoding/interleaving.hpp"
#include "precoding/precoder.hpp"
#include "sim/experiment.hpp"

namespace chipcell::sim::sep {

using Gains = precoding::Chips;

/// Eight exponential Rayleigh taps of unit power, as the gains of 32 subcarriers.
class GroupFading {
public:
    GroupFading();

    Gains draw(dsp::Random& random) const;

private:
    std::vector<Gains> tap_responses_;
};

/// Gives every stream its signature in the blocks that its magnitudes choose.
void choose_signatures(std::span<precoding::GroupInterleavers::Stream> streams, int degree);

/// One setting of the SEP downlink, on 32 subcarriers with eight exponential Rayleigh taps.
struct SlotSettings {
    static constexpr int chips = 32;

    /// What the base station knows of the channel, and what the terminal does about it.
    enum class Knowledge {
        exact,
        noisy,      ///< each gain has a Gaussian error
        despread,   ///< quantised magnitudes and phases; the terminal only despreads
        realigned,  ///< quantised magnitudes; the terminal turns the channel into its report
    };

    precoding::PrecoderOptions precoder{.gap_db = 0.01};
    precoding::SepTarget target{};
    int users = chips;
    int degree = 8;
    precoding::SignatureKind signatures = precoding::SignatureKind::random;
    int interleaver_bits = 0;
    int vectors = 1;           ///< on each channel
    bool counts_bits = false;  ///< rather than symbols

    Knowledge knowledge = Knowledge::exact;
    double csi_error_db = 0;  ///< over the mean gain
    int magnitude_bits = 3;
    int phase_bits = 6;
    double age = 0;  ///< Doppler frequency times the report's age
};

/// Draws signatures, channel, symbols and noise, precodes, and decides. The draws depend only on
/// the sizes and the modulation, so settings that differ in all else see the same ones.
class Slot {
public:
    explicit Slot(const SlotSettings& settings);

    Outcome run(dsp::Random random);

private:
    Gains quantise(const Gains& gains) const;
    void draw_user(int user, dsp::Random& random, dsp::Random& imperfections);
    void draw_channel(dsp::Random& random);
    void count_errors(dsp::Random& random, Outcome& outcome) const;

    SlotSettings settings_;
    precoding::Precoder precoder_;
    precoding::GroupInterleavers interleavers_;
    std::vector<precoding::GroupInterleavers::Stream> streams_;
    std::vector<Gains> weighted_;  ///< each user's gains, after its terminal's weights
    std::vector<Gains> weights_;
    std::vector<Gains> known_;
    std::vector<precoding::SepTarget> targets_;
    GroupFading fading_;
    std::vector<Complex> assumed_;  ///< H as the base station has it
    std::vector<Complex> actual_;   ///< H through the true channel and the terminal's weights
    std::vector<float> noise_powers_;
    std::vector<Complex> levels_;
    std::vector<Complex> chips_;
};

}  // namespace chipcell::sim::sep
