#pragma once

#include "deploy/cli/soak/drill_books.hpp"
#include "deploy/cli/soak/flow.hpp"
#include "deploy/cli/soak/rig.hpp"
#include "deploy/cli/soak/user_log.hpp"

namespace chipcell::cli::soak {

/// One quantity against time.
struct Series {
    std::vector<double> seconds;
    std::vector<double> values;

    void add(double now, double value) {
        seconds.push_back(now);
        values.push_back(value);
    }

    /// The last quarter's median over the second quarter's. The first quarter is warm-up.
    double growth() const;
    double peak() const;
};

struct DaemonRecord {
    std::string name;
    Series memory_mib{};
    Series descriptors{};
    Series threads{};
    double cpu_seconds = 0;
};

/// Sums of the base station's counters, over all of its lives.
struct CellTotals {
    std::uint64_t frames = 0;
    std::uint64_t late_frames = 0;
    /// The same, outside the base station's own faults.
    std::uint64_t calm_frames = 0;
    std::uint64_t calm_late_frames = 0;
    // After the warm-up.
    std::uint64_t made_frames = 0;
    std::uint64_t streams = 0;
    std::uint64_t vectors = 0;
    double energy = 0;
    double zf_energy = 0;
};

/// All that a run has measured.
struct Record {
    /// The causes of excuses, besides the faults' indices.
    static constexpr int start = -1;
    static constexpr int absence = -2;
    static constexpr int drill_kill = -3;

    double seconds = 0;
    double wall_seconds = 0;
    /// Why it ended early; empty if it did not.
    std::string ending;
    std::vector<UserLog> users;  ///< By id, from 1.
    /// The slowest user's, by cause.
    std::map<int, double> recovery_seconds;
    /// By an interferer's index among the faults: from its start until a daemon had the problem
    /// `interference`. Absent if none had it while the interferer was on.
    std::map<int, double> notice_seconds;
    int users_attached = 0;
    int absences = 0;
    int disturbances = 0;
    std::string first_disturbance;
    DeliveryCounts delivery;
    DrillCounts drill;
    /// Of all daemons, when they were last asked.
    std::vector<v1::Problem> problems;
    /// How many settled users' messages took each whole number of milliseconds.
    std::map<int, std::uint64_t> latencies_ms;
    /// Of any message, arrived or not, since its user was settled.
    double longest_wait_seconds = 0;
    CellTotals cell;
    double air_mib = 0;
    std::vector<DaemonRecord> daemons;
    Series served;
    Series errors_over_target;
    Series late_percent;
    Series slowest_message_ms;

    int users_served() const;
    /// Of all downlinks.
    SymbolCounts symbols() const;
    /// NaN if no message has arrived.
    double latency_ms(double quantile) const;
};

/// One limit, and how the run stands against it.
struct Check {
    std::string name;
    bool passed;
    std::string detail;
};

std::vector<Check> judge(const Scenario& scenario, const Record& record);

}  // namespace chipcell::cli::soak
