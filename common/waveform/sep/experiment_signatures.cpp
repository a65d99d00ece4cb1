#include "waveform/sep/experiment_signatures.hpp"

#include <fmt/format.h>

#include <cmath>
#include <memory>

#include "dsp/kernels.hpp"
#include "precoding/block_precoder.hpp"
#include "precoding/signatures.hpp"
#include "waveform/sep/experiment_slot.hpp"

namespace chipcell::sim::sep {
namespace {

using precoding::group_chips;
using precoding::SignatureKind;

/// The margins that are tried, in steps of 1 dB. What the last does not cure is an error floor.
constexpr int least_margin_db = -6;
constexpr int most_margin_db = 16;

/// The error in a terminal's estimate of its present channel, over the mean gain.
constexpr double estimate_error_db = -27;

struct AgedSettings {
    SignatureKind signatures;
    int degree;
    int users;
    precoding::SepTarget target;
    /// Between the channel that was reported and the present one.
    double correlation;
};

/// One vector to terminals whose reports have aged. Errors are not counted but calculated, from
/// where each symbol arrives and the noise there, so a single trial serves every margin.
class AgedSlot {
public:
    explicit AgedSlot(const AgedSettings& settings)
        : settings_(settings),
          precoder_({.solver = precoding::SolverKind::factored, .gap_db = 0.01}, true),
          streams_(settings.users),
          present_(settings.users),
          estimated_(settings.users),
          targets_(settings.users, settings.target),
          assumed_(settings.users * group_chips),
          levels_(settings.users) {}

    Outcome run(dsp::Random random) {
        const dsp::Modulation modulation = settings_.target.modulation();
        for (int user = 0; user < settings_.users; ++user) {
            draw_user(user, random);
            levels_[user] =
                dsp::symbol_of(random.below(1 << dsp::bits_per_symbol(modulation)), modulation);
        }
        draw_signatures(random);
        for (int i = 0; i < std::ssize(assumed_); ++i) {
            const auto& stream = streams_[i / group_chips];
            assumed_[i] = stream.signature[i % group_chips] * stream.magnitudes[i % group_chips];
        }
        if (!precoder_.prepare(assumed_, targets_).ok()) {
            return {.refused = true};
        }
        Outcome outcome{.power = precoder_.precode(levels_, chips_).power};
        outcome.error_chances.resize(margins);
        for (int user = 0; user < settings_.users; ++user) {
            add_error_chances(user, outcome);
        }
        return outcome;
    }

private:
    static constexpr int margins = most_margin_db - least_margin_db + 1;
    using AtMargins = std::array<float, margins>;

    /// The report is the RMS magnitude that the terminal expects by the time of its use, in 3 bits
    /// from 0 to 2. It goes flat as the correlation falls.
    void draw_user(int user, dsp::Random& random) {
        constexpr float steps_in_one = 3.5F;
        const auto kept = static_cast<float>(settings_.correlation);
        const float lost = 1 - kept * kept;
        const auto error = static_cast<float>(std::sqrt(from_db(estimate_error_db)));
        const Gains old = fading_.draw(random);
        const Gains change = fading_.draw(random);
        for (int chip = 0; chip < group_chips; ++chip) {
            const float expected = std::sqrt(power_of(kept * old[chip]) + lost);
            streams_[user].magnitudes[chip] =
                std::min(std::round(expected * steps_in_one) / steps_in_one, 2.0F);
            present_[user][chip] = kept * old[chip] + std::sqrt(lost) * change[chip];
            estimated_[user][chip] = present_[user][chip] + error * random.gaussian();
        }
    }

    void draw_signatures(dsp::Random& random) {
        if (settings_.signatures == SignatureKind::chosen) {
            choose_signatures(streams_, settings_.degree);
        } else if (settings_.signatures == SignatureKind::walsh) {
            for (int user = 0; user < settings_.users; ++user) {
                streams_[user].signature = precoding::walsh_signature(user, settings_.degree);
            }
        } else {
            const auto supports = precoding::sparse_signatures(settings_.users, group_chips,
                                                               settings_.degree, random);
            const float amplitude = 1 / std::sqrt(static_cast<float>(settings_.degree));
            for (int user = 0; user < settings_.users; ++user) {
                streams_[user].signature = {};
                for (const int chip : supports[user]) {
                    streams_[user].signature[chip] = amplitude * phasor(two_pi * random.uniform());
                }
            }
        }
    }

    /// The terminal weights a chip by q·conj(h)/(|h|² + ε), for its report q and its estimate h,
    /// with ε the noise over a chip's mean power. It then scales the sum so that its symbol has no
    /// bias.
    void add_error_chances(int user, Outcome& outcome) const {
        AtMargins epsilon{};
        for (int i = 0; i < margins; ++i) {
            epsilon[i] = static_cast<float>(group_chips / (gains_[i] * outcome.power));
        }
        AtMargins re{};
        AtMargins im{};
        AtMargins noise{};
        AtMargins own_gain{};
        float reported_gain = 0;
        for (int chip = 0; chip < group_chips; ++chip) {
            const Complex assumed = assumed_[user * group_chips + chip];
            if (assumed == Complex{}) {
                continue;
            }
            const Complex estimate = estimated_[user][chip];
            const float strength = power_of(estimate);
            const Complex heard = times(times(assumed, std::conj(estimate)),
                                        times(present_[user][chip], chips_[chip]));
            const float share =
                power_of(streams_[user].signature[chip]) * streams_[user].magnitudes[chip];
            reported_gain += share;
            for (int i = 0; i < margins; ++i) {
                const float inverse = 1 / (strength + epsilon[i]);
                re[i] += heard.real() * inverse;
                im[i] += heard.imag() * inverse;
                noise[i] += power_of(assumed) * strength * inverse * inverse;
                own_gain[i] += share * strength * inverse;
            }
        }
        for (int i = 0; i < margins; ++i) {
            const double to_levels = reported_gain / own_gain[i] / precoder_.scale(user);
            const double sharpness = std::sqrt(gains_[i] / noise[i]) / to_levels;
            const double first = axis_error(re[i] * to_levels, levels_[user].real(), sharpness);
            const double second = axis_error(im[i] * to_levels, levels_[user].imag(), sharpness);
            outcome.error_chances[i] += (first + second - first * second) / settings_.users;
        }
    }

