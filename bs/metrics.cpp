// The base station's metrics. A row is
//
//     {counter or gauge, name, unit, help[, how to read it[, its name in Prometheus]]}
//
// A row that does not say how to read it takes its value from a tally, where any thread counts:
//
//     tally.add<"name">();           // cell_metrics, in Cell or Uplink
//     totals_.tally.add<"name">();   // cell_metrics, in Downlink
//     session.tally.add<"name">();   // terminal_metrics
//
// After a change, renew docs/reference/metrics.md with `chipcell generate metrics.md`.
#include "bs/metrics.hpp"

#include <fmt/core.h>

#include "control/metrics.hpp"

namespace chipcell::bs {

using enum telemetry::MetricType;
using telemetry::MetricScope;
using telemetry::Table;

// clang-format off
const Table<CellReading> cell_metrics{MetricScope::daemon, {
    {gauge, "users_attached", "terminals", "Terminals that are attached",
     [](auto& now) { return now.terminals; }, "terminals"},
    {gauge, "capacity", "streams", "The streams that a full cell carries",
     [](auto& now) { return now.capacity; }},
    {gauge, "antennas", "", "The antennas that the base station uses",
     [](auto& now) { return now.antennas; }},

    // Frames and load
    {counter, "frames", "frames", "Downlink frames that were due",
     [](auto& now) { return now.totals.due_frames; }},
    {counter, "late_frames", "frames", "Frames that were dropped as they were not ready in time",
     [](auto& now) { return now.totals.late_frames; }},
    {counter, "made_frames", "frames", "Frames that were precoded, in time or not",
     [](auto& now) { return now.totals.downlink.frames; }},
    {counter, "muted_frames", "frames", "Frames sent without data, which needed too much power",
     [](auto& now) { return now.totals.downlink.muted_frames; }},
    {counter, "skipped_uplink_frames", "frames", "Uplink frames that were granted but not received",
     [](auto& now) { return now.cell.uplink().skipped_frames(); }},
    {gauge, "uplink_disturbed_share", "",
     "The share of the uplink's subcarriers with ten times the usual noise",
     [](auto& now) { return now.cell.uplink().disturbed_share(); }},
    {counter, "epochs", "epochs", "Epochs that the scheduler has planned"},
    {gauge, "overload_level", "steps", "Steps taken to save processor time; 0 if the cell keeps up",
     [](auto& now) { return now.totals.overload_level; }},
    {gauge, "stream_limit", "streams", "The most streams that the overload level allows",
     [](auto& now) { return now.totals.stream_limit; }},

    // Streams and power
    {counter, "streams_sum", "streams", "Streams in use, summed over the frames made",
     [](auto& now) { return now.totals.downlink.streams; }, "stream_frames_total"},
    {counter, "shed_conditioning_sum", "streams",
     "Streams withheld because channels were too much alike, summed over the frames made",
     [](auto& now) { return now.totals.downlink.shed_for_conditioning; }},
    {counter, "shed_power_sum", "streams",
     "Streams withheld for the power budget, summed over the frames made",
     [](auto& now) { return now.totals.downlink.shed_for_power; }},
    {counter, "vectors", "vectors", "Symbol vectors sent: one for each data symbol of each group",
     [](auto& now) { return now.totals.downlink.cost.vectors; }},
    {counter, "energy", "", "The summed power of the vectors sent, with full scale at 1",
     [](auto& now) { return now.totals.downlink.cost.energy; }},
    {counter, "zf_energy", "", "The energy that zero forcing would have needed for those vectors",
     [](auto& now) { return now.totals.downlink.cost.zf_energy; }, "zero_forcing_energy_total"},
    {counter, "energy_bound", "", "A proven lower bound on the energy that meets the same targets",
     [](auto& now) { return now.totals.downlink.cost.energy_bound; }},
    {counter, "iterations_sum", "iterations", "The solver's iterations, summed over the vectors",
     [](auto& now) { return now.totals.downlink.cost.iterations; }},
    {gauge, "pilot_dbfs", "dBFS", "The power of a pilot subcarrier",
     [](auto& now) { return now.totals.downlink.pilot_dbfs; }},
    {gauge, "power_reduction_db", "dB", "How far the cell keeps below its budget, for distortion",
     [](auto& now) { return now.totals.downlink.power_reduction_db; }},
    {gauge, "pmepr_db", "dB", "The power that 0.1 % of recent data samples exceed, over their mean",
     [](auto& now) { return to_db(now.totals.downlink.pmepr); }},

    // Feedback
    {gauge, "interleaver", "", "The index of the interleaver that the downlink uses",
     [](auto& now) { return now.totals.downlink.interleaver; }},
    {gauge, "uplink_interleaver", "", "The index of the interleaver that the uplink uses",
     [](auto& now) { return now.cell.uplink().interleaver(); }},
    {counter, "feedback_bits", "bits", "Channel state information that terminals have reported",
     [](auto& now) { return now.link.feedback_bits(); }},
    {counter, "rejected_messages", "messages", "Attaches and reports that were refused",
     [](auto& now) { return now.link.rejected_messages(); }, "refusals_total"},
}};

const Table<const StageClock*> stage_metrics{MetricScope::stage, {
    {counter, "seconds", "s", "The time spent in this stage, summed over all frames",
     [](auto& clock) { return clock->seconds(); }},
}};

const Table<TerminalReading> terminal_metrics{MetricScope::terminal, {
    {gauge, "doppler_hz", "Hz", "How fast the terminal's channel fades, as it reports it",
     [](auto& now) { return now.session.from_call.doppler_hz.load(); }},
    {gauge, "prediction_error", "", "The share of the channel's power that its reports miss",
     [](auto& now) { return now.session.from_call.prediction_error.load(); }},
    {gauge, "degree", "chips",
     "The degree of its chosen signatures, where 32 is as wide as can be; 0 if they are not chosen",
     [](auto& now) { return now.session.from_radio.degree.load(); }},
    {counter, "stream_frames", "streams", "Its downlink streams, summed over the frames sent",
     [](auto& now) { return now.session.from_radio.streams.value(); },
     "terminal_stream_frames_total"},
    {counter, "energy_share", "", "Its part of the cell's energy, by what its streams cost",
     [](auto& now) { return now.session.from_radio.energy.load(); }},
    {counter, "hit_bursts", "bursts", "Its uplink bursts that a burst of interference had hit",
     [](auto& now) { return now.session.from_radio.counts.hit_bursts.value(); }},
    {gauge, "ranged", "", "1 once the timing of the terminal's uplink has been found, else 0",
     [](auto& now) { return now.session.from_radio.ranged.load(); }},
    {gauge, "advance_us", "µs", "How early the terminal is told to send its bursts",
     [](auto& now) { return 1e6 * now.session.from_radio.advance / now.sample_rate; }},
    {gauge, "carrier_correction_hz", "Hz", "How far the terminal is told to shift its carrier",
     [](auto& now) { return now.session.from_radio.carrier_hz.load(); }},
    {counter, "packets_dropped", "packets", "IP packets to or from the terminal that were dropped",
     [](auto& now) { return now.packets_dropped; }, "dropped_packets_total"},
    {counter, "lost_grants", "grants", "Grants that were dropped as the terminal's call stalled"},
}};

const Table<LinkReading> link_metrics{MetricScope::link, {
    {gauge, "width", "", "The latest grant's streams (downlink) or subcarriers (uplink)",
     [](auto& link) { return link.gauges.grant.width.load(); }},
    {gauge, "sep_target", "", "The symbol error probability that the link aims for",
     // By way of text, the float 0.001 becomes 0.001 and not 0.0010000000475.
     [](auto& link) { return std::stod(fmt::format("{}", link.gauges.grant.sep.load())); }},
    {gauge, "margin_db", "dB", "The power that is added to hold the target",
     [](auto& link) { return link.gauges.quality.margin_db.load(); }},
    {gauge, "noise_dbfs", "dBFS", "The transmit power at which a subcarrier's SNR would be 0 dB",
     [](auto& link) { return link.gauges.quality.noise_dbfs.load(); }},
    {counter, "symbols", "symbols", "Symbols of the test pattern that were decided",
     [](auto& link) { return link.gauges.quality.symbols.value(); }},
    {counter, "symbol_errors", "symbols", "Symbols of the test pattern that were decided wrongly",
     [](auto& link) { return link.gauges.quality.symbol_errors.value(); }},
    {counter, "allowed_errors", "symbols", "The errors that the targets of those symbols allowed",
     [](auto& link) { return link.gauges.quality.allowed_errors.load(); }},
    {gauge, "recent_symbols", "symbols", "Symbols decided in the last few seconds",
     [](auto& link) { return link.recent.symbols; }},
    {gauge, "recent_symbol_errors", "symbols", "Symbols decided wrongly in the last few seconds",
     [](auto& link) { return link.recent.errors; }},
    {counter, "bytes_offered", "bytes", "Room for data in the grants, after coding and losses",
     [](auto& link) { return link.bytes_offered; }, "offered_bytes_total"},
    {counter, "bytes_carried", "bytes", "Data that has arrived in order, with its framing",
     [](auto& link) { return link.bytes_carried; }, "carried_bytes_total"},
}};
// clang-format on

telemetry::Declarations declared_metrics() {
    return telemetry::declarations_of(control::daemon_metrics, cell_metrics, control::radio_metrics,
                                      stage_metrics, terminal_metrics, link_metrics);
}

void check_tallies() {
    require_declared(CellTally::names(), declarations_of(cell_metrics));
    require_declared(SessionTally::names(), declarations_of(terminal_metrics));
}

}  // namespace chipcell::bs
