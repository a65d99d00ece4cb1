#pragma once

#include <cstdint>

#include "dsp/types.hpp"

/// The inner loop of InterleaverSelector: the SINRs of several CDMA symbols, one to a SIMD lane.
namespace chipcell::feedback::selection_kernel {

inline constexpr int batch = 8;
inline constexpr int user_limit = 32;

/// What one receiver sees. User k's signature has the entry codes[k][n]·gain(f, k, a) for chip n
/// on antenna a, where f is that chip's subcarrier.
struct Receiver {
    int chips;
    int users;
    int antennas;
    const float* codes;
    /// gain(f, k, a) is gains[f·subcarrier_stride + k·user_stride + a·antenna_stride].
    const Complex* gains;
    std::ptrdiff_t subcarrier_stride;
    std::ptrdiff_t user_stride;
    std::ptrdiff_t antenna_stride;
    float noise_power;
    /// The one user that it detects; negative if it detects them all.
    int user;
};

/// A symbol's SINR is signal over disturbance.
struct Powers {
    float signal[batch];
    float disturbance[batch];
};

constexpr std::size_t scratch_size(std::size_t rows, std::size_t users) {
    return std::size_t{2} * batch * users * (rows + users);
}

/// Fills powers[u] for every detected user u, behind MMSE filters or, if `matched`, matched ones.
/// `subcarriers` is by chip, then symbol of the batch.
void measure(const Receiver& receiver, const std::int32_t* subcarriers, bool matched,
             float* scratch, Powers* powers) noexcept;

}  // namespace chipcell::feedback::selection_kernel
