#pragma once

#include "telemetry/checks.hpp"

namespace chipcell::ms {

/// A terminal's counts since the start, and its state now.
struct TerminalSample {
    int id = 0;
    telemetry::RadioSample radio{};
    /// As in control.proto: the first step that it has not got through, and why.
    std::string stage = "receiving";
    std::string obstacle{};

    telemetry::Decisions decisions{};
    telemetry::Queues queues{};
    float snr_db = 0;
    float doppler_hz = 0;
    float disturbed_share = 0;
    /// What the cell's waveform advises on a fast channel; empty before its first block.
    std::string_view against_motion{};
    std::uint64_t frames = 0;
    std::uint64_t missed_frames = 0;
    /// By bursts of interference.
    std::uint64_t hit_frames = 0;
    std::uint64_t ungranted_frames = 0;
    std::uint64_t bursts = 0;
    std::uint64_t late_bursts = 0;
    /// Of those, the ones whose grant had to be waited for.
    std::uint64_t bursts_late_for_grants = 0;
    std::uint64_t detections = 0;
    std::uint64_t detections_cut_short = 0;
};

/// Finds a terminal process's problems in its recent counts. Not thread-safe.
class Health {
public:
    /// `terminals` are always the same ones, by rising id.
    telemetry::Problems review(double seconds, std::span<const TerminalSample> terminals);

    /// The recent counts of the terminal at `index`.
    telemetry::Decisions recent(std::size_t index) const;

private:
    struct Terminal {
        double receiving_since = 0;
        /// Only since it has settled; the radio's has no such break.
        telemetry::Recent<TerminalSample> recent{};
        telemetry::Recent<TerminalSample> radio{};
    };

    void check_radios(telemetry::Problems& problems) const;

    std::vector<Terminal> terminals_;
};

}  // namespace chipcell::ms
