#pragma once

#include "precoding/interleaving.hpp"
#include "sim/experiment.hpp"

namespace chipcell::sim::sep {

/// Throws std::invalid_argument unless signatures of this kind can be simulated at these degrees.
void check_signatures(precoding::SignatureKind kind, std::span<const int> degrees);

/// The kind's name, except that chosen signatures of degree 1 are "ofdma".
std::string scheme_name(precoding::SignatureKind kind, int degree);

/// The power that each kind of signature needs as reports age, with the margin that holds the SEP.
Plan signatures_study(Request& request);

}  // namespace chipcell::sim::sep
