#pragma once

#include "deploy/cli/soak/drill.hpp"
#include "deploy/cli/soak/record.hpp"
#include "dsp/random.hpp"

namespace chipcell::cli::soak {

/// Takes a rig through its scenario, and keeps the record. Calls throw if a daemon dies or hangs.
class Run : private Drill::Cell {
public:
    Run(const Scenario& scenario, Rig& rig, Record& record);

    /// Call it every few milliseconds. Returns whether the run is over.
    bool advance();

private:
    struct UserFlow {
        int id;
        std::unique_ptr<Flow> flow;
    };

    bool is_served(int id) const override;
    bool is_excused(int id) const override { return !record_.users[id - 1].is_settled(); }
    std::uint64_t carried(int id, bool up) const override;
    bool kill(const Population* population) override;

    void add_flows(const Population& population);
    void play_faults();
    void allow_errors(const Fault& interferer, double now);
    void follow_interferers();
    void allow_recovery(const Population* population, double fault_end);
    void play_churn(double now);
    double draw_departure(const Population& population, double now);
    void poll();
    void count_frames(double now, const v1::BaseStationStatus& cell);
    void follow_user(int id, const v1::HostedTerminal* own, const v1::BaseStationStatus& cell);
    void follow_flow(const UserFlow& entry);
    void note_disturbance(int id, std::string_view what);
    void add_points();
    void measure(std::size_t daemon);

    const Scenario& scenario_;
    Rig& rig_;
    Record& record_;
    const std::chrono::steady_clock::time_point start_ = std::chrono::steady_clock::now();
    std::chrono::steady_clock::time_point last_poll_ = start_;
    dsp::Random random_;
    std::vector<UserFlow> flows_;
    std::optional<Drill> drill_;
    /// The scenario's duration, or the end of a drill that takes longer.
    double end_seconds_;
    bool is_poll_stale_ = false;  ///< A daemon has been killed since.
    std::map<int, double> departures_;
    std::size_t next_fault_ = 0;
    std::vector<std::size_t> active_faults_;
    double calm_from_;
    double quiet_from_ = 0;  ///< The same for any fault.
    v1::BaseStationStatus last_cell_;
    std::vector<Usage> usages_;

    // At the last point of the plots, and since then.
    double point_seconds_ = 0;
    SymbolCounts point_symbols_;
    CellTotals point_cell_;
    int fewest_served_;
    double slowest_message_ms_ = NAN;
};

}  // namespace chipcell::cli::soak
