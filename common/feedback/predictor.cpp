#include "feedback/predictor.hpp"

#include <algorithm>

#include "dsp/kernels.hpp"

namespace chipcell::feedback {
namespace {

constexpr float alpha = 0.6F;
constexpr float beta = alpha * alpha / (2 - alpha);  // Benedict and Bordner's optimum
constexpr std::uint32_t max_gap_frames = 8;

}  // namespace

ChannelPredictor::ChannelPredictor(int tones) : gain_(tones), rate_(tones), scratch_(tones) {}

void ChannelPredictor::observe(std::uint32_t frame, std::span<const Complex> gains) noexcept {
    const std::uint32_t gap = frame - last_frame_;
    last_frame_ = frame;
    if (!started_ || gap == 0 || gap > max_gap_frames) {
        std::ranges::copy(gains, gain_.begin());
        std::ranges::fill(rate_, Complex{});
        started_ = true;
        return;
    }

    // Common phase and delay change no magnitude, so they must stay out of the rate.
    dsp::multiply_conjugate(gains, gain_, scratch_);
    const double slope = dsp::phase_slope(scratch_);
    dsp::rotate(gain_, 1, slope, gain_);
    const Complex turn = phasor(std::arg(dsp::correlate(gains, gain_)));
    dsp::scale(gain_, turn, gain_);
    dsp::rotate(rate_, turn, slope, rate_);

    const auto frames = static_cast<float>(gap);
    dsp::accumulate(rate_, frames, gain_);
    std::ranges::copy(gains, scratch_.begin());
    dsp::accumulate(gain_, -1, scratch_);
    dsp::accumulate(scratch_, alpha, gain_);
    dsp::accumulate(scratch_, beta / frames, rate_);
}

}  // namespace chipcell::feedback
