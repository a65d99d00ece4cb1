#include "air/comb_interpolator.hpp"

#include <Eigen/Cholesky>
#include <algorithm>

#include "dsp/kernels.hpp"

namespace chipcell::air {
namespace {

constexpr double delay_span = 11.0 / 128;
constexpr double noise = 0.03;  // over the channel's power

Eigen::MatrixXd covariance(std::span<const int> rows, std::span<const int> columns) {
    return Eigen::MatrixXd::NullaryExpr(
        std::ssize(rows), std::ssize(columns), [&](Eigen::Index row, Eigen::Index column) {
            const double x = std::numbers::pi * delay_span * (rows[row] - columns[column]);
            return x == 0 ? 1 : std::sin(x) / x;
        });
}

}  // namespace

CombInterpolator::CombInterpolator(std::span<const int> known, std::span<const int> wanted) {
    Eigen::MatrixXd among_known = covariance(known, known);
    among_known.diagonal().array() += noise;
    const Eigen::MatrixXd weights = among_known.llt().solve(covariance(known, wanted));
    for (Eigen::Index row = 0; row < weights.rows(); ++row) {
        weights_.insert(weights_.end(), weights.row(row).begin(), weights.row(row).end());
    }
}

void CombInterpolator::interpolate(std::span<const Complex> known,
                                   std::span<Complex> wanted) const noexcept {
    std::ranges::fill(wanted, Complex{});
    for (std::size_t i = 0; i < known.size(); ++i) {
        dsp::accumulate(std::span(weights_).subspan(i * wanted.size(), wanted.size()), known[i],
                        wanted);
    }
}

}  // namespace chipcell::air
