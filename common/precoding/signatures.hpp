#pragma once

#include <vector>

#include "dsp/random.hpp"

namespace chipcell::precoding {

/// The chips that one stream is spread over, in ascending order.
using Signature = std::vector<int>;

/// A signature of `degree` chips for each stream. Over any leading subset of the streams, the
/// chips' loads differ by at most one, so the graph is regular when streams == chips.
///
/// Part of the air interface. Every chip starts with load 0; then, for each stream in turn:
///  1. list the chips 0, 1, ... chips − 1, and shuffle the list with Random::shuffle;
///  2. sort it by rising load, keeping the order of chips with equal loads;
///  3. give the stream the first `degree` chips, in ascending order, and add 1 to their loads.
std::vector<Signature> sparse_signatures(int streams, int chips, int degree, dsp::Random& random);

}  // namespace chipcell::precoding
