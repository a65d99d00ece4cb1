#pragma once

#include <array>
#include <span>
#include <string_view>
#include <vector>

#include "dsp/types.hpp"

/// Orthogonal signatures and switched interleavers for groups of 32 chips. Both pay only where
/// terminals remove their channel's phases, so that orthogonal signatures stay nearly so.
namespace chipcell::precoding {

/// `chosen` takes its chips from the reports: see blocks.hpp. `automatic` is a rule of the live
/// cell.
enum class SignatureKind : std::uint8_t { random, walsh, chosen, automatic };
inline constexpr std::array<std::string_view, 4> signature_names{"random", "walsh", "chosen",
                                                                 "auto"};

inline constexpr int group_chips = 32;
using Chips = std::array<Complex, group_chips>;

/// With B = 32/degree combs, stream k has Walsh code k div B on the chips k mod B, + B, + 2B, ...
/// `degree` is a power of two.
Chips walsh_signature(int stream, int degree) noexcept;

/// A book of permutations of the chips, and the choice among them.
class GroupInterleavers {
public:
    static constexpr int max_bits = 8;

    struct Stream {
        Chips signature;
        /// The reported |h| on every chip, relative to its RMS.
        std::array<float, group_chips> magnitudes;
        /// Its power if it had the group to itself.
        float weight;
    };

    /// The first permutation leaves the chips in place. Number i is the list 0 ... 31 shuffled by
    /// Random::keyed(5, seed, i), and sends chip c to its place c.
    GroupInterleavers(int bits, std::uint64_t seed);

    int count() const { return static_cast<int>(places_.size()); }

    Chips apply(int index, const Chips& signature) const noexcept;

    /// The index with the least weighted trace of (HHᴴ + 0.03·I)⁻¹, which stands for the power.
    /// Streams that share no chip are separate problems, so Walsh signatures cost a small part of
    /// what random ones do. Does not allocate.
    int select(std::span<const Stream> streams) noexcept;

private:
    static constexpr int lanes = 8;
    using Lanes = std::array<float, lanes>;

    /// A complex number for each of several candidates.
    struct Entry {
        Lanes re;
        Lanes im;
    };

    void load_gram(std::span<const Stream* const> block, int first) noexcept;
    void add_cost(std::span<const Stream* const> block, Lanes& costs) noexcept;
    Entry& at(int row, int column) { return matrix_[row * group_chips + column]; }

    std::vector<std::array<std::uint8_t, group_chips>> places_;
    std::vector<Entry> matrix_;
    std::vector<Lanes> magnitudes_;  ///< by stream, then by chip before interleaving
};

}  // namespace chipcell::precoding
