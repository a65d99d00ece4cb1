#include "bs/scheduler.hpp"

#include <algorithm>

namespace chipcell::bs {

Scheduler::Scheduler(int groups, int max_users, bool fill)
    : groups_(groups), fill_(fill), shares_(max_users) {}

void Scheduler::deal(std::span<const int> wanted, std::span<waveform::User> users,
                     int most_streams) noexcept {
    const int capacity = std::min(groups_ * air::group_size, most_streams);
    std::fill_n(shares_.begin(), users.size(), 0);
    int left = capacity;

    // Goes round the users, giving one stream to each that is below its limit, until none is.
    const std::size_t first = turn_;
    const auto deal_up_to = [&](const auto& limit) {
        for (int before = -1; left > 0 && left != before;) {
            before = left;
            for (std::size_t step = 0; step < users.size() && left > 0; ++step) {
                const std::size_t user = (first + step) % users.size();
                if (users[user].report != nullptr && shares_[user] < limit(user)) {
                    ++shares_[user];
                    --left;
                    turn_ = user + 1;
                }
            }
        }
    };
    // A stream alone is too short for a PDU, so those with data get a few before the idle get one.
    constexpr int least_useful = 3;
    deal_up_to([&](std::size_t user) { return wanted[user] > 0 ? least_useful : 0; });
    deal_up_to([](std::size_t) { return 1; });
    deal_up_to([&](std::size_t user) { return wanted[user]; });
    deal_up_to([&](std::size_t) { return fill_ ? capacity : 0; });

    // Consecutive streams go to different groups. That keeps the groups' loads level, and a
    // terminal's own streams, which fade together, apart.
    int next = 0;
    for (std::size_t user = 0; user < users.size(); ++user) {
        auto& streams = users[user].grant.streams;
        streams = {};
        for (int count = 0; count < shares_[user]; ++count, ++next) {
            streams[next % groups_] |= 1U << (next / groups_);
        }
    }
}

}  // namespace chipcell::bs
