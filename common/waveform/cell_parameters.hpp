#pragma once

#include "detection/cdm_block.hpp"
#include "dsp/qam.hpp"
#include "feedback/csi_quantiser.hpp"
#include "precoding/interleaving.hpp"

namespace chipcell::waveform {

/// What a base station's configuration must know of a waveform.
struct Traits {
    std::string_view name;
    std::span<const dsp::Modulation> modulations;
    /// Unless they are configured.
    int antennas = 1;
    int interleaver_bits = 0;
    bool uses_codebooks = false;
};

/// What both ends must agree on. The base station sends it at attach.
struct CellParameters {
    int waveform = 0;  ///< an index into downlink_names(), as in the frame header
    int antennas = 1;
    int csi_bits = 3;
    feedback::CsiForm csi_form = feedback::CsiForm::tap48;
    precoding::SignatureKind signatures = precoding::SignatureKind::random;
    int signature_degree = 8;
    std::uint64_t signature_seed = 1;
    int interleaver_bits = 0;  ///< of the downlink
    detection::CdmParameters cdm{};

    /// Not sent: each end has its own, and their names are compared. They outlive the waveform.
    const feedback::Codebooks* codebooks = &feedback::default_codebooks();

    bool operator==(const CellParameters&) const = default;
};

}  // namespace chipcell::waveform
