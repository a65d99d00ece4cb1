#include "bs/scheduler.hpp"

#include <algorithm>
#include <functional>

namespace chipcell::bs {
namespace {

constexpr float service_memory_epochs = 16;

/// Below this share of its mean gain, a channel's worth falls with the square.
constexpr float fair_gain = 0.4F;
constexpr float least_worth = 0.02F;
/// A user whose channel is worth less is in a deep fade.
constexpr float faded_worth = 0.3F;
/// With data, it gets a few streams all the same after so many epochs.
constexpr int longest_wait_epochs = 4;
/// Without, it gets one after so many, which shows that it is still served.
constexpr int longest_idle_epochs = 12;

/// A stream alone is too short for a PDU.
constexpr int least_useful = 3;

}  // namespace

Scheduler::Scheduler(int groups, int max_users, bool fill)
    : groups_(groups), fill_(fill), shares_(max_users) {
    queue_.reserve(max_users);
}

/// Gives out streams one by one, until none is left or every user is at its limit.
template <typename Limit>
void Scheduler::deal_up_to(std::span<const Demand> demands, const Limit& limit) noexcept {
    const auto enqueue = [&](int user) {
        const Share& share = shares_[user];
        if (share.worth > 0 && share.streams < limit(user)) {
            const float served = demands[user].served +
                                 static_cast<float>(share.streams + 1) / service_memory_epochs;
            queue_.emplace_back(served / share.worth, user);
            std::ranges::push_heap(queue_, std::greater{});
        }
    };
    queue_.clear();
    for (int user = 0; user < std::ssize(demands) && left_ > 0; ++user) {
        enqueue(user);
    }
    for (; left_ > 0 && !queue_.empty(); --left_) {
        std::ranges::pop_heap(queue_, std::greater{});
        const int user = queue_.back().second;
        queue_.pop_back();
        ++shares_[user].streams;
        enqueue(user);
    }
}

void Scheduler::deal(std::span<Demand> demands, std::span<waveform::User> users,
                     int most_streams) noexcept {
    const int capacity = std::min(groups_ * air::group_size, most_streams);
    left_ = capacity;
    int present = 0;
    int busy = 0;
    for (std::size_t user = 0; user < users.size(); ++user) {
        const float gain = std::min(1.0F, users[user].relative_gain / fair_gain);
        const bool is_present = users[user].report != nullptr;
        shares_[user] = {is_present ? std::max(gain * gain, least_worth) : 0};
        present += is_present ? 1 : 0;
        busy += is_present && demands[user].wanted > 0 ? 1 : 0;
    }
    const auto is_faded = [&](int user) { return shares_[user].worth < faded_worth; };
    // A terminal's own streams fade together, so it catches up at no more than twice its share.
    const auto twice_even = [&](int among) { return 2 * ((capacity + among - 1) / among); };

    deal_up_to(demands, [&](int user) {
        const bool is_overdue =
            is_faded(user) && demands[user].epochs_waited >= longest_wait_epochs;
        return demands[user].wanted > 0 && is_overdue ? least_useful : 0;
    });
    deal_up_to(demands, [&](int user) {
        return demands[user].wanted > 0 && !is_faded(user) ? least_useful : 0;
    });
    deal_up_to(demands, [&](int user) {
        return is_faded(user) && demands[user].epochs_waited < longest_idle_epochs ? 0 : 1;
    });
    deal_up_to(demands, [&](int user) {
        return std::min(demands[user].wanted, twice_even(std::max(busy, 1)));
    });
    deal_up_to(demands, [&](int user) { return demands[user].wanted; });
    if (fill_) {
        deal_up_to(demands, [&](int) { return twice_even(present); });
        deal_up_to(demands, [&](int) { return capacity; });
    }
    for (std::size_t user = 0; user < users.size(); ++user) {
        Demand& demand = demands[user];
        const int streams = shares_[user].streams;
        demand.served += (static_cast<float>(streams) - demand.served) / service_memory_epochs;
        demand.epochs_waited =
            streams > 0 ? 0 : std::min(demand.epochs_waited + 1, longest_idle_epochs);
    }

    // Consecutive streams go to different groups. That keeps the groups' loads level, and a
    // terminal's own streams, which fade together, apart.
    int next = 0;
    for (std::size_t user = 0; user < users.size(); ++user) {
        auto& streams = users[user].grant.streams;
        streams = {};
        for (int count = 0; count < shares_[user].streams; ++count, ++next) {
            streams[next % groups_] |= 1U << (next / groups_);
        }
    }
}

}  // namespace chipcell::bs
