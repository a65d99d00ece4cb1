#include "air/doppler_meter.hpp"

#include <algorithm>
#include <utility>

#include "dsp/kernels.hpp"

namespace chipcell::air {
namespace {

constexpr int slope_memory_frames = 128;
/// A slow channel needs longer to show all that it does.
constexpr int change_memory_frames = 256;

}  // namespace

void DopplerMeter::observe(const ReceivedFrame& frame) noexcept {
    constexpr float per_symbol = PilotFit::basis(1, middle_symbol + 1);
    const float energy = dsp::energy(frame.gain);
    const float slope = frame.terms > 1 ? per_symbol * per_symbol * dsp::energy(frame.term(1)) : 0;
    if (frame.is_hit || !std::isfinite(energy + slope)) {
        return;
    }
    frames_ = std::min(frames_ + 1, slope_memory_frames);
    gain_power_ += (energy - gain_power_) / static_cast<float>(frames_);
    slope_power_ += (slope - slope_power_) / static_cast<float>(frames_);
    compare_frames(frame);
}

// The estimates' noise is the same at both lags, and so drops out.
void DopplerMeter::compare_frames(const ReceivedFrame& frame) noexcept {
    const std::uint32_t number = frame.header.frame;
    const Past& near = past_[(number - 1) % far_lag];
    Past& far = past_[number % far_lag];
    float power = 0;
    float change = 0;
    for (std::size_t i = 0; i < probes; ++i) {
        const float now = std::sqrt(power_of(frame.gain[i * frame.gain.size() / probes]));
        const float near_step = now - near.magnitudes[i];
        const float far_step = now - std::exchange(far.magnitudes[i], now);
        power += now * now;
        change += far_step * far_step - near_step * near_step;
    }
    if (std::exchange(far.frame, number) == number - far_lag && near.frame == number - 1) {
        comparisons_ = std::min(comparisons_ + 1, change_memory_frames);
        magnitude_power_ += (power - magnitude_power_) / static_cast<float>(comparisons_);
        change_power_ += (change - change_power_) / static_cast<float>(comparisons_);
    }
}

// With a Jakes spectrum up to f, the RMS rates of change are √2·π·f for the gain and π·f for its
// magnitude. Each measure reads low outside its own range, so the larger one holds.
float DopplerMeter::hertz() const noexcept {
    const double fast = gain_power_ > 0 ? slope_power_ / gain_power_ / 2 : 0;
    const double slow = magnitude_power_ > 0 ? change_power_ / magnitude_power_ : 0;
    const double in_a_frame =
        std::sqrt(std::max(fast * frame_symbols * frame_symbols, slow / (far_lag * far_lag - 1)));
    return static_cast<float>(in_a_frame / std::numbers::pi / frame_seconds);
}

}  // namespace chipcell::air
