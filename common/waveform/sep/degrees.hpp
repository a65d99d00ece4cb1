#pragma once

#include "feedback/magnitudes.hpp"
#include "waveform/downlink.hpp"

/// What the base station makes of how far it can trust a report. Choosing subcarriers buys power
/// and spreading buys safety, so the degree grows with the report's error, and so does the power
/// that must be allowed for what the report does not show. docs/internals/tracking.md has the
/// measurements behind the rules.
namespace chipcell::waveform::sep {

/// The share of the channel's power that the report misses, with what its delay has added.
float error_of(const User& user) noexcept;

/// The same over the mean power that is reported now, to which a report's levels are relative.
float unknown_power(const User& user) noexcept;

/// Gives each user that has streams the degree that needs least power. 32 stands for as wide as can
/// be.
void choose_degrees(std::span<User> users, int groups) noexcept;

/// However few streams the user has.
int least_degree(float error) noexcept;

/// For a stream of an orthogonal block of two chips or more, of whose codes `load` are in use.
/// Chips that were chosen for their strength count as having less error.
float block_allowance_db(float error, int chips, float load, double sep) noexcept;

/// On top of that, for a channel with so few paths that a whole block can fade.
float flat_allowance_db(const User& user) noexcept;

/// The same for a stream that has one subcarrier to itself, by the level that was reported there.
class LoneAllowance {
public:
    LoneAllowance(const User& user, const feedback::MagnitudeQuantiser& quantiser) noexcept;

    /// As a factor in power, from 1 up.
    float at(float level) noexcept;

private:
    float step_;
    float unknown_;
    float exponent_;
    std::array<float, 1 << feedback::MagnitudeQuantiser::max_bits> known_{};  ///< 0 until needed
};

}  // namespace chipcell::waveform::sep
