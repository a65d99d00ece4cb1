#pragma once

#include "precoding/interleaving.hpp"
#include "precoding/options.hpp"

namespace chipcell::waveform::sep {

/// What both ends must agree on.
struct Parameters {
    int csi_bits = 3;
    precoding::SignatureKind signatures = precoding::SignatureKind::random;
    int signature_degree = 8;

    /// Whether the base station chooses the signatures for each epoch, and grants describe them.
    bool chooses_signatures() const {
        return signatures == precoding::SignatureKind::chosen ||
               signatures == precoding::SignatureKind::automatic;
    }

    bool operator==(const Parameters&) const = default;
};

/// The Feature that a terminal needs for such a cell.
inline constexpr std::string_view chosen_signatures = "chosen-signatures";

/// The base station's own.
struct Options {
    precoding::PrecoderOptions precoder;
    /// A group is ill-conditioned if zero forcing needs this much more power than its streams
    /// would without interference. The chips are then so large that they no longer cancel through
    /// an estimated channel.
    double max_zf_loss_db = 23;

    bool operator==(const Options&) const = default;
};

}  // namespace chipcell::waveform::sep
