#pragma once

#include <array>
#include <cstdint>
#include <span>

#include "precoding/interleaving.hpp"

/// Chosen signatures. A block is a few streams with orthogonal codes on chips that no other stream
/// of the group uses, and the reports decide which streams and which chips go together. Blocks of
/// one chip are OFDMA.
namespace chipcell::precoding {

/// The degree of a stream whose reports say too little to choose by.
inline constexpr int wide_degree = 0;

struct BlockStream {
    /// What each chip would cost this stream, its weight included.
    std::array<float, group_chips> costs;
    /// 1 to 32, or wide_degree.
    int degree;
};

struct BlockPlace {
    /// The mask of the block's chips.
    std::uint32_t chips;
    /// One chip of that mask, which no other stream has as its number. It selects the code.
    int number;

    bool operator==(const BlockPlace&) const = default;
};

/// 1/(q² + 0.05), for a reported |h| relative to its RMS. The constant keeps a report of zero from
/// outweighing all others.
float chip_cost(float magnitude) noexcept;

/// Places at most 32 streams, so as to lower the sum of each one's mean cost over its chips.
///
/// Streams of degree d form blocks of d chips, at first in the order given. Then chips are dealt to
/// blocks, and streams to the blocks of their degree, in turn. The last block of a degree may be
/// short of streams; it keeps as many of its d chips as the group can spare. All wide streams share
/// one block, which takes every chip that the others do not need, whatever it costs them.
///
/// Deterministic, and does not allocate. `places` has an entry for each stream.
void choose_blocks(std::span<const BlockStream> streams, std::span<BlockPlace> places) noexcept;

/// Of unit norm. With n chips in the mask, of which `number` has the rank r, it is Walsh code r if
/// n is a power of two, and else exp(−j2π·r·i/n) on the i-th chip.
Chips block_signature(BlockPlace place) noexcept;

}  // namespace chipcell::precoding
