#include "waveform/sep/experiment_slot.hpp"

#include <bit>
#include <cmath>

#include "channel/profile.hpp"
#include "dsp/kernels.hpp"
#include "feedback/magnitudes.hpp"
#include "precoding/blocks.hpp"
#include "precoding/signatures.hpp"

namespace chipcell::sim::sep {
namespace {

constexpr int chips = SlotSettings::chips;
using Knowledge = SlotSettings::Knowledge;

}  // namespace

GroupFading::GroupFading() {
    const channel::Paths paths = channel::paths_of(channel::Profile::exp8, 1);
    for (int path = 0; path < paths.count; ++path) {
        Gains& response = tap_responses_.emplace_back();
        response.fill(static_cast<float>(std::sqrt(paths.power[path])));
        dsp::rotate(response, 1, -two_pi * paths.delay[path] / chips, response);
    }
}

Gains GroupFading::draw(dsp::Random& random) const {
    Gains gains{};
    for (const Gains& response : tap_responses_) {
        dsp::accumulate(response, random.gaussian(), gains);
    }
    return gains;
}

void choose_signatures(std::span<precoding::GroupInterleavers::Stream> streams, int degree) {
    std::array<precoding::BlockStream, chips> wishes{};
    std::array<precoding::BlockPlace, chips> places{};
    for (std::size_t stream = 0; stream < streams.size(); ++stream) {
        std::ranges::transform(streams[stream].magnitudes, wishes[stream].costs.begin(),
                               precoding::chip_cost);
        wishes[stream].degree = degree;
    }
    precoding::choose_blocks(std::span(wishes).first(streams.size()), places);
    for (std::size_t stream = 0; stream < streams.size(); ++stream) {
        streams[stream].signature = precoding::block_signature(places[stream]);
    }
}

Slot::Slot(const SlotSettings& settings)
    : settings_(settings),
      precoder_({settings.users, chips}, settings.precoder),
      interleavers_(settings.interleaver_bits, 1),
      streams_(settings.users),
      weighted_(settings.users),
      weights_(settings.users),
      known_(settings.users),
      targets_(settings.users, settings.target),
      assumed_(settings.users * chips),
      actual_(settings.users * chips),
      noise_powers_(settings.users),
      levels_(settings.vectors * settings.users),
      chips_(settings.vectors * chips) {}

Gains Slot::quantise(const Gains& gains) const {
    std::array<float, chips> magnitudes{};
    std::array<std::uint8_t, chips> report{};
    std::ranges::transform(gains, magnitudes.begin(), [](Complex gain) { return std::abs(gain); });
    const feedback::MagnitudeQuantiser quantiser(settings_.magnitude_bits);
    const float rms = std::sqrt(quantiser.pack(magnitudes, report));
    quantiser.unpack(report, magnitudes);

    const double step = two_pi / (1 << settings_.phase_bits);
    Gains reported;
    for (int chip = 0; chip < chips; ++chip) {
        reported[chip] =
            rms * magnitudes[chip] * phasor(step * std::round(std::arg(gains[chip]) / step));
    }
    return reported;
}

void Slot::draw_user(int user, dsp::Random& random, dsp::Random& imperfections) {
    const Knowledge knowledge = settings_.knowledge;
    const bool orthogonal = settings_.signatures != precoding::SignatureKind::random;
    const auto error = static_cast<float>(std::sqrt(from_db(settings_.csi_error_db)));
    // Stands for the terminal's ε, which follows the noise over the power that a modulation needs.
    const float epsilon = 4e-3F / dsp::mean_energy(settings_.target.modulation());

    Gains now = fading_.draw(random);
    Gains& known = known_[user] = now;
    if (knowledge == Knowledge::despread || knowledge == Knowledge::realigned) {
        // Not std::cyl_bessel_j: it calls lgamma, which writes to a global.
        const auto kept = static_cast<float>(::j0(two_pi * settings_.age));
        known = quantise(now);
        dsp::scale(now, kept, now);
        dsp::accumulate(fading_.draw(imperfections), std::sqrt(1 - kept * kept), now);
    }
    for (int chip = 0; chip < chips; ++chip) {
        Complex& weight = weights_[user][chip] = 1;
        if (knowledge == Knowledge::noisy) {
            known[chip] += error * imperfections.gaussian();
        }
        const float magnitude = streams_[user].magnitudes[chip] = std::sqrt(power_of(known[chip]));
        if (knowledge == Knowledge::realigned) {
            known[chip] = magnitude;
            weight = magnitude * std::conj(now[chip]) / (power_of(now[chip]) + epsilon);
        } else if ((orthogonal || interleavers_.count() > 1) && knowledge != Knowledge::despread) {
            weight = std::conj(known[chip]) / magnitude;  // these need terminals that remove phases
            known[chip] = magnitude;
        }
        weighted_[user][chip] = weight * now[chip];
    }
}

void Slot::draw_channel(dsp::Random& random) {
    const auto supports =
        precoding::sparse_signatures(settings_.users, chips, settings_.degree, random);
    const float amplitude = 1 / std::sqrt(static_cast<float>(settings_.degree));
    const bool has_phases =
        settings_.knowledge == Knowledge::realigned || interleavers_.count() > 1;
    dsp::Random imperfections(random.next());
    for (int user = 0; user < settings_.users; ++user) {
        draw_user(user, random, imperfections);
        precoding::Chips& signature = streams_[user].signature = {};
        for (const int chip : supports[user]) {
            signature[chip] = random.below(2) == 0 ? amplitude : -amplitude;
            signature[chip] *= has_phases ? phasor(two_pi * imperfections.uniform()) : 1;
        }
        if (settings_.signatures == precoding::SignatureKind::walsh) {
            signature = precoding::walsh_signature(user, settings_.degree);
        }
        streams_[user].weight = 1;
    }
    if (settings_.signatures == precoding::SignatureKind::chosen) {
        choose_signatures(streams_, settings_.degree);
    }

    const int interleaver = interleavers_.select(streams_);
    for (int user = 0; user < settings_.users; ++user) {
        precoding::Chips signature = interleavers_.apply(interleaver, streams_[user].signature);
        dsp::multiply(signature, known_[user], std::span(assumed_).subspan(user * chips, chips));
        dsp::multiply(signature, weighted_[user], std::span(actual_).subspan(user * chips, chips));
        dsp::multiply(signature, weights_[user], signature);
        noise_powers_[user] = dsp::energy(signature);
    }
}

Outcome Slot::run(dsp::Random random) {
    draw_channel(random);
    const dsp::Modulation modulation = settings_.target.modulation();
    for (Complex& level : levels_) {
        level = dsp::symbol_of(random.below(1 << dsp::bits_per_symbol(modulation)), modulation);
    }
    if (!precoder_.prepare(assumed_, targets_).ok()) {
        return {.refused = true};
    }
    Outcome outcome{.power = precoder_.precode(levels_, chips_).power / settings_.vectors};
    count_errors(random, outcome);
    return outcome;
}

void Slot::count_errors(dsp::Random& random, Outcome& outcome) const {
    const dsp::Modulation modulation = settings_.target.modulation();
    for (int user = 0; user < settings_.users; ++user) {
        Gains conjugate_row;
        std::transform(&actual_[user * chips], &actual_[user * chips] + chips,
                       conjugate_row.begin(), [](Complex gain) { return std::conj(gain); });
        for (int vector = 0; vector < settings_.vectors; ++vector) {
            Complex value =
                dsp::correlate(std::span(chips_).subspan(vector * chips, chips), conjugate_row) +
                std::sqrt(noise_powers_[user]) * random.gaussian();
            value /= precoder_.scale(user);
            if (precoding::uses_modulo(settings_.precoder.kind)) {
                value = dsp::fold(value, modulation);
            }
            const int wrong_bits =
                std::popcount(dsp::decide(value, modulation) ^
                              dsp::decide(levels_[vector * settings_.users + user], modulation));
            outcome.errors += settings_.counts_bits ? wrong_bits : std::min(wrong_bits, 1);
            outcome.decisions += settings_.counts_bits ? dsp::bits_per_symbol(modulation) : 1;
        }
    }
}

}  // namespace chipcell::sim::sep
