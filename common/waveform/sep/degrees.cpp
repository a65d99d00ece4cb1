#include "waveform/sep/degrees.hpp"

#include <algorithm>

#include "feedback/dependable_gain.hpp"

namespace chipcell::waveform::sep {
namespace {

/// Above this error, two chips cost less than one, although they must be shared.
constexpr float lone_error = 0.1F;

/// Above this one, less a little for each stream that narrows the choice, choosing does not pay.
constexpr float chosen_error = 0.25F;
constexpr float chosen_error_a_stream = 0.0065F;
/// Within this factor of that limit, one terminal's measure of its error is too rough to decide by.
constexpr float doubtful_factor = 1.5F;
constexpr float degree_hysteresis = 0.12F;

/// Equal error rates on all subcarriers would waste power on the worst, so a lone stream gets only
/// this share, in decibels, of what they would take.
constexpr float tempering = 0.6F;

}  // namespace

float error_of(const User& user) noexcept {
    return std::lerp(user.report->prediction_error, 1.0F,
                     feedback::faded_share(user.report->doppler_hz, user.report_delay_seconds));
}

float unknown_power(const User& user) noexcept {
    return std::min(1.0F, error_of(user) / user.relative_gain);
}

// A user's streams in a group share one block of their own. That costs no more than giving each a
// subcarrier, and lets the precoder spare the worst of them. Users near the limit all go the same
// way, by their mean: they gain little from either, and a split would leave both halves less room.
void choose_degrees(std::span<User> users, int groups) noexcept {
    const auto own_streams = [groups](const User& user) {
        return (user.grant.stream_count() + groups - 1) / groups;
    };
    const auto over_limit = [&](const User& user) {
        return error_of(user) /
               (chosen_error - chosen_error_a_stream * static_cast<float>(own_streams(user)));
    };
    const auto is_doubtful = [](float ratio) {
        return ratio < doubtful_factor && ratio * doubtful_factor > 1;
    };
    float doubtful = 0;
    float excess = 0;
    float were_wide = 0;  // less those that were not
    for (const User& user : users) {
        if (own_streams(user) > 0 && is_doubtful(over_limit(user))) {
            doubtful += 1;
            excess += over_limit(user) - 1;
            were_wide += user.degree == air::group_size ? 1 : -1;
        }
    }
    const bool doubtful_go_wide =
        doubtful > 0 && excess + degree_hysteresis * were_wide / std::sqrt(doubtful) > 0;
    for (User& user : users) {
        if (own_streams(user) > 0) {
            const float ratio = over_limit(user);
            const bool goes_wide = is_doubtful(ratio) ? doubtful_go_wide : ratio > 1;
            user.degree = goes_wide ? air::group_size
                                    : std::max(own_streams(user), least_degree(error_of(user)));
        }
    }
}

int least_degree(float error) noexcept {
    return error > lone_error ? 2 : 1;
}

// This is about a decibel short of what is needed, since a margin can add power but not take any.
float block_allowance_db(float error, int chips, float load, double sep) noexcept {
    constexpr float measured_exponent = 6.1F;  // of an SEP of 1e-3
    const float at_full_load = -7.8F * std::expm1(-error / 0.34F);
    const float narrowness = 1 + 0.2F * std::log2(air::group_size / static_cast<float>(chips));
    return at_full_load * narrowness * (0.35F + 0.65F * load) * feedback::error_exponent(sep) /
           measured_exponent;
}

float flat_allowance_db(const User& user) noexcept {
    constexpr float in_block_allowance_db = 3;
    if (user.report->diversity < 1) {
        return 0;
    }
    const float unknown = unknown_power(user);
    const float dependable =
        feedback::dependable_gain({1 - unknown, unknown, user.report->diversity},
                                  feedback::error_exponent(user.target.sep()));
    return std::max(0.0F, static_cast<float>(-to_db(dependable)) - in_block_allowance_db);
}

LoneAllowance::LoneAllowance(const User& user,
                             const feedback::MagnitudeQuantiser& quantiser) noexcept
    : step_(quantiser.step()),
      unknown_(unknown_power(user) + step_ * step_ / 6),
      exponent_(feedback::error_exponent(user.target.sep())) {}

float LoneAllowance::at(float level) noexcept {
    float& factor = known_[std::lround(level / step_)];
    if (factor == 0) {
        const float power = level * level;
        const float dependable =
            feedback::dependable_gain({std::max(power - unknown_, 0.0F), unknown_}, exponent_);
        factor = std::pow(std::max(1.0F, power / dependable), tempering);
    }
    return factor;
}

}  // namespace chipcell::waveform::sep
