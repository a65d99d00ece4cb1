// The metrics of a terminal process. A row is
//
//     {counter or gauge, name, unit, help[, how to read it[, its name in Prometheus]]}
//
// A row that does not say how to read it takes its value from Terminal::tally, where any thread
// counts with `tally.add<"name">()`. In host_metrics, such a row gives the sum over the terminals.
//
// After a change, renew docs/reference/metrics.md with `chipcell generate metrics.md`.
#include "ms/metrics.hpp"

#include "control/metrics.hpp"

namespace chipcell::ms {

using enum telemetry::MetricType;
using telemetry::MetricScope;
using telemetry::Table;

// clang-format off
const Table<HostReading> host_metrics{MetricScope::daemon, {
    {gauge, "connected", "", "1 while the feedback link to the base station is up, else 0",
     [](auto& now) { return now.link.connected(); }, "link_up"},
    {gauge, "hosted_terminals", "terminals", "Terminals that this process runs",
     [](auto& now) { return now.stations.size(); }},
}};

const Table<TerminalReading> terminal_metrics{MetricScope::terminal, {
    // State
    {gauge, "attached", "", "1 while the base station has accepted the terminal, else 0",
     [](auto& now) { return now.is_attached; }},
    {gauge, "locked", "", "1 while the terminal follows frames on the air, else 0",
     [](auto& now) { return now.totals.locked; }},
    {gauge, "receiving", "", "1 while the terminal receives the cell that it attached to, else 0",
     [](auto& now) { return now.is_receiving; }},
    {gauge, "snr_db", "dB", "The signal-to-noise ratio of a pilot subcarrier",
     [](auto& now) { return now.totals.snr_db; }},
    {gauge, "carrier_offset_hz", "Hz", "The offset of the carrier that the terminal hears",
     [](auto& now) { return now.totals.carrier_offset_hz; }},
    {gauge, "disturbed_share", "", "The share of the subcarriers with ten times the usual noise",
     [](auto& now) { return now.totals.disturbed_share; }},

    // Frames and bursts
    {counter, "frames", "frames", "Downlink frames that were received",
     [](auto& now) { return now.totals.frames; }},
    {counter, "missed_frames", "frames", "Frames with no readable header",
     [](auto& now) { return now.totals.missed_frames; }},
    {counter, "hit_frames", "frames", "Received frames that a burst of interference had hit",
     [](auto& now) { return now.totals.hit_frames; }},
    {counter, "held_frames", "frames", "Frames that had to wait for their grant"},
    {counter, "ungranted_frames", "frames", "Frames whose grant did not come in time",
     [](auto& now) { return now.totals.ungranted_frames; }},
    {counter, "gaps", "", "Breaks in the samples that reached the terminal's receiver",
     [](auto& now) { return now.totals.gaps; }},
    {counter, "bursts", "bursts", "Uplink bursts that were made",
     [](auto& now) { return now.totals.bursts; }},
    {counter, "late_bursts", "bursts", "Uplink bursts that were not ready in time",
     [](auto& now) { return now.totals.late_bursts; }},

    // Symbols and data
    {counter, "symbols", "symbols", "Symbols of the test pattern that were decided",
     [](auto& now) { return now.totals.symbols; }},
    {counter, "symbol_errors", "symbols", "Symbols of the test pattern that were decided wrongly",
     [](auto& now) { return now.totals.symbol_errors; }},
    {gauge, "recent_symbols", "symbols", "Symbols decided in the last few seconds",
     [](auto& now) { return now.recent.symbols; }},
    {gauge, "recent_symbol_errors", "symbols", "Symbols decided wrongly in the last few seconds",
     [](auto& now) { return now.recent.errors; }},
    {counter, "bytes_delivered", "bytes", "Data of transfers that was handed to a receiver",
     [](auto& now) { return now.station.inbox.delivered(); }, "terminal_delivered_bytes_total"},
    {counter, "packets_dropped", "packets", "IP packets to or from the terminal that were dropped",
     [](auto& now) { return now.packets_dropped; }, "terminal_dropped_packets_total"},

    // The detector, for the waveforms that need one
    {counter, "detections", "", "Symbol vectors or blocks that the detector has decided",
     [](auto& now) { return now.totals.effort.detections; }},
    {counter, "detector_steps", "steps", "The search nodes or iterations that the detections took",
     [](auto& now) { return now.totals.effort.steps; }},
    {counter, "detections_cut_short", "", "Detections that the detector's budget ended early",
     [](auto& now) { return now.totals.effort.cut_short; }},
}};
// clang-format on

telemetry::Declarations declared_metrics() {
    return telemetry::declarations_of(control::daemon_metrics, host_metrics, terminal_metrics,
                                      control::radio_metrics);
}

void check_tallies() {
    require_declared(telemetry::Tally<Terminal>::names(),
                     declarations_of(host_metrics, terminal_metrics));
}

}  // namespace chipcell::ms
