#pragma once

#include "detection/spread_block.hpp"

namespace chipcell::detection {

/// Decision feedback of one symbol at a time: the one with the least |Aᴴ·r|, for the residual r.
/// The open symbols' MMSE inverse is the circulant one less a rank-one term for each symbol fed
/// back. Only its pivot columns are formed: size³/6 multiplications, and size² values of memory.
class OneByOne {
public:
    explicit OneByOne(int max_size);

    /// Each estimate is the one on which its symbol was fed back.
    void detect(SpreadBlock& block, std::span<Complex> estimates) noexcept;

private:
    /// Rewrites the open symbols' estimates and decisions, and the spikes to match.
    void decide(const SpreadBlock& block, int open) noexcept;

    /// Feeds back the symbol in `place`, whose place goes to the last open one.
    void feed_back(int size, int open, int place) noexcept;

    float ridge_ = 0;
    std::size_t stride_ = 0;
    /// First columns of the circulants.
    AlignedVector<Complex> gram_;
    AlignedVector<Complex> inverse_;

    // By place. The open symbols fill the first places.
    std::vector<int> symbols_;
    std::vector<float> diagonal_;
    AlignedVector<Complex> biased_;
    AlignedVector<Complex> unbiased_;
    AlignedVector<Complex> sliced_;
    AlignedVector<Complex> decisions_;
    AlignedVector<Complex> spikes_;
    /// A row for each symbol fed back: its column of the inverse, over the root of the pivot.
    AlignedVector<Complex> factors_;
};

}  // namespace chipcell::detection