    /// For an axis that arrives at `y`, in levels. `sharpness` is a level over the RMS complex
    /// noise.
    double axis_error(double y, double level, double sharpness) const {
        const double top = dsp::top_level(settings_.target.modulation());
        const double below = level > -top ? std::erfc((y - level + 1) * sharpness) : 0;
        const double above = level < top ? std::erfc((level + 1 - y) * sharpness) : 0;
        return (below + above) / 2;
    }

    static AtMargins margin_gains() {
        AtMargins gains{};
        for (int i = 0; i < margins; ++i) {
            gains[i] = static_cast<float>(from_db(least_margin_db + i));
        }
        return gains;
    }

    AgedSettings settings_;
    GroupFading fading_;
    precoding::BlockPrecoder precoder_;
    std::vector<precoding::GroupInterleavers::Stream> streams_;
    std::vector<Gains> present_;
    std::vector<Gains> estimated_;
    std::vector<precoding::SepTarget> targets_;
    std::vector<Complex> assumed_;  ///< H as the base station has it
    std::vector<Complex> levels_;
    precoding::Chips chips_{};
    AtMargins gains_ = margin_gains();
};

std::string_view usual_degrees(SignatureKind kind) {
    return kind == SignatureKind::chosen ? "1,2,4,8" : kind == SignatureKind::walsh ? "8,32" : "8";
}

Case aged_case(const AgedSettings& settings, double age) {
    Point point;
    point.add("scheme", scheme_name(settings.signatures, settings.degree))
        .add("modulation", std::string(dsp::name_of(settings.target.modulation())))
        .add("users", settings.users)
        .add("degree", settings.degree)
        .add("sep_target", settings.target.sep())
        .add("age", age)
        .add("correlation", settings.correlation);
    return {{point}, [settings]() -> Trial {
                return [slot = std::make_shared<AgedSlot>(settings)](dsp::Random& random,
                                                                     std::span<Outcome> outcomes) {
                    outcomes[0] = slot->run(random);
                };
            }};
}

}  // namespace

void check_signatures(SignatureKind kind, std::span<const int> degrees) {
    if (kind == SignatureKind::automatic) {
        throw std::invalid_argument(
            "--signatures auto is a rule of the live cell, and cannot be simulated; use random, "
            "walsh or chosen");
    }
    if (kind != SignatureKind::random &&
        std::ranges::any_of(degrees, [](int degree) { return group_chips % degree != 0; })) {
        throw std::invalid_argument(
            fmt::format("--signatures {} needs each --degree to be a power of two",
                        precoding::signature_names[static_cast<int>(kind)]));
    }
}

std::string scheme_name(SignatureKind kind, int degree) {
    return std::string(kind == SignatureKind::chosen && degree == 1
                           ? "ofdma"
                           : precoding::signature_names[static_cast<int>(kind)]);
}

Plan signatures_study(Request& request) {
    using precoding::SepTarget;
    const auto kinds =
        request.choices("signatures", "chosen,walsh,random", precoding::signature_names);
    const auto users = request.integers("users", "32", 1, group_chips);
    const auto seps = request.numbers("sep", "1e-3", SepTarget::min_sep, SepTarget::max_sep);
    const auto ages = request.numbers("age", "0,0.05,0.1,0.2,none", 0, 1, "none");
    const dsp::Modulation modulation = request.modulation();

    Plan plan{
        .title = fmt::format("Power that holds the SEP target ({})", dsp::name_of(modulation)),
        .x = {"age", "Doppler frequency times the report's age"},
        .y = {"power_db", "Mean power with its margin, dB over N0"},
        .trials = 2000,
        .swept = "correlation"};
    for (int margin = least_margin_db; margin <= most_margin_db; ++margin) {
        plan.margins_db.push_back(margin);
    }
    for (const int index : kinds) {
        const auto kind = static_cast<SignatureKind>(index);
        const auto degrees = request.integers("degree", usual_degrees(kind), 1, group_chips);
        check_signatures(kind, degrees);
        if (plan.cases.size() + degrees.size() * users.size() * seps.size() * ages.size() >
            Request::max_list) {
            throw std::invalid_argument(
                fmt::format("the lists make more than {} cases", Request::max_list));
        }
        for (const int degree : degrees) {
            for (const int count : users) {
                for (const double sep : seps) {
                    for (const double age : ages) {
                        // Not std::cyl_bessel_j: it calls lgamma, which writes to a global.
                        const double correlation = std::isnan(age) ? 0 : ::j0(two_pi * age);
                        plan.cases.push_back(
                            aged_case({kind, degree, count, {modulation, sep}, correlation}, age));
                    }
                }
            }
        }
    }
    return plan;
}

}  // namespace chipcell::sim::sep
