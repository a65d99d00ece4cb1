#pragma once

#include <array>
#include <span>

#include "dsp/types.hpp"

namespace chipcell::feedback {

/// Predicts a channel's magnitudes some frames ahead, so that a report describes the time when it
/// will be used. It is a linear predictor of each subcarrier's complex gain, which stays smooth
/// through a fade where its magnitude has a corner. All subcarriers share its weights, which are
/// fitted to the last half second, so it needs no Doppler frequency or noise level.
class ChannelPredictor {
public:
    explicit ChannelPredictor(int tones);

    /// `gains` are on evenly spaced subcarriers. Their common phase and delay may differ from the
    /// last frame's. After a long gap in `frame` the history starts again.
    void observe(std::uint32_t frame, std::span<const Complex> gains) noexcept;

    /// By tone, with an arbitrary common phase and delay. It lasts until the next call of either.
    std::span<const Complex> predict(float frames_ahead) noexcept;

private:
    static constexpr int depth = 32;

    std::span<Complex> past(int age) {
        return std::span(history_).subspan((newest_ - age) % depth * tones_, tones_);
    }
    /// The decaying sum of Re(past(a)·conj(past(b))).
    double product(int a, int b) const {
        return products_[(newest_ - std::min(a, b)) % depth][std::abs(a - b)];
    }
    void learn() noexcept;

    std::size_t tones_;
    AlignedVector<Complex> history_;
    AlignedVector<Complex> scratch_;
    std::array<std::array<double, depth>, depth> products_{};  ///< by frame, then by lag
    unsigned newest_ = 0;
    double frames_learnt_ = 0;
    double slope_ = 0;  ///< what brings new gains to the history's delay
    std::uint32_t last_frame_ = 0;
    bool started_ = false;
};

}  // namespace chipcell::feedback
