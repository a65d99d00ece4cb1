#pragma once

#include "waveform/sep/degrees.hpp"
#include "waveform/sep/grant.hpp"
#include "waveform/sep/settings.hpp"

namespace chipcell::waveform::sep {

/// For chosen signatures: gives each user its degree, and moves its streams to the groups that suit
/// it. A wide block is only as safe as it is large, so the users that need one are brought together
/// in as few groups as it takes. The others spread out, to have the most subcarriers to choose
/// from.
void deal_degrees(const Parameters& parameters, int groups, std::span<User> users) noexcept;

/// One stream of a group, on its way into a block.
struct Applicant {
    const User* user = nullptr;
    const std::array<float, air::group_size>* magnitudes = nullptr;
    float weight = 0;  ///< its power on an average subcarrier

    precoding::BlockPlace place{};
    float allowance_db = 0;  ///< the same for all streams of a user
};

/// Places the streams of one group, which come in the order of their users. `budget` is for
/// the sum of their powers.
GroupBlocks plan_blocks(const Parameters& parameters, std::span<Applicant> streams, double budget,
                        const feedback::MagnitudeQuantiser& quantiser) noexcept;

}  // namespace chipcell::waveform::sep
