#pragma once

#include <span>
#include <vector>

#include "waveform/downlink.hpp"

namespace chipcell::bs {

/// Deals an epoch's streams to the terminals that have a fresh report.
///
/// Each gets one first, whose test pattern keeps its margin steered. Those with data then share
/// the rest evenly, up to what they can use. If terminals outnumber streams, those with data come
/// first and all take turns.
class Scheduler {
public:
    /// With `fill`, streams that nobody needs are dealt too.
    Scheduler(int groups, int max_users, bool fill);

    /// `wanted` is how many streams each user has data for. Overwrites the grants' streams.
    void deal(std::span<const int> wanted, std::span<waveform::User> users,
              int most_streams = air::max_groups * air::group_size) noexcept;

private:
    int groups_;
    bool fill_;
    std::size_t turn_ = 0;  ///< the user who is served first
    std::vector<int> shares_;
};

}  // namespace chipcell::bs
