#include "precoding/blocks.hpp"

#include <algorithm>
#include <bit>
#include <cmath>
#include <numbers>
#include <utility>

#include "dsp/walsh.hpp"
#include "precoding/assignment.hpp"
#include "precoding/mask.hpp"

namespace chipcell::precoding {
namespace {

static_assert(group_chips == max_assigned);

/// The blocks of one group while they are being chosen.
class BlockChoice {
public:
    /// Fills the blocks in the order of the streams, and settles how many chips each will get.
    explicit BlockChoice(std::span<const BlockStream> streams) : streams_(streams) {
        std::array<Block*, group_chips + 1> filling{};
        for (int stream = 0; stream < std::ssize(streams); ++stream) {
            const int degree = std::clamp(streams[stream].degree, 0, group_chips);
            if (degree == wide_degree) {
                wide_streams_ |= 1U << stream;
                continue;
            }
            Block*& block = filling[degree];
            if (block == nullptr || block->width == degree) {
                // Streams of degree 1 need no dealing: each block of theirs can take any chip.
                dealt_degrees_ |= block != nullptr && degree > 1 ? 1U << degree : 0;
                block = &blocks_[count_++];
                block->degree = degree;
            }
            block->streams |= 1U << stream;
            ++block->width;
        }
        int spare = wide_streams_ != 0 ? 0 : group_chips - static_cast<int>(streams.size());
        for (Block& block : blocks()) {
            const int more = std::min(spare, block.degree - block.width);
            block.width += more;
            spare -= more;
        }
    }

    /// Returns whether any chip has moved.
    bool deal_chips() {
        for (int row = 0; row < count_; ++row) {
            const Block& block = blocks_[row];
            const float share = 1 / static_cast<float>(block.width);
            Claim claim{{}, block.width};
            for (const int stream : Members(block.streams)) {
                for (int chip = 0; chip < group_chips; ++chip) {
                    claim.costs[chip] += share * streams_[stream].costs[chip];
                }
            }
            claims_[row] = claim;
        }
        const Assignment chips = assign_columns(std::span(claims_).first(count_), group_chips);
        bool moved = false;
        for (int row = 0; row < count_; ++row) {
            moved |= std::exchange(blocks_[row].chips, chips[row]) != chips[row];
        }
        return moved;
    }

    /// Returns whether any stream has moved.
    bool deal_streams() {
        bool moved = false;
        for (const int degree : Members(dealt_degrees_)) {
            moved |= deal_streams_of(degree);
        }
        return moved;
    }

    void write(std::span<BlockPlace> places) {
        std::uint32_t left = ~0U;
        for (const Block& block : blocks()) {
            give_codes(block.streams, block.chips, places);
            left &= ~block.chips;
        }
        give_codes(wide_streams_, left, places);
    }

private:
    struct Block {
        int degree = 0;
        int width = 0;  ///< Its number of chips.
        std::uint32_t streams = 0;
        std::uint32_t chips = 0;
    };

    std::span<Block> blocks() { return std::span(blocks_).first(count_); }

    /// A row is a block of this degree, and a column is a stream.
    bool deal_streams_of(int degree) {
        std::array<Block*, group_chips> block_of{};
        std::array<int, group_chips> stream_of{};
        int rows = 0;
        int columns = 0;
        for (Block& block : blocks()) {
            if (block.degree == degree) {
                block_of[rows++] = &block;
                for (const int stream : Members(block.streams)) {
                    stream_of[columns++] = stream;
                }
            }
        }
        for (int row = 0; row < rows; ++row) {
            const Block& block = *block_of[row];
            const float share = 1 / static_cast<float>(block.width);
            Claim& claim = claims_[row] = {{}, std::popcount(block.streams)};
            for (const int chip : Members(block.chips)) {
                for (int column = 0; column < columns; ++column) {
                    claim.costs[column] += share * streams_[stream_of[column]].costs[chip];
                }
            }
        }
        const Assignment dealt = assign_columns(std::span(claims_).first(rows), columns);
        bool moved = false;
        for (int row = 0; row < rows; ++row) {
            std::uint32_t streams = 0;
            for (const int column : Members(dealt[row])) {
                streams |= 1U << stream_of[column];
            }
            moved |= std::exchange(block_of[row]->streams, streams) != streams;
        }
        return moved;
    }

    static void give_codes(std::uint32_t streams, std::uint32_t chips,
                           std::span<BlockPlace> places) {
        std::array<int, group_chips> numbers{};
        int width = 0;
        for (const int chip : Members(chips)) {
            numbers[width++] = chip;
        }
        const int count = std::popcount(streams);
        int seat = 0;
        for (const int stream : Members(streams)) {
            places[stream] = {chips, numbers[seat++ * width / count]};
        }
    }

    std::span<const BlockStream> streams_;
    std::array<Block, group_chips> blocks_{};
    int count_ = 0;
    std::uint32_t wide_streams_ = 0;
    std::uint32_t dealt_degrees_ = 0;  ///< A bit for each degree with blocks to choose between.
    std::array<Claim, group_chips> claims_{};
};

/// Entry k of row n is exp(−j2π·k/n)/√n.
std::array<Chips, group_chips + 1> make_block_roots() {
    std::array<Chips, group_chips + 1> roots{};
    for (int n = 1; n <= group_chips; ++n) {
        for (int k = 0; k < n; ++k) {
            roots[n][k] = Complex(std::polar(1 / std::sqrt(n), -2 * std::numbers::pi * k / n));
        }
    }
    return roots;
}

}  // namespace

float chip_cost(float magnitude) noexcept {
    return 1 / (magnitude * magnitude + 0.05F);
}

void choose_blocks(std::span<const BlockStream> streams, std::span<BlockPlace> places) noexcept {
    constexpr int most_rounds = 4;
    BlockChoice choice(
        streams.first(std::min<std::size_t>({streams.size(), places.size(), group_chips})));
    for (int round = 0; round < most_rounds; ++round) {
        if (!choice.deal_chips() || !choice.deal_streams()) {
            break;
        }
    }
    choice.write(places);
}

Chips block_signature(BlockPlace place) noexcept {
    static const auto all_roots = make_block_roots();
    const int width = std::popcount(place.chips);
    const int rank = std::popcount(place.chips & ((1U << (place.number & (group_chips - 1))) - 1));
    const Chips& roots = all_roots[width];
    Chips signature{};
    if (std::has_single_bit(static_cast<unsigned>(width))) {
        int i = 0;
        for (const int chip : Members(place.chips)) {
            signature[chip] = roots[0].real() * dsp::walsh_chip(rank, i++);
        }
    } else {
        int turn = 0;
        for (const int chip : Members(place.chips)) {
            signature[chip] = roots[turn];
            turn += turn + rank < width ? rank : rank - width;
        }
    }
    return signature;
}

}  // namespace chipcell::precoding
