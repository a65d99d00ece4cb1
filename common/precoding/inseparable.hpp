#pragma once

#include <span>
#include <vector>

#include "dsp/types.hpp"

namespace chipcell::precoding {

/// Explains a refusal: the streams whose rows of `channel` nearly cancel that of `stream`, which is
/// the one to shed. They come in ascending order, and include `stream`. It is alone if its row is
/// merely weak, zero or not finite. Allocates, and costs a dense factorisation.
std::vector<int> inseparable_streams(std::span<const Complex> channel, int chips, int stream);

}  // namespace chipcell::precoding
