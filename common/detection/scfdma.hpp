#pragma once

#include <array>
#include <memory>
#include <span>
#include <string_view>

#include "dsp/qam.hpp"

namespace chipcell::detection {

enum class ScfdmaKind : std::uint8_t {
    zf,
    mmse,
    box,
    mmse_threshold,
    box_threshold,
    one_by_one,
    ep
};

/// As users write them, in the enumeration's order.
inline constexpr std::array<std::string_view, 7> scfdma_names{
    "zf", "mmse", "box", "mmse-threshold", "box-threshold", "one-by-one", "ep"};

constexpr std::string_view name_of(ScfdmaKind kind) {
    return scfdma_names[static_cast<int>(kind)];
}

/// Detects SC-FDMA blocks y = diag(gains)·F·x + w, with F the unitary forward DFT and x on the
/// odd-integer grid. Allocates only when constructed. Not thread-safe: one for each worker.
class ScfdmaDetector {
public:
    /// Throws std::invalid_argument unless every size is a multiple of 4, up to 2048.
    ScfdmaDetector(ScfdmaKind kind, std::span<const int> sizes);
    ScfdmaDetector(ScfdmaDetector&&) noexcept;
    ScfdmaDetector& operator=(ScfdmaDetector&&) noexcept;
    ~ScfdmaDetector();

    /// The spans have one of the sizes, and any alignment; `noise_power` is E|w|² on a subcarrier.
    /// `symbols` gets soft estimates of x, each nearest to the scheme's decision. They are zero if
    /// every gain is, if an input is not finite, or if the size was not announced.
    void detect(std::span<const Complex> received, std::span<const Complex> gains,
                float noise_power, dsp::Modulation modulation, std::span<Complex> symbols) noexcept;

private:
    struct State;
    std::unique_ptr<State> state_;
};

}  // namespace chipcell::detection
