#pragma once

#include <Eigen/Core>

#include "tests/unit/detection/blocks.hpp"

namespace chipcell::test {

/// A block as y = A·x + w, in dense matrices.
template <typename Real>
struct DenseBlock {
    using Vector = Eigen::VectorX<std::complex<Real>>;
    using Matrix = Eigen::MatrixX<std::complex<Real>>;

    Matrix a;
    Vector y;
    Real ridge;

    explicit DenseBlock(const ScfdmaBlock& block)
        : a(std::ssize(block.sent), std::ssize(block.sent)),
          y(a.rows()),
          ridge(block.noise_power / dsp::mean_energy(block.modulation)) {
        const auto size = static_cast<double>(a.rows());
        for (int k = 0; k < a.rows(); ++k) {
            y[k] = block.received[k];
            for (int i = 0; i < a.rows(); ++i) {
                a(k, i) = std::complex<double>(block.gains[k]) *
                          std::polar(1 / std::sqrt(size), -two_pi * k * i / size);
            }
        }
    }
};

}  // namespace chipcell::test
