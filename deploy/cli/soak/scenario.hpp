#pragma once

#include "deploy/cli/cell/local_cell.hpp"

/// `chipcell soak`. docs/guide/soak.md describes the scenario's keys, and how a run is judged.
/// Times are in seconds of air time, from the moment at which all daemons first answer.
namespace chipcell::cli::soak {

/// Users of one kind, hosted by one chipcell-ms.
struct Population {
    std::string name;
    int users = 1;
    std::optional<channel::Profile> channel;
    std::optional<double> speed_kmh;
    std::optional<double> path_loss_db;
    std::optional<dsp::Modulation> modulation;
    std::optional<double> sep;
    double down_kbps = 0;
    double up_kbps = 0;
    int message_bytes = 500;
    std::optional<double> stay_seconds;
    double away_seconds = 2;

    int first_id = 0;  ///< Derived.
};

struct Fault {
    /// In a file, the emulator's faults take the place of `radio`.
    enum class Kind : std::uint8_t {
        kill,
        restart,
        pause,
        cut,
        delay,
        outage,
        set,
        tone,
        bursts,
        radio
    };

    std::string name;  ///< For people.
    Kind kind{};
    emulator::Fault radio{};
    double start = 0;
    double end = 0;
    /// Null for the base station, and for an interferer at all terminals.
    const Population* population = nullptr;
    bool is_at_base_station = false;
    /// The ids of the users that it touches.
    int first_id = 0;
    int last_id = 0;
    double delay_seconds = 0;
    std::vector<std::string> assignments;
    channel::Interference interference;  ///< Only its tone, or only its bursts.

    /// The name, with any settings or levels.
    std::string description() const;
    bool is_interferer() const { return kind == Kind::tone || kind == Kind::bursts; }
    /// The nodes whose radios it acts on.
    int first_node() const { return is_at_base_station ? emulator::base_station : first_id; }
    int last_node() const { return is_at_base_station ? emulator::base_station : last_id; }
};

/// Files for one population, with kills at random points.
struct DrillPlan {
    /// Null if the scenario has no drill.
    const Population* population = nullptr;
    int transfers = 500;  ///< Each way.
    double large_percent = 2;
    double client_kill_percent = 30;
    double daemon_kill_percent = 1;

    bool operator==(const DrillPlan&) const = default;
};

struct Limits {
    double attach_seconds = 10;
    double recovery_seconds = 2;
    double stall_seconds = 0.5;
    double latency_seconds = 2;
    double transfer_seconds = 120;
    std::optional<double> notice_seconds;
    double late_frames_percent = 1;
    double confidence = 0.999;
    double memory_growth_mib = 4;
    int descriptor_growth = 2;
    int thread_growth = 10;  ///< gRPC has one for each call in progress.
};

/// A scenario's file, and what the command line changes in it.
struct ScenarioSource {
    std::string path;
    std::optional<double> duration_seconds;
    std::vector<std::string> assignments;
};

struct Scenario {
    /// Checks all that can be checked without starting anything. Throws runtime::InputError.
    explicit Scenario(const ScenarioSource& source);

    /// What lies between a user of `population` and the base station.
    void shape(const Population& population, emulator::LinkConfig& link) const;

    std::string name;
    double duration_seconds = 10;
    cell::CellSettings cell;
    std::vector<Population> populations;
    int users = 0;
    /// By their starts, with repeats written out.
    std::vector<Fault> faults;
    /// Those that would end too late for anyone to recover.
    int faults_left_out = 0;
    DrillPlan drill;
    Limits limits;
};

}  // namespace chipcell::cli::soak
