#include "deploy/cli/cell/demo_report.hpp"

#include <fmt/format.h>

#include <cmath>

#include "deploy/cli/cell/figures.hpp"
#include "runtime/console.hpp"
#include "runtime/log.hpp"

namespace chipcell::cli::cell {
namespace {

using namespace std::chrono_literals;

constexpr std::string_view row_format =
    "{:>6} {:>6} {:>8} {:>9} {:>8} {:>9} {:>6} {:>11} {:>12} {:>10} {:>5}\n";

}  // namespace

void print_demo_heading() {
    runtime::print_progress(fmt::format(row_format, "air s", "users", "streams", "SER", "target",
                                        "power dB", "ZF dB", "raw Mbit/s", "down kbit/s",
                                        "up kbit/s", "late"));
}

void print_demo_row(const Sample& from, const Sample& to, double noise_dbfs) {
    const TransmitFigures sent(from.cell, to.cell);
    const ReceiveFigures received(from.host, to.host);
    runtime::print_progress(fmt::format(
        row_format, figure(to.seconds(), ".0f"), received.terminals, figure(sent.streams, ".1f"),
        figure(received.error_rate(), ".2e"), figure(sent.sep_target, ".1e"),
        figure(sent.power_dbfs - noise_dbfs, ".1f"), figure(sent.zf_power_dbfs - noise_dbfs, ".1f"),
        figure(sent.raw_bits_per_second / 1e6, ".2f"),
        figure(sent.downlink_bits_per_second / 1e3, ".0f"),
        figure(sent.uplink_bits_per_second / 1e3, ".0f"), sent.late_frames));
}

void print_demo_summary(const DemoRecord& record) {
    const Sample& warm = record.warm;
    const Sample& last = record.last;
    const TransmitFigures sent(warm.cell, last.cell);
    const ReceiveFigures received(warm.host, last.host);
    runtime::print_result(fmt::format(
        "\nAfter the warm-up: SER {} for a target of {}, at {} dB over the noise{}.\n{} of {} "
        "frames were late.\n",
        figure(received.error_rate(), ".2e"), figure(sent.sep_target, ".1e"),
        figure(sent.power_dbfs - record.noise_dbfs, ".1f"), sent.zf_remark(record.noise_dbfs),
        last.cell.late_frames(), last.cell.frames()));
    if (sent.uplink_symbols > 0) {
        runtime::print_result(
            fmt::format("On the uplink: SER {}, and {} bursts late.\n",
                        figure(ratio(sent.uplink_symbol_errors, sent.uplink_symbols), ".2e"),
                        received.late_bursts));
    }
    for (const Arrival& arrival : record.arrivals) {
        runtime::print_result(fmt::format("{} bytes of {} arrived, {} of them wrong.\n",
                                          arrival.bytes, runtime::printable(arrival.file),
                                          arrival.corrupt_bytes));
    }
    runtime::print_result(text_of(record.problems));
}

Report demo_report(const DemoRecord& record) {
    const Sample& warm = record.warm;
    const Sample& last = record.last;
    const TransmitFigures sent(warm.cell, last.cell);
    const ReceiveFigures received(warm.host, last.host);
    std::vector<Report> users;
    for (int i = 0; i < last.host.terminals_size(); ++i) {
        const v1::HostedTerminal& now = last.host.terminals(i);
        const v1::HostedTerminal& before = warm.host.terminals(i);
        const v1::AttachedTerminal& seen = find_terminal(last.cell, now.id());
        const v1::AttachedTerminal& first_seen = find_terminal(warm.cell, now.id());
        const LinkFigures up(first_seen.uplink(), seen.uplink(), sent.seconds);
        const auto streams = static_cast<double>(seen.stream_frames() - first_seen.stream_frames());
        const double stream_power =
            (seen.energy_share() - first_seen.energy_share()) / streams / air::data_symbols;
        users.emplace_back()
            .add("id", now.id())
            .add("symbols", now.symbols() - before.symbols())
            .add("symbol_errors", now.symbol_errors() - before.symbol_errors())
            .add("sep_target", seen.downlink().sep_target())
            .add("margin_db", seen.downlink().margin_db())
            .add("stream_power_db", to_db(stream_power) - record.noise_dbfs)
            .add("doppler_hz", seen.doppler_hz())
            .add("prediction_error", seen.prediction_error())
            .add("degree", seen.degree())
            .add("uplink_symbols", up.symbols)
            .add("uplink_symbol_errors", up.symbol_errors)
            .add("uplink_margin_db", seen.uplink().margin_db());
    }
    std::uint64_t bytes = 0;
    std::uint64_t corrupt_bytes = 0;
    for (const Arrival& arrival : record.arrivals) {
        bytes += arrival.bytes;
        corrupt_bytes += arrival.corrupt_bytes;
    }
    return Report()
        .add("users_attached", received.terminals)
        .add("attach_seconds", record.attached_seconds.value_or(NAN))
        .add("frames", last.cell.frames())
        .add("late_frames", last.cell.late_frames())
        .add("muted_frames", last.cell.muted_frames())
        .add("ungranted_frames", received.ungranted_frames)
        .add("streams", sent.streams)
        .add("streams_shed_for_conditioning", sent.shed_for_conditioning)
        .add("streams_shed_for_power", sent.shed_for_power)
        .add("realtime_factor",
             (last.seconds() - record.first.seconds()) / ((last.time - record.first.time) / 1.0s))
        .add("symbols", received.symbols)
        .add("symbol_errors", received.symbol_errors)
        .add("ser", received.error_rate())
        .add("tx_power_db", sent.power_dbfs - record.noise_dbfs)
        .add("zf_power_db", sent.zf_power_dbfs - record.noise_dbfs)
        .add("uplink_symbols", sent.uplink_symbols)
        .add("uplink_symbol_errors", sent.uplink_symbol_errors)
        .add("late_bursts", received.late_bursts)
        .add("skipped_uplink_frames", last.cell.skipped_uplink_frames())
        .add("interleaver", last.cell.interleaver())
        .add("uplink_interleaver", last.cell.uplink_interleaver())
        .add("feedback_bits_per_second", sent.feedback_bits_per_second)
        .add("pmepr_db", last.cell.pmepr_db())
        .add("detections", received.detections)
        .add("steps_per_detection", ratio(received.detector_steps, received.detections))
        .add("detections_cut_short", received.detections_cut_short)
        .add("solver", last.cell.solver())
        .add("iterations", sent.iterations)
        .add("gap_db", sent.gap_db)
        .add("bytes_delivered", bytes)
        .add("bytes_corrupt", corrupt_bytes)
        .add("users", users)
        .add("problems", report_of(record.problems));
}

}  // namespace chipcell::cli::cell
