#include "feedback/lloyd.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <array>
#include <bit>
#include <numeric>
#include <stdexcept>

#include "dsp/kernels.hpp"
#include "dsp/random.hpp"

namespace chipcell::feedback {
namespace {

void normalise(std::span<Complex> vector) {
    dsp::scale(vector, 1 / std::sqrt(dsp::energy(vector)), vector);
}

std::vector<Complex> draw_directions(std::span<const double> powers, int count,
                                     dsp::Random random) {
    std::vector<Complex> vectors(count * powers.size());
    for (std::size_t start = 0; start < vectors.size(); start += powers.size()) {
        for (std::size_t i = 0; i < powers.size(); ++i) {
            vectors[start + i] = static_cast<float>(std::sqrt(powers[i])) * random.gaussian();
        }
        normalise(std::span(vectors).subspan(start, powers.size()));
    }
    return vectors;
}

}  // namespace

DirectionBook::DirectionBook(int dimension, std::span<const Complex> words)
    : dimension_(dimension),
      size_(static_cast<int>(words.size()) / std::max(dimension, 1)),
      conjugates_(words.size()) {
    if (dimension < 1 || dimension > max_dimension ||
        !std::has_single_bit(static_cast<unsigned>(size_)) || size_ > 1 << max_bits) {
        throw std::invalid_argument(
            fmt::format("{} words of dimension {}; use a power of two up to {}, and 1 to {}", size_,
                        dimension, 1 << max_bits, max_dimension));
    }
    for (int word = 0; word < size_; ++word) {
        const auto vector = words.subspan(word * dimension, dimension);
        const float norm = std::sqrt(dsp::energy(vector));
        if (!std::isnormal(norm)) {
            throw std::invalid_argument(fmt::format("word {} has no direction", word));
        }
        for (int i = 0; i < dimension; ++i) {
            conjugates_[i * size_ + word] = std::conj(vector[i]) / norm;
        }
    }
}

int DirectionBook::bits() const {
    return std::countr_zero(static_cast<unsigned>(size_));
}

DirectionBook::Match DirectionBook::nearest(std::span<const Complex> vector) const noexcept {
    constexpr int batch = 256;
    Match best{0, {}};
    float best_power = 0;
    for (int first = 0; first < size_; first += batch) {
        alignas(64) std::array<Complex, batch> storage{};
        const auto projections = std::span(storage).first(std::min(batch, size_));
        for (int i = 0; i < dimension_; ++i) {
            dsp::accumulate(std::span(conjugates_).subspan(i * size_ + first, projections.size()),
                            vector[i], projections);
        }
        for (int i = 0; i < std::ssize(projections); ++i) {
            if (power_of(projections[i]) > best_power) [[unlikely]] {
                best_power = power_of(projections[i]);
                best = {first + i, projections[i]};
            }
        }
    }
    return best;
}

// A cell is narrow, so one step of the power method from the old word finds its eigenvector.
std::vector<Complex> train_directions(const LloydTraining& training) {
    const std::size_t dimension = training.powers.size();
    std::vector<Complex> words =
        draw_directions(training.powers, 1 << training.bits, dsp::Random::keyed(training.seed, 0));
    const auto vectors =
        draw_directions(training.powers, training.passes > 0 ? training.vectors : 0,
                        dsp::Random::keyed(training.seed, 1));
    for (int pass = 0; pass < training.passes; ++pass) {
        const DirectionBook book(static_cast<int>(dimension), words);
        dsp::scale(words, 1e-6F, words);  // a word with an empty cell stays where it is
        for (std::size_t start = 0; start < vectors.size(); start += dimension) {
            const auto vector = std::span(vectors).subspan(start, dimension);
            const DirectionBook::Match match = book.nearest(vector);
            dsp::accumulate(vector, std::conj(match.projection),
                            std::span(words).subspan(match.word * dimension, dimension));
        }
        for (std::size_t start = 0; start < words.size(); start += dimension) {
            normalise(std::span(words).subspan(start, dimension));
        }
    }
    return words;
}

double distortion_of(const DirectionBook& book, std::span<const double> powers, int vectors) {
    const auto fresh = draw_directions(powers, vectors, dsp::Random(0));
    double sum = 0;
    for (std::size_t start = 0; start < fresh.size(); start += powers.size()) {
        sum +=
            1 - power_of(book.nearest(std::span(fresh).subspan(start, powers.size())).projection);
    }
    return sum / vectors;
}

std::vector<double> train_norms(std::span<const double> tap_powers, int bits, std::uint64_t seed) {
    constexpr int samples = 200'000;
    constexpr int passes = 2000;
    dsp::Random random(seed);
    std::vector<double> norms(samples);
    for (std::size_t i = 0; i < norms.size(); ++i) {
        const std::array taps{random.gaussian(), random.gaussian(), random.gaussian()};
        norms[i] = std::sqrt(tap_powers[i % tap_powers.size()] * dsp::energy(taps) / 3);
    }
    std::ranges::sort(norms);
    std::vector<double> sums(samples + 1);
    std::partial_sum(norms.begin(), norms.end(), sums.begin() + 1);

    std::vector<double> levels(1U << bits);
    for (std::size_t i = 0; i < levels.size(); ++i) {
        levels[i] = norms[samples * 999 / 1000] * (static_cast<double>(i) + 0.5) /
                    static_cast<double>(levels.size());
    }
    for (int pass = 0; pass < passes; ++pass) {
        std::ptrdiff_t begin = 0;
        for (std::size_t i = 0; i < levels.size(); ++i) {
            const double edge = i + 1 < levels.size() ? (levels[i] + levels[i + 1]) / 2 : INFINITY;
            const std::ptrdiff_t end = std::ranges::lower_bound(norms, edge) - norms.begin();
            levels[i] = end > begin ? (sums[end] - sums[begin]) / static_cast<double>(end - begin)
                                    : levels[i];
            begin = end;
        }
    }
    return levels;
}

}  // namespace chipcell::feedback
