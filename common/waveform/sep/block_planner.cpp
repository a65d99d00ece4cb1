#include "waveform/sep/block_planner.hpp"

#include <algorithm>

namespace chipcell::waveform::sep {
namespace {

using air::group_size;
using precoding::wide_degree;

/// A wide block is nearly as good with so many chips as with all...
constexpr int ample_wide_chips = 24;
/// ...and fades too deeply with fewer than these, so slow users' streams join it to make them up.
constexpr int least_wide_chips = 12;

using Counts = std::array<int, air::max_groups>;

/// Gives the user's streams, one by one, to the group with the most room.
template <typename Room>
void deal_streams(User& user, int groups, Counts& used, const Room& room) {
    int count = user.grant.stream_count();
    for (user.grant.streams = {}; count > 0; --count) {
        int best = 0;
        for (int group = 1; group < groups; ++group) {
            best = room(group) > room(best) ? group : best;
        }
        user.grant.streams[best] |= 1U << used[best]++;
    }
}

/// Whole users join the wide block, the last first, until it is large enough.
void widen(std::span<const Applicant> applicants, std::span<precoding::BlockStream> streams) {
    const auto wide = std::ranges::count(streams, wide_degree, &precoding::BlockStream::degree);
    auto chips = wide + group_size - std::ssize(streams);
    const User* joining = nullptr;
    for (auto i = std::ssize(streams) - 1; wide > 0 && i >= 0; --i) {
        if (streams[i].degree != wide_degree &&
            (chips < least_wide_chips || applicants[i].user == joining)) {
            streams[i].degree = wide_degree;
            joining = applicants[i].user;
            ++chips;
        }
    }
}

/// A block's streams get the allowance of the user's first, and a lone one makes up the rest by its
/// boost.
void allow(std::span<Applicant> own, std::uint32_t codes_in_use,
           const feedback::MagnitudeQuantiser& quantiser, GroupBlocks& blocks) {
    const User& user = *own[0].user;
    const auto shared = std::ranges::find_if(
        own, [](const Applicant& each) { return !std::has_single_bit(each.place.chips); });
    float allowance_db = 0;
    if (shared != own.end()) {
        const int chips = std::popcount(shared->place.chips);
        const auto used = static_cast<float>(std::popcount(shared->place.chips & codes_in_use));
        float power = std::numeric_limits<float>::min();
        for_each_bit(shared->place.chips, [&](int chip) {
            power += std::pow((*shared->magnitudes)[chip], 2.0F) / static_cast<float>(chips);
        });
        allowance_db =
            block_allowance_db(unknown_power(user) / std::sqrt(std::max(power, 1.0F)), chips,
                               used / static_cast<float>(chips), user.target.sep()) +
            flat_allowance_db(user);
    }
    LoneAllowance lone(user, quantiser);
    for (Applicant& stream : own) {
        stream.allowance_db = allowance_db;
        if (std::has_single_bit(stream.place.chips)) {
            const int chip = stream.place.number;
            const double steps = GroupBlocks::steps_in_db *
                                 (to_db(lone.at((*stream.magnitudes)[chip])) - allowance_db);
            blocks.bytes[chip] = std::lround(
                std::clamp<double>(GroupBlocks::alone + steps, GroupBlocks::alone, 255));
        } else {
            for_each_bit(stream.place.chips, [&](int chip) {
                blocks.bytes[chip] = std::countr_zero(stream.place.chips);
            });
        }
    }
}

/// What a stale report lets through of a block's other streams would drown a much weaker one. So
/// that is raised towards their mean, which costs little. One that is over its share of the budget
/// may yet be shed, so it counts only up to that.
void lift_weak_streams(std::span<Applicant> streams, double budget) {
    constexpr float least_share = 0.2F;
    const auto power_of_stream = [budget](const Applicant& stream) {
        return static_cast<float>(
            std::min(stream.weight * from_db(stream.allowance_db), budget / group_size));
    };
    std::array<float, group_size> means{};  // by each block's first chip
    for (const Applicant& stream : streams) {
        means[std::countr_zero(stream.place.chips)] +=
            power_of_stream(stream) / static_cast<float>(std::popcount(stream.place.chips));
    }
    const Applicant* last = nullptr;
    for (Applicant& stream : streams) {
        const float least =
            least_share * error_of(*stream.user) * means[std::countr_zero(stream.place.chips)];
        stream.allowance_db =
            last != nullptr && last->user == stream.user
                ? last->allowance_db
                : std::max(stream.allowance_db, static_cast<float>(to_db(least / stream.weight)));
        last = &stream;
    }
}

}  // namespace

void deal_degrees(const Parameters& parameters, int groups, std::span<User> users) noexcept {
    const int capacity = groups * group_size;
    int wide = 0;
    int narrow = 0;
    if (parameters.signatures == precoding::SignatureKind::automatic) {
        choose_degrees(users, groups);
    } else {
        std::ranges::for_each(users,
                              [&](User& user) { user.degree = parameters.signature_degree; });
    }
    for (const User& user : users) {
        (user.degree == group_size ? wide : narrow) += user.grant.stream_count();
    }
    if (wide == 0 || narrow == 0) {
        return;
    }
    const int wide_groups =
        std::min(wide, std::max((wide + group_size - 1) / group_size,
                                std::min(groups, (capacity - narrow) / ample_wide_chips)));
    Counts used{};
    for (User& user : users) {
        if (user.degree == group_size) {
            deal_streams(user, wide_groups, used, [&](int group) { return -used[group]; });
        }
    }
    Counts reserved{};
    for (int group = 0; group < wide_groups; ++group) {
        reserved[group] = std::max(ample_wide_chips - used[group], 0);
    }
    for (User& user : users) {
        if (user.degree != group_size) {
            deal_streams(user, groups, used, [&](int group) {
                return used[group] == group_size ? -capacity : -used[group] - reserved[group];
            });
        }
    }
}

GroupBlocks plan_blocks(const Parameters& parameters, std::span<Applicant> streams, double budget,
                        const feedback::MagnitudeQuantiser& quantiser) noexcept {
    std::array<precoding::BlockStream, group_size> all_needs;
    const auto needs = std::span(all_needs).first(streams.size());
    for (std::size_t i = 0; i < streams.size(); ++i) {
        const Applicant& stream = streams[i];
        if (i > 0 && stream.user == streams[i - 1].user) {
            needs[i] = needs[i - 1];
            continue;
        }
        int degree = stream.user->degree;
        if (parameters.signatures == precoding::SignatureKind::automatic && degree != group_size) {
            const auto own = std::ranges::count(streams, stream.user, &Applicant::user);
            degree = std::max(static_cast<int>(own), least_degree(error_of(*stream.user)));
        }
        needs[i].degree = degree == group_size ? wide_degree : degree;
        LoneAllowance lone(*stream.user, quantiser);
        std::ranges::transform(*stream.magnitudes, needs[i].costs.begin(), [&](float level) {
            constexpr float dead = 1e4F;
            const float alone = level > 0 && degree == 1 ? lone.at(level) / (level * level) : dead;
            return stream.weight * (degree == 1 ? alone : precoding::chip_cost(level));
        });
    }
    widen(streams, needs);
    std::array<precoding::BlockPlace, group_size> places;
    precoding::choose_blocks(needs, std::span(places).first(streams.size()));

    std::uint32_t codes_in_use = 0;
    for (std::size_t i = 0; i < streams.size(); ++i) {
        streams[i].place = places[i];
        codes_in_use |= 1U << places[i].number;
    }
    GroupBlocks blocks;
    blocks.bytes.fill(GroupBlocks::alone);
    for (auto rest = streams; !rest.empty();) {
        const auto count = std::ranges::count(rest, rest[0].user, &Applicant::user);
        allow(rest.first(count), codes_in_use, quantiser, blocks);
        rest = rest.subspan(count);
    }
    lift_weak_streams(streams, budget);
    return blocks;
}

}  // namespace chipcell::waveform::sep
