#pragma once

#include "air/frame_format.hpp"

namespace chipcell::air {

/// Wiener smoothing of a channel estimate over frequency, for a channel whose delays lie within
/// some span round zero. The widest span is a little more than the prefix, and removes some 7 dB of
/// the estimate's noise. Each halving of it removes nearly 3 dB more.
///
/// The band is filtered in blocks of 100 tones, so that the cost grows only linearly with it.
class DelayFilter {
public:
    /// In 128ths of a symbol, which are samples at 1.92 MS/s.
    static constexpr std::array<double, 5> spans{18, 12.5, 9, 5, 2};

    /// It starts with the widest span.
    explicit DelayFilter(const FrameFormat& format);

    /// Moves to the span that has left the least error in recent estimates, these included.
    void adapt(std::span<const Complex> gains, float noise_power) noexcept;
    double span() const { return spans[chosen_]; }

    /// `gains` is by tone. The noise in each is `noise_power`, over its weight if there are any.
    void smooth(std::span<Complex> gains, float noise_power,
                std::span<const float> weights = {}) const noexcept;

    /// Takes out all that a channel within the span could have put in, and scales the rest so that
    /// white noise keeps its power.
    void keep_noise(std::span<Complex> values) const noexcept;

    struct Mode;
    using Bank = std::array<std::vector<Mode>, spans.size()>;

private:
    const Bank& bank_;
    std::array<float, spans.size()> risks_{};  ///< recent means, over that of the widest span
    std::size_t chosen_ = 0;
    std::size_t next_block_ = 0;
};

}  // namespace chipcell::air
