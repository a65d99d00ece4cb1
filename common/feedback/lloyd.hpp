#pragma once

#include <span>
#include <vector>

#include "dsp/types.hpp"

namespace chipcell::feedback {

/// Unit vectors that stand for directions, whatever their phase.
class DirectionBook {
public:
    static constexpr int max_dimension = 8;
    static constexpr int max_bits = 12;

    /// `words` holds 2^bits vectors in turn, of any norm but 0. Throws std::invalid_argument.
    DirectionBook(int dimension, std::span<const Complex> words);

    int dimension() const { return dimension_; }
    int size() const { return size_; }
    int bits() const;
    Complex at(int word, int element) const {
        return std::conj(conjugates_[element * size_ + word]);
    }

    struct Match {
        int word;
        Complex projection;  ///< cᴴv
    };

    /// The word c with the largest |cᴴv|.
    Match nearest(std::span<const Complex> vector) const noexcept;

private:
    int dimension_;
    int size_;
    AlignedVector<Complex> conjugates_;  ///< by element, then by word
};

/// What a direction codebook is trained on: independent Gaussian elements of these powers.
struct LloydTraining {
    std::vector<double> powers{1, 1, 1};
    int bits = 10;
    int vectors = 200'000;
    int passes = 40;  ///< 0 leaves the random start
    std::uint64_t seed = 1;
};

/// The words in turn. Each pass moves a word to the principal eigenvector of its cell.
std::vector<Complex> train_directions(const LloydTraining& training);

/// The mean of 1 − |cᴴv|² over fresh unit vectors with these powers.
double distortion_of(const DirectionBook& book, std::span<const double> powers,
                     int vectors = 20'000);

/// Lloyd-Max levels, rising, for the RMS of a vector of taps. They are trained on three antennas,
/// with each of `tap_powers` equally likely.
std::vector<double> train_norms(std::span<const double> tap_powers, int bits, std::uint64_t seed);

}  // namespace chipcell::feedback
