#include "bs/uplink_control.hpp"

namespace chipcell::bs {
namespace {

constexpr float ranging_snr_db = 10;
constexpr float ranging_step_db = 4;
constexpr int ranging_steps = 12;  // then the power starts low again

/// Longer than a burst takes to be granted, sent and searched for.
constexpr int first_wait_frames = 16;
constexpr int longest_wait_frames = 256;

constexpr int max_unheard = 24;

// A narrow grant sees its own fade's group delay, so timing moves slowly and in bounded steps.
constexpr float timing_gain = 0.1F;
constexpr float max_timing_error = 3;
constexpr float carrier_gain = 0.25F;
constexpr float power_gain = 0.25F;

}  // namespace

bool UplinkControl::wants_ranging(std::uint32_t frame) const noexcept {
    const std::uint32_t wait =
        std::min(first_wait_frames << std::min(attempts_ / 3, 8), longest_wait_frames);
    return !ranged_ && (attempts_ == 0 || frame - last_attempt_ >= wait);
}

float UplinkControl::start_ranging(std::uint32_t frame, float downlink_noise_dbfs) noexcept {
    last_attempt_ = frame;
    return downlink_noise_dbfs + ranging_snr_db +
           ranging_step_db * static_cast<float>(attempts_++ % ranging_steps);
}

void UplinkControl::observe(const waveform::UplinkGrant& grant,
                            const std::optional<waveform::UplinkMeasurement>& heard,
                            waveform::ErrorCount pattern) noexcept {
    if (grant.ranging_frame) {
        if (heard) {
            ranged_ = true;
            attempts_ = 0;
            unheard_ = 0;
            advance_ = grant.advance + heard->delay;
            carrier_hz_ = 0;
            noise_dbfs_ = grant.power_dbfs - heard->snr_db;
        }
        return;
    }
    unheard_ = heard ? 0 : unheard_ + 1;
    ranged_ = ranged_ && unheard_ < max_unheard;
    if (!heard) {
        return;
    }
    constexpr float max_hz = waveform::UplinkBand::max_correction_hz;
    advance_ += timing_gain * std::clamp(grant.advance + heard->delay - advance_, -max_timing_error,
                                         max_timing_error);
    carrier_hz_ =
        std::clamp(std::lerp(carrier_hz_, grant.carrier_hz - heard->carrier_hz, carrier_gain),
                   -max_hz, max_hz);
    noise_dbfs_ = std::clamp(std::lerp(noise_dbfs_, grant.power_dbfs - heard->snr_db, power_gain),
                             -200.0F, 100.0F);
    margin_.update(pattern.symbols, pattern.errors, grant.coding.sep);
}

}  // namespace chipcell::bs
