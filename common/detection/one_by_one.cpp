#include "detection/one_by_one.hpp"

#include <cstring>
#include <numeric>

#include "dsp/kernels.hpp"

namespace chipcell::detection {
namespace {

/// Under this, dead subcarriers make the inverse too large to downdate in single precision.
constexpr float least_ridge = 1e-4F;

/// Keeps the unbiasing finite for a symbol that the channel hides altogether.
constexpr float least_gain = 1e-6F;

std::size_t round_up(std::size_t count, std::size_t granule) {
    return (count + granule - 1) / granule * granule;
}

/// Entry (row, column) of a circulant.
Complex entry(const AlignedVector<Complex>& first_column, int size, int row, int column) {
    return first_column[row - column + (row < column ? size : 0)];
}

}  // namespace

OneByOne::OneByOne(int max_size)
    : gram_(max_size),
      inverse_(max_size),
      symbols_(max_size),
      diagonal_(max_size),
      biased_(max_size),
      unbiased_(max_size),
      sliced_(max_size),
      decisions_(max_size),
      spikes_(max_size),
      factors_(max_size * round_up(max_size, kernels::row_granule)) {}

void OneByOne::detect(SpreadBlock& block, std::span<Complex> estimates) noexcept {
    const int size = block.size();
    stride_ = round_up(size, kernels::row_granule);
    ridge_ = std::max(least_ridge, block.mmse_ridge());
    std::fill_n(diagonal_.begin(), size, block.set_ridge(ridge_).weight);
    block.first_columns(block.fit(gram_), block.fit(inverse_));
    block.equalise(1, block.fit(biased_));
    kernels::slice(block.fit(biased_), block.top(), block.fit(decisions_));
    block.correlate_residual(block.fit(decisions_), block.fit(spikes_));
    std::iota(symbols_.begin(), symbols_.begin() + size, 0);

    for (int open = size; open > 0; --open) {
        decide(block, open);
        int best = 0;
        float least = power_of(spikes_[0]);
        for (int i = 1; i < open; ++i) {
            if (const float power = power_of(spikes_[i]); power < least) {
                least = power;
                best = i;
            }
        }
        estimates[symbols_[best]] = unbiased_[best];
        feed_back(size, open, best);
    }
}

void OneByOne::decide(const SpreadBlock& block, int open) noexcept {
    const float ridge = ridge_;
    for (int i = 0; i < open; ++i) {
        unbiased_[i] = biased_[i] / (1 + least_gain - ridge * diagonal_[i]);
    }
    const std::size_t count = round_up(open, kernels::granule);
    kernels::slice(std::span(unbiased_).first(count), block.top(), std::span(sliced_).first(count));
    if (std::memcmp(sliced_.data(), decisions_.data(), open * sizeof(Complex)) == 0) {
        return;
    }
    for (int i = 0; i < open; ++i) {
        if (const Complex change = sliced_[i] - decisions_[i]; change != Complex{}) {
            decisions_[i] = sliced_[i];
            for (int j = 0; j < open; ++j) {
                spikes_[j] -= times(entry(gram_, block.size(), symbols_[j], symbols_[i]), change);
            }
        }
    }
}

void OneByOne::feed_back(int size, int open, int place) noexcept {
    const auto earlier = std::span(factors_).first((size - open) * stride_);
    const auto row =
        std::span(factors_).subspan(earlier.size(), round_up(open, kernels::row_granule));
    kernels::combine_rows(earlier, stride_, place, row);

    // No pivot is under 1/(1 + ridge), the variance of a symbol when all others are known.
    const float scale = 1 / std::sqrt(std::max(diagonal_[place], 1 / (1 + ridge_)));
    const int symbol = symbols_[place];
    for (int i = 0; i < open; ++i) {
        row[i] = scale * (entry(inverse_, size, symbols_[i], symbol) - row[i]);
    }
    std::ranges::fill(row.subspan(open), Complex{});
    for (int i = 0; i < open; ++i) {
        diagonal_[i] -= power_of(row[i]);
    }
    dsp::accumulate(row.first(open), scale * (decisions_[place] - biased_[place]),
                    std::span(biased_).first(open));

    const int last = open - 1;
    symbols_[place] = symbols_[last];
    diagonal_[place] = diagonal_[last];
    biased_[place] = biased_[last];
    decisions_[place] = decisions_[last];
    spikes_[place] = spikes_[last];
    for (std::size_t start = 0; start <= earlier.size(); start += stride_) {
        factors_[start + place] = factors_[start + last];
    }
}

}  // namespace chipcell::detection
