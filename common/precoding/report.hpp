#pragma once

namespace chipcell::precoding {

/// What one batch of vectors cost. Powers are |x|² over N0, summed over chips and vectors.
struct PrecodeReport {
    /// Mean over the vectors.
    double iterations = 0;

    double power = 0;

    /// `power` is proven to be at most this far above the least that meets the targets. Zero for
    /// ZF, which has nothing to choose. May be infinite after a budget of very few iterations.
    double gap_db = 0;
};

}  // namespace chipcell::precoding
