#pragma once

#include <cstdint>
#include <functional>
#include <span>
#include <vector>

namespace chipcell::feedback {

/// Permutations of one length. Chip i goes to subcarrier permutation(index)[i].
class InterleaverBook {
public:
    static constexpr int max_length = 4096;
    static constexpr int max_bits = 12;

    /// `places` holds the permutations in turn. Throws std::invalid_argument if one is none.
    InterleaverBook(int length, std::vector<std::uint16_t> places);

    int length() const { return length_; }
    int count() const { return static_cast<int>(places_.size()) / length_; }

    std::span<const std::uint16_t> permutation(int index) const {
        return std::span(places_).subspan(static_cast<std::size_t>(index) * length_, length_);
    }

    InterleaverBook first(int count) const;

private:
    int length_;
    std::vector<std::uint16_t> places_;
};

// A book of fewer bits is the start of one with more. All throw std::invalid_argument.

/// Number i is the list 0 ... length − 1, shuffled by Random::keyed(7, seed, i).
InterleaverBook random_interleavers(int length, int bits, std::uint64_t seed);

/// Each writes the chips in rows and reads them by columns. The rows are 16, 32, 8, 64, 4 and 2
/// long, and after those 3, 5, 6, 7, 9 and so on.
InterleaverBook block_interleavers(int length, int bits);

/// No interleaving: a symbol's chips are neighbours.
InterleaverBook adjacent_interleaver(int length);

/// A symbol's `chips` are spread evenly over the band.
InterleaverBook comb_interleaver(int length, int chips);

/// MASS: the candidates with the highest scores, best first.
InterleaverBook mass_interleavers(
    const InterleaverBook& candidates, int bits,
    const std::function<double(std::span<const std::uint16_t>)>& score);

}  // namespace chipcell::feedback
