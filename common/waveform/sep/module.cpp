#include "waveform/module.hpp"

#include "waveform/sep/receiver.hpp"
#include "waveform/sep/transmitter.hpp"

namespace chipcell::waveform::sep {
namespace {

void declare_precoder(dsp::Declarations& settings, Options& options) {
    precoding::PrecoderOptions& precoder = options.precoder;
    settings
        .choice("precoder.kind", precoder.kind, precoding::precoder_names,
                "How the sep waveform turns its users' symbols into chips")
        .live();
    settings
        .choice(
            "precoder.solver", precoder.solver, precoding::solver_names,
            "The algorithm of a precoder that needs one; auto takes the faster for each channel")
        .live();
    settings
        .real("precoder.scale_up", precoder.scale_up, 1, precoding::PrecoderOptions::max_scale_up,
              "How much larger constellations are than the least that meets their target; 1 if not "
              "given, except that sep-thp then chooses it")
        .live();
    settings
        .real("precoder.gap_db", precoder.gap_db, 1e-3, 3,
              "The solver stops when it has proven its power this close to the least possible")
        .live();
    settings
        .integer("precoder.max_iterations", precoder.max_iterations, 1, 100000,
                 "The most iterations of the solver; fewer cost power, but never errors")
        .live();
    settings
        .real("precoder.max_zf_loss_db", options.max_zf_loss_db, 1, 100,
              "The most power that interference may cost zero forcing in a group; beyond it, the "
              "group "
              "sheds streams")
        .live();
}

void declare(dsp::Declarations& settings, CellParameters& cell, BaseStationOptions& options) {
    using Quantiser = feedback::MagnitudeQuantiser;
    auto& shared = cell.own.edit<Parameters>();
    settings
        .choice("signatures.kind", shared.signatures, precoding::signature_names,
                "The codes that spread the sep waveform's streams: the paper's random ones, "
                "orthogonal walsh ones, walsh ones on subcarriers chosen from the reports, or "
                "auto, which also picks each terminal's degree")
        .live();
    settings.integer("signatures.degree", shared.signature_degree, 1, air::group_size,
                     "The number of subcarriers that each stream of the sep waveform is spread "
                     "over, unless signatures are auto; chosen ones of degree 1 are OFDMA");
    settings.integer(
        "feedback.csi_bits", shared.csi_bits, Quantiser::min_bits, Quantiser::max_bits,
        "The bits in which a terminal of the sep waveform reports a subcarrier's magnitude");
    declare_precoder(settings, options.own.edit<Options>());
}

precoding::Constellation regions(const BaseStationOptions& options,
                                 const precoding::SepTarget& target) {
    const precoding::PrecoderOptions& precoder = options.own.get<Options>().precoder;
    const double scale_up = precoder.scale_up.value_or(1);
    return precoding::traits_of(precoder.kind).landing == Landing::region
               ? precoding::Constellation::standard(target, scale_up)
               : precoding::Constellation::periodic(target, scale_up);
}

const char* against_motion(const CellParameters& cell) {
    return cell.own.get<Parameters>().signatures == precoding::SignatureKind::automatic
               ? "a lower cell.modulation, a code in cell.code_rate, or cell.downlink = \"dense\""
               : "signatures.kind = \"auto\", which needs no fresh reports from a fast terminal";
}

}  // namespace

/// Sparse MC-CDMA, precoded for each user's symbol error probability.
Module describe() {
    using enum dsp::Modulation;
    return {.downlink = DownlinkWaveform{{.name = "sep",
                                          .modulations = {qam4, qam16, qam64},
                                          .features = {chosen_signatures}},
                                         Make<Transmitter>{},
                                         Make<Receiver>{},
                                         regions,
                                         against_motion},
            .declare_base_station = declare};
}

}  // namespace chipcell::waveform::sep
