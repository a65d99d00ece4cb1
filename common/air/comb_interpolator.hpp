#pragma once

#include <span>
#include <vector>

#include "dsp/types.hpp"

namespace chipcell::air {

/// Wiener interpolation from noisy gains on a few subcarriers to all of a band, for a channel whose
/// delays lie within a third of the prefix of zero.
class CombInterpolator {
public:
    /// Subcarriers are signed distances from DC.
    CombInterpolator(std::span<const int> known, std::span<const int> wanted);

    void interpolate(std::span<const Complex> known, std::span<Complex> wanted) const noexcept;

private:
    AlignedVector<Complex> weights_;  ///< by known subcarrier, then by wanted one
};

}  // namespace chipcell::air
