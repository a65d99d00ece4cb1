#include "feedback/forecast.hpp"

#include <algorithm>
#include <utility>

#include "dsp/kernels.hpp"
#include "feedback/dependable_gain.hpp"

namespace chipcell::feedback {
namespace {

constexpr double score_memory_frames = 160;
constexpr int level_memory_frames = 96;

}  // namespace

Forecast::Forecast(int tones) : predictor_(tones), powers_(tones) {}

void Forecast::observe(std::uint32_t frame, std::span<const Complex> gains) noexcept {
    last_frame_ = frame;
    predictor_.observe(frame, gains);
    const float power = dsp::energy(gains) / static_cast<float>(gains.size());
    if (!std::isnormal(power)) {
        return;
    }
    follow_level(power);
    float variance = 0;
    for (std::size_t probe = 0; probe < probes; ++probe) {
        const float deviation = power_of(gains[tone_of(probe)]) / power - 1;
        variance += deviation * deviation / probes;
    }
    selectivity_ += (variance - selectivity_) / static_cast<float>(frames_);
    for (const Prediction& prediction : predictions_) {
        const auto age = static_cast<float>(frame - prediction.made);
        if (age >= prediction.first && age < prediction.last) {
            score(prediction, gains);
        }
    }
}

// A mean alone would take seconds to forget a much stronger past. The level matters only on a fast
// channel, whose fades are short, so one that lasts is taken for a new path loss.
void Forecast::follow_level(float power) noexcept {
    constexpr float peak_decay = 0.85F;
    constexpr float most_over_peak = 3;
    frames_ = std::min(frames_ + 1, level_memory_frames);
    peak_ = std::max(power, peak_decay * peak_);
    level_ =
        std::min(std::lerp(level_, power, 1 / static_cast<float>(frames_)), most_over_peak * peak_);
}

void Forecast::score(const Prediction& prediction, std::span<const Complex> gains) noexcept {
    float actual = 0;
    float predicted = 0;
    float product = 0;
    for (std::size_t probe = 0; probe < probes; ++probe) {
        const float power = power_of(gains[tone_of(probe)]);
        actual += power;
        predicted += prediction.magnitudes[probe] * prediction.magnitudes[probe];
        product += prediction.magnitudes[probe] * std::sqrt(power);
    }
    // After a step in path loss, no frame may outweigh all others.
    const double weight = 1 / std::max(probes * level_, (actual + predicted) / 4);
    if (std::isfinite(weight * predicted)) {
        constexpr double kept = 1 - 1 / score_memory_frames;
        actual_ = kept * actual_ + weight * actual;
        predicted_ = kept * predicted_ + weight * predicted;
        product_ = kept * product_ + weight * product;
    }
}

// Only magnitudes are compared, since no phase is reported. For Rayleigh fading, their mismatch
// grows from error/2 to 1 − (π/4)², and the parabola undoes that to within 0.01.
float Forecast::error() const noexcept {
    if (!(predicted_ > 0 && actual_ > 0)) {
        return 0;
    }
    const double mismatch = 1 - product_ * product_ / (actual_ * predicted_);
    return static_cast<float>(std::clamp(mismatch * (2 + 1.6 * mismatch), 0.0, 1.0));
}

float Forecast::diversity() const noexcept {
    return diversity_of(selectivity_);
}

std::span<const float> Forecast::expect(std::uint32_t frame, float frames_ahead) noexcept {
    const auto gains = predictor_.predict(static_cast<float>(frame - last_frame_) + frames_ahead);
    const auto span = static_cast<float>(frame - std::exchange(last_call_, frame).value_or(frame));
    auto* const spent = std::ranges::find_if(predictions_, [&](const Prediction& each) {
        return static_cast<float>(frame - each.made) + 1 >= each.last;
    });
    if (spent != predictions_.end()) {
        const float reach = std::min(span / 2, frames_ahead);
        *spent = {frame, frames_ahead - reach, frames_ahead + reach};
        for (std::size_t probe = 0; probe < probes; ++probe) {
            spent->magnitudes[probe] = std::sqrt(power_of(gains[tone_of(probe)]));
        }
    }

    // The predictor shrinks what it is unsure of, but not by the same measure.
    const float unknown = error();
    const auto scale =
        static_cast<float>((1 - unknown) * (predicted_ > 0 ? actual_ / predicted_ : 1));
    std::ranges::transform(gains, powers_.begin(),
                           [&](Complex gain) { return scale * power_of(gain) + unknown * level_; });
    return powers_;
}

}  // namespace chipcell::feedback
