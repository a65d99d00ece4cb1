#include "detection/cdma.hpp"

#include <fmt/core.h>

#include <array>
#include <stdexcept>

#include "detection/cholesky.hpp"
#include "dsp/kernels.hpp"

namespace chipcell::detection {
namespace {

/// The least noise assumed, over the strongest user's energy. It covers the rounding of SᴴS.
constexpr double noise_floor = 2e-6;

}  // namespace

CdmaMmse::CdmaMmse(int max_rows, int max_users) {
    if (max_rows < 1 || max_users < 1 || max_users > user_limit) {
        throw std::invalid_argument(
            fmt::format("a CDMA receiver needs at least 1 row and 1 to {} users, not {} and {}",
                        user_limit, max_rows, max_users));
    }
    signatures_.resize(static_cast<std::size_t>(max_rows) * max_users);
    factor_.resize(static_cast<std::size_t>(max_users) * max_users);
}

void CdmaMmse::prepare(std::span<const Complex> signatures, int users, float noise_power) noexcept {
    users_ = users;
    rows_ = signatures.size() / std::max(users, 1);
    std::ranges::copy(signatures, signatures_.begin());
    ridge_ = std::max(0.0F, noise_power);
    for (int i = 0; i < users; ++i) {
        for (int j = 0; j <= i; ++j) {
            factor_[i * users + j] = dsp::correlate(signature(j), signature(i));
        }
        ridge_ = std::max(ridge_, noise_floor * factor_[i * users + i].real());
    }
    cholesky::factor(factor_.data(), users, ridge_);
}

void CdmaMmse::filter(int user, std::span<Complex> weights) const noexcept {
    std::array<cholesky::Entry, user_limit> mix{};
    mix[user] = ridge_;  // Keeps the mix within ±1 at any signal level.
    cholesky::solve(factor_.data(), users_, mix.data());

    weights = weights.first(rows_);
    std::ranges::fill(weights, Complex{});
    for (int k = 0; k < users_; ++k) {
        dsp::accumulate(signature(k), Complex(mix[k]), weights);
    }
    const float gain = dsp::correlate(signature(user), weights).real();
    if (std::isnormal(gain)) {
        dsp::scale(weights, 1 / gain, weights);
    } else {
        std::ranges::fill(weights, Complex{});
    }
}

}  // namespace chipcell::detection
