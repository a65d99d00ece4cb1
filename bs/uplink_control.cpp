#include "bs/uplink_control.hpp"

#include "feedback/dependable_gain.hpp"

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
// A comb also measures a delay only modulo a prefix, and would slip by one if it followed a late
// path for as long as that is the strongest. So the gain falls as in a running mean.
constexpr float first_timing_gain = 0.1F;
constexpr float least_timing_gain = 0.015F;
constexpr float max_timing_error = 3;
constexpr float carrier_gain = 0.25F;
constexpr float power_gain = 0.25F;
constexpr float statistics_gain = 1.0F / 32;

/// A slow channel's Doppler shift is measured only roughly, and erring low costs whole blocks.
constexpr float doppler_safety = 1.3F;

/// The mean gain is taken over so many fades, within these times.
constexpr float mean_wavelengths = 4;
constexpr float shortest_mean_seconds = 0.1F;
constexpr float longest_mean_seconds = 3;

/// What the detector loses to a channel's notches, for each unit of its selectivity.
constexpr float notch_loss_db = 2;

/// Distortion fades with the signal, so the power that is spent on fades need not overcome it.
/// Without this limit on it, the two would drive each other up.
constexpr float most_faded_excess = 4;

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

float UplinkControl::noise_dbfs() const {
    return static_cast<float>(to_db(excess_noise_ / gain_));
}

float UplinkControl::faded_by(std::uint32_t frame) const noexcept {
    return feedback::faded_share(doppler_safety * doppler_hz_,
                                 static_cast<std::int32_t>(frame - measured_) * air::frame_seconds);
}

void UplinkControl::look_ahead(std::uint32_t frame, float doppler_hz) noexcept {
    doppler_hz_ = doppler_hz;
    faded_ = faded_by(frame);
}

float UplinkControl::relative_gain() const noexcept {
    return std::lerp(gain_ / mean_gain_, 1.0F, faded_);
}

float UplinkControl::needed_dbfs(double sep) const noexcept {
    const float diversity = feedback::diversity_of(selectivity_.value_or(1));
    const float dependable = feedback::dependable_gain(
        {(1 - faded_) * gain_, faded_ * mean_gain_, diversity}, feedback::error_exponent(sep));
    const float in_a_fade = std::min(excess_noise_, most_faded_excess) / dependable;
    const float as_expected = excess_noise_ / std::lerp(gain_, mean_gain_, faded_);
    const float notches_db =
        notch_loss_db * std::lerp(last_selectivity_, selectivity_.value_or(0), faded_);
    return margin_db() + notches_db + static_cast<float>(to_db(std::max(in_a_fade, as_expected)));
}

void UplinkControl::follow_gain(std::uint32_t frame, float gain, float selectivity) noexcept {
    const auto seconds = static_cast<float>((frame - measured_) * air::frame_seconds);
    const float memory_seconds = std::clamp(mean_wavelengths / std::max(doppler_hz_, 1e-3F),
                                            shortest_mean_seconds, longest_mean_seconds);
    measured_seconds_ = std::min(measured_seconds_ + seconds, memory_seconds);
    mean_gain_ = std::lerp(mean_gain_, gain, seconds / (seconds + measured_seconds_ + 1e-3F));

    // The more the channel may have moved, the less the last measurements count.
    const float weight = std::min(1.0F, power_gain + 3 * std::sqrt(faded_by(frame)));
    gain_ = std::pow(gain_, 1 - weight) * std::pow(gain, weight);
    last_selectivity_ = std::lerp(last_selectivity_, selectivity, weight);
    measured_ = frame;
}

bool UplinkControl::observe(std::uint32_t frame, const waveform::UplinkGrant& grant,
                            const std::optional<waveform::UplinkMeasurement>& heard,
                            waveform::ErrorCount pattern) noexcept {
    const float quiet_snr =
        heard ? static_cast<float>(from_db(heard->snr_db)) * heard->excess_noise : 0;
    const auto gain =
        static_cast<float>(std::clamp(quiet_snr / from_db(grant.power_dbfs), 1e-10, 1e20));
    if (grant.ranging_frame) {
        if (heard) {
            ranged_ = true;
            attempts_ = 0;
            unheard_ = 0;
            advance_ = grant.advance + heard->delay;
            timing_gain_ = first_timing_gain;
            carrier_hz_ = 0;
            gain_ = mean_gain_ = gain;
            measured_ = frame;
            measured_seconds_ = 0;
        }
        return false;
    }
    unheard_ = heard ? 0 : unheard_ + 1;
    ranged_ = ranged_ && unheard_ < max_unheard;
    if (!heard) {
        return false;
    }
    if (bursts_.observe(heard->excess_noise, quiet_snr)) {
        return true;
    }
    constexpr float max_hz = waveform::UplinkBand::max_correction_hz;
    timing_gain_ = std::max(least_timing_gain, timing_gain_ / (1 + timing_gain_));
    advance_ += timing_gain_ * std::clamp(grant.advance + heard->delay - advance_,
                                          -max_timing_error, max_timing_error);
    carrier_hz_ =
        std::clamp(std::lerp(carrier_hz_, grant.carrier_hz - heard->carrier_hz, carrier_gain),
                   -max_hz, max_hz);
    follow_gain(frame, gain, heard->selectivity.value_or(0));
    excess_noise_ =
        std::lerp(excess_noise_, std::clamp(heard->excess_noise, 1e-3F, 1e6F), power_gain / 2);
    selectivity_ = heard->selectivity
                       ? std::optional(std::lerp(selectivity_.value_or(*heard->selectivity),
                                                 *heard->selectivity, statistics_gain))
                       : std::nullopt;
    margin_.update(pattern.symbols, pattern.errors, grant.coding.sep);
    return false;
}

}  // namespace chipcell::bs
