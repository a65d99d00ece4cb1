#pragma once

#include "detection/spread_block.hpp"

namespace chipcell::detection {

/// Expectation propagation with one variance for the block. An MMSE filter and a soft slicer take
/// turns, and each hands the other only what it has added: two FFTs an iteration.
class ExpectationPropagation {
public:
    explicit ExpectationPropagation(int max_size) : priors_(max_size), posteriors_(max_size) {}

    /// Each estimate is the filter's last, which no belief about that symbol itself has entered.
    void detect(SpreadBlock& block, std::span<Complex> estimates) noexcept;

private:
    AlignedVector<Complex> priors_;
    AlignedVector<Complex> posteriors_;
};

}  // namespace chipcell::detection
