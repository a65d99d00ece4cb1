#pragma once

#include <span>
#include <vector>

#include "waveform/downlink.hpp"

namespace chipcell::bs {

/// What the scheduler knows of one user, and keeps from epoch to epoch.
struct Demand {
    /// How many streams it has data for.
    int wanted = 0;
    /// Its mean number of streams of late.
    float served = 0;
    int epochs_waited = 0;
};

/// Deals an epoch's streams to the terminals that have a fresh report.
///
/// Each gets one first, whose test pattern keeps its margin steered. Those with data then share
/// the rest, up to what they can use. If terminals outnumber streams, those with data come first.
///
/// The sharing is proportionally fair: each stream goes to the user whose channel is best against
/// what it has had. A channel counts only against the user's own mean, and only once it is well
/// below that. So users share evenly in the long run, however far they are, but one in a deep fade
/// waits while others can use its streams, and catches up afterwards.
class Scheduler {
public:
    /// With `fill`, streams that nobody needs are dealt too.
    Scheduler(int groups, int max_users, bool fill);

    /// There is a demand for each user. Overwrites the grants' streams.
    void deal(std::span<Demand> demands, std::span<waveform::User> users,
              int most_streams = air::max_groups * air::group_size) noexcept;

private:
    struct Share {
        float worth = 0;  ///< of its channel, up to 1; 0 without a report
        int streams = 0;
    };

    template <typename Limit>
    void deal_up_to(std::span<const Demand> demands, const Limit& limit) noexcept;

    int groups_;
    bool fill_;
    int left_ = 0;
    std::vector<Share> shares_;
    std::vector<std::pair<float, int>> queue_;  ///< a heap of users, by their claims
};

}  // namespace chipcell::bs
