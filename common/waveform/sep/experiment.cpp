#include <fmt/format.h>

#include <memory>

#include "feedback/magnitudes.hpp"
#include "waveform/sep/experiment_signatures.hpp"
#include "waveform/sep/experiment_slot.hpp"

namespace chipcell::sim::sep {
namespace {

using precoding::SepTarget;
using Knowledge = SlotSettings::Knowledge;

/// Every precoder, with commas.
std::string_view all_schemes() {
    static const std::string names = fmt::format("{}", fmt::join(precoding::precoder_names, ","));
    return names;
}

/// Vectors on each channel where errors are counted. Where power is, each channel gets one, so that
/// the median is that of single slots.
constexpr int vectors_for_errors = 32;

struct Defaults {
    std::string_view schemes = all_schemes();
    std::string_view users = "32";
    std::string_view degrees = "8";
    std::string_view chosen_degrees = "8";
    std::string_view seps = "1e-3";
};

struct Variant {
    Point point;
    SlotSettings settings;
};

/// The product of the lists that every study takes. The study will make `copies` of each.
std::vector<Variant> variants(Request& request, const Defaults& usual, std::size_t copies = 1) {
    const auto kinds = request.choices("schemes", usual.schemes, precoding::precoder_names);
    const auto users = request.integers("users", usual.users, 1, SlotSettings::chips);
    const auto signatures = static_cast<precoding::SignatureKind>(
        request.choice("signatures", "random", precoding::signature_names));
    const bool chosen = signatures == precoding::SignatureKind::chosen;
    const auto degrees = request.integers("degree", chosen ? usual.chosen_degrees : usual.degrees,
                                          1, SlotSettings::chips);
    check_signatures(signatures, degrees);
    const auto seps = request.numbers("sep", usual.seps, SepTarget::min_sep, SepTarget::max_sep);
    if (users.size() * degrees.size() * seps.size() * copies > Request::max_list) {
        throw std::invalid_argument(
            fmt::format("the lists make more than {} cases", Request::max_list));
    }
    const dsp::Modulation modulation = request.modulation();
    SlotSettings settings;
    settings.precoder.solver = static_cast<precoding::SolverKind>(
        request.choice("solver", "factored", precoding::solver_names));
    settings.signatures = signatures;
    settings.interleaver_bits =
        request.integer("interleaver-bits", "0", 0, precoding::GroupInterleavers::max_bits);
    if (chosen && settings.interleaver_bits > 0) {
        throw std::invalid_argument(
            "--signatures chosen places the chips itself; leave out --interleaver-bits");
    }
    if (request.has("scale-up")) {
        settings.precoder.scale_up =
            request.number("scale-up", "", 1, precoding::PrecoderOptions::max_scale_up);
    }

    std::vector<Variant> list;
    for (const int kind : kinds) {
        settings.precoder.kind = static_cast<precoding::PrecoderKind>(kind);
        for (const int degree : degrees) {
            for (const int count : users) {
                for (const double sep : seps) {
                    settings.users = count;
                    settings.degree = degree;
                    settings.target = {modulation, sep};
                    Point point;
                    point.add("scheme", std::string(precoding::precoder_names[kind]))
                        .add("modulation", std::string(dsp::name_of(modulation)))
                        .add("users", count)
                        .add("degree", degree)
                        .add("sep_target", sep);
                    if (chosen) {
                        point.add("signatures", scheme_name(signatures, degree));
                    }
                    list.push_back({point, settings});
                }
            }
        }
    }
    return list;
}

/// Each variant is a case of its own, so that it stops when its own rate is known.
Plan completed(Plan plan, const std::vector<Variant>& list) {
    plan.title += fmt::format(" ({})", dsp::name_of(list[0].settings.target.modulation()));
    plan.measures_power = true;
    for (Variant variant : list) {
        variant.settings.vectors = plan.rate.empty() ? 1 : vectors_for_errors;
        variant.settings.counts_bits = plan.rate == "ber";
        plan.cases.push_back({{variant.point}, [settings = variant.settings]() -> Trial {
                                  return [slot = std::make_shared<Slot>(settings)](
                                             dsp::Random& random, std::span<Outcome> outcomes) {
                                      outcomes[0] = slot->run(random);
                                  };
                              }});
    }
    return plan;
}

Plan power_study(std::string title, Plan::Axis x, const std::vector<Variant>& list) {
    // ZF's mean does not converge at full load, so plots show medians.
    return completed({.title = std::move(title),
                      .x = std::move(x),
                      .y = {"median_power_db", "Median power, dB over N0"},
                      .trials = 6000},
                     list);
}

Plan load(Request& request) {
    return power_study("Power against load", {"users", "Users"},
                       variants(request, {.users = "24,28,32"}));
}

Plan sparsity(Request& request) {
    Plan plan = power_study("Power against sparsity", {"degree", "Subcarriers in a signature"},
                            variants(request, {.schemes = "sep",
                                               .users = "24,28,32",
                                               .degrees = "3,4,6,8,16,32",
                                               .chosen_degrees = "1,2,4,8,16,32"}));
    plan.swept = "signatures";  // so that OFDMA starts the curve of chosen signatures
    return plan;
}

Plan target(Request& request) {
    return power_study("Power against the SEP target", {"sep_target", "SEP target", true},
                       variants(request, {.seps = "1e-1,1e-2,1e-3,1e-4,1e-5,1e-6"}));
}

Plan thp(Request& request) {
    return power_study("THP against load", {"users", "Users"},
                       variants(request, {.schemes = "sep,thp,sep-thp", .users = "20:2:32"}));
}

Plan ber(Request& request) {
    return completed({.title = "BER against power",
                      .x = {"median_power_db", "Median power, dB over N0"},
                      .y = {"ber", "BER", true},
                      .rate = "ber",
                      .trials = 3000,
                      .swept = "sep_target"},
                     variants(request, {.seps = "1e-1,3e-2,1e-2,1e-3,1e-4"}));
}

Plan csi_error(Request& request) {
    const auto errors = request.numbers("csi-error", "-50:5:-15", -200, 20);
    std::vector<Variant> list;
    for (const Variant& base : variants(request, {.seps = "1e-2"}, errors.size())) {
        for (const double error_db : errors) {
            Variant& variant = list.emplace_back(base);
            variant.settings.knowledge = Knowledge::noisy;
            variant.settings.csi_error_db = error_db;
            variant.point.add("csi_error_db", error_db);
        }
    }
    return completed({.title = "BER against CSI error",
                      .x = {"csi_error_db", "CSI error, dB over the mean gain"},
                      .y = {"ber", "BER", true},
                      .rate = "ber"},
                     list);
}

Plan feedback_study(Request& request, Plan::Axis x, std::string_view usual_bits,
                    std::string_view usual_ages) {
    using feedback::MagnitudeQuantiser;
    constexpr std::array<std::string_view, 2> terminals{"despread", "realigned"};
    const auto chosen = request.choices("terminal", "despread,realigned", terminals);
    const auto widths = request.integers("bits", usual_bits, MagnitudeQuantiser::min_bits,
                                         MagnitudeQuantiser::max_bits);
    const auto ages = request.numbers("age", usual_ages, 0, 1);
    const int phase_bits = request.integer("phase-bits", "6", 1, 16);

    std::vector<Variant> list;
    for (const Variant& base :
         variants(request, {.schemes = "sep"}, chosen.size() * widths.size() * ages.size())) {
        for (const int terminal : chosen) {
            for (const int bits : widths) {
                for (const double age : ages) {
                    Variant& variant = list.emplace_back(base);
                    variant.settings.knowledge =
                        terminal == 0 ? Knowledge::despread : Knowledge::realigned;
                    variant.settings.magnitude_bits = bits;
                    variant.settings.phase_bits = phase_bits;
                    variant.settings.age = age;
                    variant.point.add("terminal", std::string(terminals[terminal]))
                        .add("bits", bits)
                        .add("age", age);
                }
            }
        }
    }
    return completed({.title = "SEP on limited feedback",
                      .x = std::move(x),
                      .y = {"ser", "SER", true},
                      .rate = "ser"},
                     list);
}

Plan feedback_bits(Request& request) {
    return feedback_study(request, {"bits", "Bits for a magnitude"}, "2:6", "0");
}

Plan feedback_age(Request& request) {
    return feedback_study(request, {"age", "Doppler frequency times the report's age"}, "3,5",
                          "0:0.01:0.07");
}

}  // namespace

std::vector<Experiment> experiments() {
    return {Experiment{
        "precoding",
        "The sep downlink: sparse MC-CDMA, and its precoders",
        {{"schemes", fmt::format("The precoders to compare, among {}",
                                 fmt::join(precoding::precoder_names, ", "))},
         {"users", "K, the number of users that share 32 subcarriers, 1 to 32"},
         {"modulation", "The users' modulation: 4qam, 16qam or 64qam"},
         {"degree", "L, the number of subcarriers that each user's symbol is spread over"},
         {"signatures",
          "The kind of spreading signature: random, walsh, or chosen from the channel, which is "
          "OFDMA with --degree 1"},
         {"interleaver-bits",
          "The bits B of an interleaver's index; the best of 2^B interleavers is used"},
         {"sep", "The symbol error probabilities (SEP) to aim at"},
         {"solver", "The solver that searches for the least power: factored or graph"},
         {"scale-up", "Make the constellations this many times larger than the target needs"},
         {"csi-error",
          "The error in the base station's knowledge of the channel (CSI), in dB relative to the "
          "mean gain"},
         {"terminal",
          "The kinds of terminal to compare: despread, which only despreads, or realigned, as in "
          "the live cell"},
         {"bits", "The bits in which a terminal reports each subcarrier's magnitude"},
         {"phase-bits", "The bits in which a despread terminal reports each subcarrier's phase"},
         {"age",
          "How stale a channel report is: its age times the Doppler frequency. In the study "
          "signatures, none means no reports"}},
        {{"load", "Transmit power against the number of users", load},
         {"sparsity", "Transmit power against the subcarriers in a signature", sparsity},
         {"target", "Transmit power against the SEP target", target},
         {"thp", "Transmit power of Tomlinson-Harashima precoding against the number of users",
          thp},
         {"ber", "BER against power", ber},
         {"csi-error", "BER against CSI error", csi_error},
         {"feedback-bits", "SEP against feedback bits", feedback_bits},
         {"feedback-age", "SEP against the report's age", feedback_age},
         {"signatures",
          "Transmit power of OFDMA and of chosen, Walsh and random signatures against the report's "
          "age",
          signatures_study}}}};
}

}  // namespace chipcell::sim::sep
