#include "detection/chipwise.hpp"

#include <array>

#include "detection/cholesky.hpp"
#include "dsp/kernels.hpp"

namespace chipcell::detection {
namespace {

/// Over the channel's energy: modes more than 80 dB down are given up, not inverted.
constexpr double relative_ridge = 1e-8;

}  // namespace

void chipwise_precoder(std::span<const Complex> channel, int users, int antennas,
                       std::span<Complex> precoder) noexcept {
    using cholesky::Entry;
    channel = channel.first(static_cast<std::size_t>(users) * antennas);
    precoder = precoder.first(channel.size());
    const double energy = dsp::energy(channel);
    if (!std::isnormal(energy)) {
        std::ranges::fill(precoder, Complex{});
        return;
    }

    // B is D or its transpose, whichever is wide. Then conj((B·Bᴴ)⁻¹·B) is D⁺ or its transpose.
    const bool wide = users <= antennas;
    const int rank = std::min(users, antennas);
    const int columns = std::max(users, antennas);
    std::array<Entry, std::size_t{max_chipwise_antennas} * max_chipwise_antennas> gram{};
    std::array<Entry, max_chipwise_antennas> column;
    const auto load_column = [&](int c) {
        for (int i = 0; i < rank; ++i) {
            column[i] = channel[wide ? i * antennas + c : c * antennas + i];
        }
    };
    for (int c = 0; c < columns; ++c) {
        load_column(c);
        for (int i = 0; i < rank; ++i) {
            for (int j = 0; j <= i; ++j) {
                gram[i * rank + j] += cholesky::times_conjugate(column[i], column[j]);
            }
        }
    }
    cholesky::factor(gram.data(), rank, relative_ridge * energy);

    const double norm = std::sqrt(energy);  // Keeps the inverse near 1 at any channel gain.
    for (int c = 0; c < columns; ++c) {
        load_column(c);
        cholesky::solve(gram.data(), rank, column.data());
        for (int i = 0; i < rank; ++i) {
            precoder[wide ? c * users + i : i * users + c] = Complex(std::conj(column[i]) * norm);
        }
    }
    dsp::scale(precoder, std::sqrt(static_cast<float>(users) / dsp::energy(precoder)), precoder);
}

}  // namespace chipcell::detection
