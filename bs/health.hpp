#pragma once

#include <map>

#include "telemetry/checks.hpp"

namespace chipcell::bs {

/// A terminal's counts since it attached, and its state now.
struct TerminalSample {
    struct Link {
        telemetry::Decisions decisions;
        bool margin_is_at_ceiling = false;
        bool has_floor = false;
    };

    int id = 0;
    std::uint32_t token = 0;
    bool transmits = false;
    bool adapts = false;
    float doppler_hz = 0;
    Link down{};
    Link up{};
    telemetry::Queues queues{};

    std::uint64_t epochs = 0;
    std::uint64_t epochs_without_report = 0;
    std::uint64_t epochs_with_late_report = 0;
    /// By how much those reports were late, in all.
    std::uint64_t report_delay_frames = 0;
    std::uint64_t epochs_served = 0;
    std::uint64_t epochs_priced_out = 0;

    /// Ranging bursts that were not heard, since the last that was.
    int failed_rangings = 0;
    std::uint64_t bursts = 0;
    std::uint64_t unheard_bursts = 0;
    /// By bursts of interference.
    std::uint64_t hit_bursts = 0;
};

struct Session;

/// From any thread.
TerminalSample sample_of(const Session& session);

/// The cell's counts since the start, and its state now.
struct CellSample {
    bool on_air = true;
    bool is_timed = true;
    double power_budget_dbfs = 0;
    /// By how much the cell keeps below that, since more would buy nothing.
    double power_reduction_db = 0;
    /// What the downlink's waveform advises on fast channels.
    std::string_view against_motion{};
    /// Of the uplink's subcarriers.
    float disturbed_share = 0;
    telemetry::RadioSample radio{};
    int overload_level = 0;
    int stream_limit = 0;
    int capacity = 0;

    std::uint64_t due_frames = 0;
    std::uint64_t late_frames = 0;
    std::uint64_t made_frames = 0;
    std::uint64_t skipped_uplink_frames = 0;
    /// Summed over the frames made.
    std::uint64_t streams = 0;
    std::uint64_t shed_for_power = 0;
    std::uint64_t shed_for_conditioning = 0;
    double making_seconds = 0;
    double sending_seconds = 0;
};

/// Finds the base station's problems in its recent counts. Not thread-safe.
class Health {
public:
    /// `terminals` are all that are attached.
    telemetry::Problems review(double seconds, CellSample cell,
                               std::span<const TerminalSample> terminals);

    /// The recent counts of a terminal's downlink or uplink.
    telemetry::Decisions recent(int terminal, TerminalSample::Link TerminalSample::*link) const;

private:
    struct Terminal {
        double attached = 0;
        telemetry::Recent<TerminalSample> recent{};
    };

    void follow(double seconds, std::span<const TerminalSample> terminals, bool is_silent);

    telemetry::Recent<CellSample> cell_;
    std::map<int, Terminal> terminals_;
};

}  // namespace chipcell::bs
