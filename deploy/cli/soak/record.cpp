#include "deploy/cli/soak/record.hpp"

#include "deploy/cli/cell/figures.hpp"
#include "deploy/cli/report.hpp"

namespace chipcell::cli::soak {
namespace {

double median(std::vector<double> values) {
    std::ranges::sort(values);
    return values[values.size() / 2];
}

Check at_most(std::string name, double value, double limit, std::string_view unit,
              const std::string& where = {}) {
    return {std::move(name), !(value > limit),
            fmt::format("{}{}{}; the limit is {:g}", figure(value, ".3g"), unit,
                        where.empty() ? "" : " (" + where + ")", limit)};
}

Check check_attach(const Scenario& scenario, const Record& record) {
    if (std::ranges::any_of(record.users,
                            [](const UserLog& user) { return !user.was_ever_served(); })) {
        return {"attach", false, "not every user was served"};
    }
    const auto found = record.recovery_seconds.find(Record::start);
    return at_most("attach", found != record.recovery_seconds.end() ? found->second : NAN,
                   scenario.limits.attach_seconds, " s");
}

Check check_recovery(const Scenario& scenario, const Record& record) {
    double slowest = 0;
    std::string where;
    for (const auto& [cause, seconds] : record.recovery_seconds) {
        if (cause != Record::start && seconds > slowest) {
            slowest = seconds;
            where = cause == Record::absence ? "an absence"
                    : cause == Record::drill_kill
                        ? "a kill in the drill"
                        : fmt::format("{} at {:g} s", scenario.faults[cause].name,
                                      scenario.faults[cause].start);
        }
    }
    return at_most("recovery", slowest, scenario.limits.recovery_seconds, " s", where);
}

// Bursts that are over before the limit need not be noticed, nor a tone, which the cell avoids.
Check check_notice(const Scenario& scenario, const Record& record, double limit) {
    double slowest = NAN;
    std::string where;
    for (int index = 0; index < std::ssize(scenario.faults); ++index) {
        const Fault& fault = scenario.faults[index];
        if (fault.kind != Fault::Kind::bursts ||
            std::min(fault.end, record.seconds) <= fault.start + limit) {
            continue;
        }
        const std::string name = fmt::format("{} at {:g} s", fault.name, fault.start);
        const auto found = record.notice_seconds.find(index);
        if (found == record.notice_seconds.end()) {
            return {"notice", false, "no daemon reported interference during " + name};
        }
        if (!(found->second <= slowest)) {
            slowest = found->second;
            where = name;
        }
    }
    return at_most("notice", slowest, limit, " s", where);
}

// The confidence is for all users together, so each gets its share of the risk. An uplink without
// data is only sounded, too seldom in a crowd for power control to follow the fading.
Check check_errors(const char* name, ErrorTest UserLog::*link, const Scenario& scenario,
                   const Record& record) {
    const double risk = (1 - scenario.limits.confidence) / scenario.users;
    int missed = 0;
    double least_chance = INFINITY;
    std::string worst = "none has been counted";
    for (const Population& population : scenario.populations) {
        const int users = link == &UserLog::down || population.up_kbps > 0 ? population.users : 0;
        for (int id = population.first_id; id < population.first_id + users; ++id) {
            const ErrorTest& test = record.users[id - 1].*link;
            missed += test.chance() < risk ? 1 : 0;
            if (test.total().symbols > 0 && test.chance() < least_chance) {
                least_chance = test.chance();
                worst = fmt::format(
                    "the worst is user {}, with {} errors; the limit is {} (its target's {:.0f}, "
                    "plus what chance can add)",
                    id, test.total().errors, test.most_errors(risk), test.total().allowed_errors);
            }
        }
    }
    return {name, missed == 0, fmt::format("{} users over their limits; {}", missed, worst)};
}

Check check_drill(const DrillCounts& drill) {
    return {"drill", drill.wrong == 0 && drill.ended() == drill.planned,
            fmt::format("of {} files, {} were told read and {} failed, with {} senders, {} readers "
                        "and {} daemons killed; {} went wrong{}",
                        drill.planned, drill.read, drill.failed, drill.senders_killed,
                        drill.readers_killed, drill.daemons_killed, drill.wrong,
                        drill.wrong == 0 ? "" : "; first: " + drill.first_wrong)};
}

Check check_growth(const char* name, Series DaemonRecord::*series, double limit,
                   std::string_view unit, const Record& record) {
    const auto growth = [&](const DaemonRecord& daemon) { return (daemon.*series).growth(); };
    const DaemonRecord& worst = *std::ranges::max_element(record.daemons, {}, growth);
    return at_most(name, growth(worst), limit, unit, worst.name);
}

}  // namespace

double Series::growth() const {
    const std::ptrdiff_t quarter = std::ssize(values) / 4;
    return quarter == 0 ? 0
                        : median({values.end() - quarter, values.end()}) -
                              median({values.begin() + quarter, values.begin() + 2 * quarter});
}

double Series::peak() const {
    return values.empty() ? NAN : std::ranges::max(values);
}

int Record::users_served() const {
    return static_cast<int>(std::ranges::count_if(users, &UserLog::is_served));
}

SymbolCounts Record::symbols() const {
    SymbolCounts sum;
    for (const UserLog& user : users) {
        sum.symbols += user.down.total().symbols;
        sum.errors += user.down.total().errors;
        sum.allowed_errors += user.down.total().allowed_errors;
    }
    return sum;
}

double Record::latency_ms(double quantile) const {
    double rank = 0;
    for (const auto& entry : latencies_ms) {
        rank += quantile * static_cast<double>(entry.second);
    }
    std::uint64_t seen = 0;
    for (const auto& [ms, count] : latencies_ms) {
        if (static_cast<double>(seen += count) >= rank) {
            return ms;
        }
    }
    return NAN;
}

std::vector<Check> judge(const Scenario& scenario, const Record& record) {
    const Limits& limits = scenario.limits;
    const DeliveryCounts& delivery = record.delivery;
    // Each user of a drill has a sender and a reader at a daemon, which come and go at any moment.
    // A call through the gate holds its socket and a pair of sockets.
    constexpr int descriptors_of_a_call = 3;
    const int drill_calls =
        scenario.drill.population != nullptr ? 2 * scenario.drill.population->users : 0;
    std::vector<Check> checks{
        {"completion", record.ending.empty(),
         record.ending.empty() ? "no daemon died or hung, and all stopped cleanly" : record.ending},
        check_attach(scenario, record),
        {"integrity", delivery.corrupt_bytes == 0,
         fmt::format("{} wrong bytes in {}", delivery.corrupt_bytes, delivery.bytes)},
        {"delivery", delivery.lost + delivery.misplaced == 0,
         fmt::format("{} messages arrived, {} out of turn; {} were reported as failed, and {} lost "
                     "in silence",
                     delivery.messages, delivery.misplaced, delivery.failed, delivery.lost)},
        check_recovery(scenario, record),
        {"isolation", record.disturbances == 0,
         fmt::format("{} disturbances without a fault{}", record.disturbances,
                     record.disturbances == 0 ? "" : "; first: " + record.first_disturbance)},
        at_most("latency", record.longest_wait_seconds, limits.latency_seconds, " s"),
        at_most("late frames",
                100 * cell::ratio(record.cell.calm_late_frames, record.cell.calm_frames),
                limits.late_frames_percent, " %"),
        check_errors("downlink errors", &UserLog::down, scenario, record),
        check_growth("memory growth", &DaemonRecord::memory_mib, limits.memory_growth_mib, " MiB",
                     record),
        check_growth("descriptor growth", &DaemonRecord::descriptors,
                     limits.descriptor_growth + descriptors_of_a_call * drill_calls, "", record),
        check_growth("thread growth", &DaemonRecord::threads, limits.thread_growth + drill_calls,
                     "", record)};
    if (scenario.cell.host().transmit) {
        checks.insert(checks.end() - 3,
                      check_errors("uplink errors", &UserLog::up, scenario, record));
    }
    if (limits.notice_seconds) {
        checks.push_back(check_notice(scenario, record, *limits.notice_seconds));
    }
    if (scenario.drill.population != nullptr) {
        checks.push_back(check_drill(record.drill));
    }
    return checks;
}

}  // namespace chipcell::cli::soak
