#pragma once

#include "detection/spread_block.hpp"

namespace chipcell::detection {

/// Unbiased MMSE estimates of all symbols, or of some when the others are known.
class ReducedMmse {
public:
    explicit ReducedMmse(int max_size);

    static void detect(SpreadBlock& block, std::span<Complex> estimates) noexcept;

    /// Solves for the `open` symbols, with the others held at their decisions, and rewrites only
    /// their estimates. Conjugate gradients: two FFTs a step.
    void refine(SpreadBlock& block, std::span<const int> open, std::span<const Complex> decisions,
                std::span<Complex> estimates) noexcept;

private:
    AlignedVector<Complex> residual_;
    /// Zero outside the open symbols.
    AlignedVector<Complex> direction_;
    AlignedVector<Complex> product_;
};

}  // namespace chipcell::detection
