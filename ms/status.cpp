// The status of a terminal process. This file finds out how far each terminal has got, and writes
// the text. The tables of ms/metrics.cpp then fill in every number.
#include "chipcell/v1/control.pb.h"
#include "control/metrics.hpp"
#include "control/problems.hpp"
#include "ms/host.hpp"
#include "ms/metrics.hpp"

namespace chipcell::ms {
namespace {

using Stage = std::pair<std::string, std::string>;

/// How far a terminal has got on the air, and what stops it there.
Stage stage_on_air(const radio::Health& radio, const Terminal::Totals& totals) {
    if (!radio.problem.empty()) {
        return {"radio", runtime::printable(radio.problem)};
    }
    if (totals.locked) {
        return totals.hears_another_cell
                   ? std::pair{"attach", "the cell on the air is not the one that it attached to"}
                   : std::pair{"receiving", ""};
    }
    const std::string input =
        radio.peak > 0.98F ? "the input clips, so add attenuation"
                           : fmt::format("the input peaks at {:.0f} dBFS with a gain of {:.0f} dB",
                                         2 * to_db(radio.peak), radio.rx_gain_db);
    if (totals.sees_starts) {
        return {"header", "frames start, but their headers cannot be read; " + input};
    }
    return {"search",
            "no frame found within 135 kHz of radio.frequency_hz at this sample rate; " + input};
}

Stage stage_of(const radio::Health& radio, const Terminal::Totals& totals,
               const std::string& link_problem) {
    const auto [stage, problem] = stage_on_air(radio, totals);
    if (link_problem.empty()) {
        return {stage, problem};
    }
    return problem.empty() ? Stage{"attach", link_problem}
                           : Stage{stage, problem + "; and: " + link_problem};
}

}  // namespace

TerminalSample Host::sample(Station& station) {
    const Terminal::Totals totals = station.terminal.totals();
    auto [stage, obstacle] = stage_of(station.radio.health(), totals, link_.problem(station));
    return {.id = station.id,
            .radio = station.radio.sample(),
            .stage = std::move(stage),
            .obstacle = std::move(obstacle),
            .decisions = {static_cast<double>(totals.symbols),
                          static_cast<double>(totals.symbol_errors), totals.allowed_errors},
            .queues = totals.queues,
            .snr_db = totals.snr_db,
            .doppler_hz = totals.doppler_hz,
            .disturbed_share = totals.disturbed_share,
            .against_motion = totals.against_motion,
            .frames = totals.frames,
            .missed_frames = totals.missed_frames,
            .hit_frames = totals.hit_frames,
            .ungranted_frames = totals.ungranted_frames,
            .bursts = totals.bursts,
            .late_bursts = totals.late_bursts,
            .bursts_late_for_grants = totals.bursts_late_for_grants,
            .detections = totals.effort.detections,
            .detections_cut_short = totals.effort.cut_short};
}

void Host::describe(v1::Status& status) {
    const telemetry::Problems problems = board_.problems();
    status.set_ip_problem(ip_.problem());
    control::describe_problems(problems, status);

    std::vector<TerminalReading> terminals;
    std::vector<radio::Health> radios;
    for (Station& station : stations_) {
        const std::scoped_lock lock(totals_reader_);
        const Terminal::Totals totals = station.terminal.totals();
        const radio::Health& radio = radios.emplace_back(station.radio.health());
        const std::string link_problem = link_.problem(station);
        const auto [stage, problem] = stage_of(radio, totals, link_problem);

        v1::HostedTerminal& terminal = *status.mutable_terminal_host()->add_terminals();
        terminal.set_id(station.id);
        terminal.set_name(station.name);
        terminal.set_stage(stage);
        terminal.set_problem(problem);
        terminal.set_detector(std::string(totals.detector));
        control::describe_radio(radio, *terminal.mutable_radio());
        terminals.push_back({.station = station,
                             .totals = totals,
                             .recent = health_.recent(terminals.size()),
                             .is_attached = link_problem.empty(),
                             .is_receiving = problem.empty(),
                             .packets_dropped = ip_.counters(station.id).dropped});
    }

    control::daemon_metrics.report(
        {problems.size(), on_air_ && stations_[0].transmits, format_.sample_rate()}, status);
    host_metrics.report({stations_, link_}, status);
    terminal_metrics.report(terminals, status);
    control::radio_metrics.report(radios, status);
}

}  // namespace chipcell::ms
