#include "precoding/interleaving.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <bit>
#include <numeric>
#include <stdexcept>

#include "dsp/random.hpp"
#include "dsp/walsh.hpp"

namespace chipcell::precoding {
namespace {

constexpr int interleaver_key = 5;
constexpr float ridge = 0.03F;

std::uint32_t support_of(const Chips& signature) {
    std::uint32_t mask = 0;
    for (int chip = 0; chip < group_chips; ++chip) {
        mask |= signature[chip] != Complex{} ? 1U << chip : 0;
    }
    return mask;
}

/// sum −= a·conj(b), in every lane.
template <typename Entry>
void subtract_product(Entry& sum, const Entry& a, const Entry& b) {
#pragma GCC unroll 1  // Unrolled, the loop would not be vectorised.
    for (std::size_t lane = 0; lane < sum.re.size(); ++lane) {
        sum.re[lane] -= a.re[lane] * b.re[lane] + a.im[lane] * b.im[lane];
        sum.im[lane] -= a.im[lane] * b.re[lane] - a.re[lane] * b.im[lane];
    }
}

template <typename Entry, typename Lanes>
Entry scaled(Entry entry, const Lanes& factors) {
    for (std::size_t lane = 0; lane < factors.size(); ++lane) {
        entry.re[lane] *= factors[lane];
        entry.im[lane] *= factors[lane];
    }
    return entry;
}

}  // namespace

Chips walsh_signature(int stream, int degree) noexcept {
    const int combs = group_chips / degree;
    const float amplitude = 1 / std::sqrt(static_cast<float>(degree));
    Chips signature{};
    for (int i = 0; i < degree; ++i) {
        signature[stream % combs + i * combs] = amplitude * dsp::walsh_chip(stream / combs, i);
    }
    return signature;
}

GroupInterleavers::GroupInterleavers(int bits, std::uint64_t seed) {
    if (bits < 0 || bits > max_bits) {
        throw std::invalid_argument(
            fmt::format("{} interleaver bits; use 0 to {}", bits, max_bits));
    }
    places_.resize(1U << bits);
    for (int index = 0; index < count(); ++index) {
        std::iota(places_[index].begin(), places_[index].end(), 0);
        if (index > 0) {
            dsp::Random::keyed(interleaver_key, seed, index).shuffle<std::uint8_t>(places_[index]);
        }
    }
    if (bits > 0) {
        matrix_.resize(group_chips * group_chips);
        magnitudes_.resize(group_chips * group_chips);
    }
}

Chips GroupInterleavers::apply(int index, const Chips& signature) const noexcept {
    Chips moved;
    for (int chip = 0; chip < group_chips; ++chip) {
        moved[places_[index][chip]] = signature[chip];
    }
    return moved;
}

int GroupInterleavers::select(std::span<const Stream> streams) noexcept {
    if (count() == 1) {
        return 0;
    }
    std::array<float, 1 << max_bits> costs{};
    std::array<const Stream*, group_chips> left{};
    std::ranges::transform(streams, left.begin(), [](const Stream& stream) { return &stream; });
    for (auto rest = std::span(left).first(streams.size()); !rest.empty();) {
        // Move to the front all streams that a chain of shared chips joins to the first.
        std::uint32_t chips = support_of(rest[0]->signature);
        std::size_t size = 1;
        for (std::size_t i = 1; i < rest.size(); ++i) {
            if (const std::uint32_t own = support_of(rest[i]->signature); (own & chips) != 0) {
                chips |= own;
                std::swap(rest[size], rest[i]);
                i = size++;
            }
        }
        for (int first = 0; first < count(); first += lanes) {
            Lanes block_costs{};
            load_gram(rest.first(size), first);
            add_cost(rest.first(size), block_costs);
            std::transform(block_costs.begin(), block_costs.end(), &costs[first], &costs[first],
                           std::plus{});
        }
        rest = rest.subspan(size);
    }
    return static_cast<int>(std::min_element(costs.begin(), costs.begin() + count()) -
                            costs.begin());
}

// The lower triangle of HHᴴ + ridge·I, for the candidates from `first` on.
void GroupInterleavers::load_gram(std::span<const Stream* const> block, int first) noexcept {
    std::array<std::uint32_t, group_chips> supports{};
    for (int row = 0; row < std::ssize(block); ++row) {
        supports[row] = support_of(block[row]->signature);
        for (std::uint32_t mask = supports[row]; mask != 0; mask &= mask - 1) {
            const int chip = std::countr_zero(mask);
            for (int lane = 0; lane < lanes; ++lane) {
                const int index = (first + lane) & (count() - 1);
                magnitudes_[row * group_chips + chip][lane] =
                    block[row]->magnitudes[places_[index][chip]];
            }
        }
        for (int column = 0; column <= row; ++column) {
            Entry sum{};
            sum.re.fill(row == column ? ridge : 0);
            for (std::uint32_t mask = supports[row] & supports[column]; mask != 0;
                 mask &= mask - 1) {
                const int chip = std::countr_zero(mask);
                const Complex code =
                    times(block[row]->signature[chip], std::conj(block[column]->signature[chip]));
                const Lanes& a = magnitudes_[row * group_chips + chip];
                const Lanes& b = magnitudes_[column * group_chips + chip];
#pragma GCC unroll 1
                for (int lane = 0; lane < lanes; ++lane) {
                    sum.re[lane] += code.real() * a[lane] * b[lane];
                    sum.im[lane] += code.imag() * a[lane] * b[lane];
                }
            }
            at(row, column) = sum;
        }
    }
}

// With the Cholesky factor L, entry k of the inverse's diagonal is the power of L⁻¹'s column k.
void GroupInterleavers::add_cost(std::span<const Stream* const> block, Lanes& costs) noexcept {
    const int size = static_cast<int>(block.size());
    std::array<Lanes, group_chips> inverse_pivots{};
    for (int row = 0; row < size; ++row) {
        for (int column = 0; column <= row; ++column) {
            Entry sum = at(row, column);
            for (int j = 0; j < column; ++j) {
                subtract_product(sum, at(row, j), at(column, j));
            }
            if (column == row) {
                std::ranges::transform(sum.re, inverse_pivots[row].begin(),
                                       [](float pivot) { return 1 / std::sqrt(pivot); });
            }
            at(row, column) = scaled(sum, inverse_pivots[column]);
        }
    }
    std::array<Entry, group_chips> conjugate_column{};
    for (int k = 0; k < size; ++k) {
        for (int row = k; row < size; ++row) {
            Entry sum{};
            sum.re.fill(row == k ? 1 : 0);
            for (int j = k; j < row; ++j) {
                subtract_product(sum, conjugate_column[j], at(row, j));
            }
            const Entry& value = conjugate_column[row] = scaled(sum, inverse_pivots[row]);
            for (int lane = 0; lane < lanes; ++lane) {
                costs[lane] += block[k]->weight *
                               (value.re[lane] * value.re[lane] + value.im[lane] * value.im[lane]);
            }
        }
    }
}

}  // namespace chipcell::precoding
