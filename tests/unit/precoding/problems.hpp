#pragma once

#include <algorithm>
#include <limits>
#include <span>
#include <vector>

#include "dsp/random.hpp"
#include "precoding/precoder.hpp"
#include "precoding/signatures.hpp"

/// Random precoding problems, and their constraints in double precision.
namespace chipcell::test {

struct Interval {
    double low;
    double high;
};

struct PrecodingProblem {
    int chips;
    std::vector<Complex> channel;
    std::vector<precoding::SepTarget> targets;

    int streams() const { return static_cast<int>(targets.size()); }
    std::span<Complex> row(int stream) { return std::span(channel).subspan(stream * chips, chips); }

    void shed(int stream) {
        channel.erase(channel.begin() + stream * chips, channel.begin() + (stream + 1) * chips);
        targets.erase(targets.begin() + stream);
    }

    std::vector<Complex> draw_levels(int vectors, dsp::Random& random) const {
        std::vector<Complex> levels;
        for (int i = 0; i < vectors * streams(); ++i) {
            const dsp::Modulation modulation = targets[i % streams()].modulation();
            levels.push_back(
                dsp::symbol_of(random.below(1 << dsp::bits_per_symbol(modulation)), modulation));
        }
        return levels;
    }

    /// Where one axis of a stream's output must lie to carry `level`.
    Interval region(int stream, double level) const {
        constexpr double infinity = std::numeric_limits<double>::infinity();
        const precoding::SepTarget& target = targets[stream];
        const double top = dsp::top_level(target.modulation());
        const double edge = (top - 1) * target.scale() + target.one_sided_margin();
        if (std::abs(level) < top) {
            return {level * target.scale(), level * target.scale()};
        }
        return level > 0 ? Interval{edge, infinity} : Interval{-infinity, -edge};
    }

    std::complex<double> received(int stream, const Complex* x) const {
        std::complex<double> sum;
        for (int chip = 0; chip < chips; ++chip) {
            sum += std::complex<double>(channel[stream * chips + chip]) *
                   std::complex<double>(x[chip]);
        }
        return sum;
    }

    /// The furthest that any output of a batch lies outside its region, over its stream's β.
    double violation(std::span<const Complex> levels, std::span<const Complex> x) const {
        double worst = 0;
        for (int i = 0; i < std::ssize(levels); ++i) {
            const int stream = i % streams();
            const std::complex<double> y = received(stream, &x[i / streams() * chips]);
            if (!std::isfinite(power_of(y))) {
                return std::numeric_limits<double>::infinity();
            }
            const Interval re = region(stream, levels[i].real());
            const Interval im = region(stream, levels[i].imag());
            const double outside = std::max(
                {re.low - y.real(), y.real() - re.high, im.low - y.imag(), y.imag() - im.high});
            worst = std::max(worst, outside / targets[stream].scale());
        }
        return worst;
    }
};

/// The gain on each chip of eight Rayleigh taps with an exponential profile and unit power.
inline std::vector<Complex> draw_fading(int chips, dsp::Random& random) {
    std::vector<Complex> gains(chips);
    const double first = (1 - std::exp(-0.25)) / (1 - std::exp(-2.0));
    for (int tap = 0; tap < 8; ++tap) {
        Complex gain =
            random.gaussian() * static_cast<float>(std::sqrt(first / std::exp(tap / 4.0)));
        const Complex turn = phasor(-two_pi * tap / chips);
        for (Complex& sum : gains) {
            sum += gain;
            gain = times(gain, turn);
        }
    }
    return gains;
}

/// Sparse signatures of unit norm and random signs, each through its own fading.
inline PrecodingProblem draw_problem(int streams, int chips, int degree,
                                     precoding::SepTarget target, dsp::Random& random) {
    PrecodingProblem problem{chips, std::vector<Complex>(streams * chips),
                             std::vector(streams, target)};
    const auto signatures = precoding::sparse_signatures(streams, chips, degree, random);
    const float amplitude = 1 / std::sqrt(static_cast<float>(degree));
    for (int stream = 0; stream < streams; ++stream) {
        const std::vector<Complex> fading = draw_fading(chips, random);
        for (const int chip : signatures[stream]) {
            problem.row(stream)[chip] =
                fading[chip] * (random.below(2) == 0 ? amplitude : -amplitude);
        }
    }
    return problem;
}

/// Any size up to 40, any degree, mixed modulations and targets, and gains 40 dB apart.
inline PrecodingProblem draw_mixed_problem(dsp::Random& random) {
    const int chips = 1 + random.below(40);
    const int streams = random.below(2) == 0 ? chips : 1 + random.below(chips);
    PrecodingProblem problem = draw_problem(streams, chips, 1 + random.below(chips), {}, random);
    for (int stream = 0; stream < streams; ++stream) {
        problem.targets[stream] = {static_cast<dsp::Modulation>(random.below(3)),
                                   from_db(-10 - random.below(60))};
        const float gain = std::pow(0.1F, random.below(3));
        for (Complex& value : problem.row(stream)) {
            value *= gain;
        }
    }
    return problem;
}

/// Sheds streams until the precoder accepts the rest.
inline void prepare_shedding(precoding::Precoder& precoder, PrecodingProblem& problem) {
    while (const auto stream = precoder.prepare(problem.channel, problem.targets).stream_to_shed) {
        problem.shed(*stream);
    }
}

}  // namespace chipcell::test
