#include "feedback/interleaver_book.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <array>
#include <numeric>
#include <stdexcept>

#include "dsp/random.hpp"

namespace chipcell::feedback {
namespace {

using Places = std::vector<std::uint16_t>;

constexpr int interleaver_key = 7;

int checked_count(int length, int bits) {
    if (length < 1 || length > InterleaverBook::max_length || bits < 0 ||
        bits > InterleaverBook::max_bits) {
        throw std::invalid_argument(
            fmt::format("interleavers of length {} and {} bits; use 1 to {}, and 0 to {}", length,
                        bits, InterleaverBook::max_length, InterleaverBook::max_bits));
    }
    return 1 << bits;
}

void add_block(int length, int row, Places& places) {
    const std::size_t start = places.size();
    places.resize(start + length);
    std::uint16_t next = 0;
    for (int column = 0; column < row; ++column) {
        for (int chip = column; chip < length; chip += row) {
            places[start + chip] = next++;
        }
    }
}

}  // namespace

InterleaverBook::InterleaverBook(int length, Places places)
    : length_(length), places_(std::move(places)) {
    checked_count(length, 0);
    for (int index = 0; index < count(); ++index) {
        std::vector<bool> taken(length);
        for (const std::uint16_t place : permutation(index)) {
            if (place >= length || taken[place]) {
                throw std::invalid_argument(
                    fmt::format("interleaver {} is not a permutation of 0 to {}: see its {}", index,
                                length - 1, place));
            }
            taken[place] = true;
        }
    }
}

InterleaverBook InterleaverBook::first(int count) const {
    return {length_,
            Places(places_.begin(), places_.begin() + std::min(count, this->count()) * length_)};
}

InterleaverBook random_interleavers(int length, int bits, std::uint64_t seed) {
    const int count = checked_count(length, bits);
    Places places(count * length);
    for (int index = 0; index < count; ++index) {
        const auto permutation = std::span(places).subspan(index * length, length);
        std::iota(permutation.begin(), permutation.end(), 0);
        dsp::Random::keyed(interleaver_key, seed, index).shuffle(permutation);
    }
    return {length, std::move(places)};
}

InterleaverBook block_interleavers(int length, int bits) {
    const std::size_t count = checked_count(length, bits);
    std::vector<int> rows{16, 32, 8, 64, 4, 2};
    for (int row = 3; row < length; ++row) {
        if (std::ranges::count(rows, row) == 0) {
            rows.push_back(row);
        }
    }
    std::erase_if(rows, [length](int row) { return row >= length; });
    if (rows.size() < count) {
        throw std::invalid_argument(
            fmt::format("there are only {} block interleavers of length {}", rows.size(), length));
    }
    Places places;
    for (const int row : std::span(rows).first(count)) {
        add_block(length, row, places);
    }
    return {length, std::move(places)};
}

InterleaverBook adjacent_interleaver(int length) {
    return comb_interleaver(length, 1);
}

InterleaverBook comb_interleaver(int length, int chips) {
    checked_count(length, 0);
    Places places;
    add_block(length, std::max(chips, 1), places);
    return {length, std::move(places)};
}

InterleaverBook mass_interleavers(
    const InterleaverBook& candidates, int bits,
    const std::function<double(std::span<const std::uint16_t>)>& score) {
    const int count = checked_count(candidates.length(), bits);
    if (candidates.count() < count) {
        throw std::invalid_argument(
            fmt::format("{} bits need at least {} candidates", bits, count));
    }
    std::vector<std::pair<double, int>> ranking(candidates.count());
    for (int index = 0; index < candidates.count(); ++index) {
        ranking[index] = {-score(candidates.permutation(index)), index};
    }
    std::ranges::sort(ranking);
    Places places;
    for (const auto& entry : std::span(ranking).first(count)) {
        std::ranges::copy(candidates.permutation(entry.second), std::back_inserter(places));
    }
    return {candidates.length(), std::move(places)};
}

}  // namespace chipcell::feedback
