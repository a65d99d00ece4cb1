#pragma once

#include <array>
#include <limits>
#include <span>
#include <vector>

#include "precoding/interleaving.hpp"
#include "precoding/precoder.hpp"

namespace chipcell::precoding {

/// A Precoder for up to 32 streams on 32 chips, which can solve apart the blocks of streams that
/// share no chips. Its members mean what Precoder's do, and rows are those of the whole channel.
/// Allocates only when constructed. Not thread-safe.
class BlockPrecoder {
public:
    /// Unless it `splits`, it is exactly one Precoder.
    BlockPrecoder(PrecoderOptions options, bool splits);

    PrepareResult prepare(std::span<const Complex> channel,
                          std::span<const SepTarget> targets) noexcept;

    int streams() const { return streams_; }
    static constexpr int chips() { return group_chips; }

    /// Graph if any block is on the graph solver.
    SolverKind solver() const;

    float scale(int row) const { return is_split_ ? rows_[row].scale : whole().scale(row); }
    double zf_power() const;
    double zf_power(int row) const {
        return is_split_ ? rows_[row].zf_power : whole().zf_power(row);
    }

    /// The report's iterations are those of the part that needed most.
    PrecodeReport precode(std::span<const Complex> levels, std::span<Complex> chips,
                          int iteration_budget = std::numeric_limits<int>::max()) noexcept;

private:
    /// Masks of some rows, and of all the chips that they use.
    struct Block {
        std::uint32_t rows = 0;
        std::uint32_t chips = 0;
    };

    /// A precoder of the pool, and the blocks that it has been given.
    struct Part {
        Precoder precoder;
        Block load;
    };

    struct Row {
        float scale = 1;
        double zf_power = 0;
    };

    /// A stream that shares no chip.
    struct Lone {
        int row = 0;
        std::uint32_t chips = 0;
        Constellation constellation;
        float inverse_power = 0;  ///< 1/|h|²
    };

    const Precoder& whole() const { return parts_.front().precoder; }

    bool split(std::span<const Complex> channel, int streams) noexcept;
    void pack(Block block) noexcept;
    PrepareResult prepare_lone(std::span<const Complex> channel,
                               std::span<const SepTarget> targets) noexcept;
    PrepareResult prepare_part(Part& part, std::span<const Complex> channel,
                               std::span<const SepTarget> targets) noexcept;
    double precode_lone(const Complex* levels, Complex* chips, int vectors) const noexcept;
    PrecodeReport precode_part(Part& part, const Complex* levels, Complex* chips, int vectors,
                               int iteration_budget) noexcept;

    PrecoderOptions options_;
    std::vector<Part> parts_;  ///< The first can hold the whole channel.
    int streams_ = 0;
    bool is_split_ = false;

    // These are empty unless it splits.
    std::unique_ptr<Precoder> probe_;
    std::vector<Row> rows_;
    std::vector<Lone> lone_;
    std::vector<Complex> lone_weights_;  ///< conj(h)/|h|² on each chip of a lone stream.
    std::vector<SepTarget> part_targets_;
    std::vector<Complex> part_levels_;
    std::vector<Complex> part_chips_;  ///< Also holds a part's channel.
};

}  // namespace chipcell::precoding
