#include "bs/health.hpp"

#include "air/frame_format.hpp"
#include "arq/queues.hpp"
#include "bs/session.hpp"

namespace chipcell::bs {
namespace {

using telemetry::Kind;
using telemetry::Problems;
using RecentCell = telemetry::Recent<CellSample>;
using Terminal = telemetry::Recent<TerminalSample>;
using Terminals = telemetry::Group<TerminalSample>;

constexpr double frame_ms = 1e3 * air::frame_seconds;

// Shares of the streams that were dealt. Link adaptation leaves the last quarter to shedding on
// purpose, and one terminal's streams fade together, so some are always ill-conditioned.
constexpr double tolerated_power_shed = 0.05;
constexpr double tolerated_adapted_shed = 0.4;
constexpr double tolerated_conditioning_shed = 0.25;

constexpr double tolerated_missing_reports = 0.1;
constexpr double tolerated_late_reports = 0.5;
constexpr double tolerated_unheard_bursts = 0.1;
/// Each attempt is 4 dB stronger than the last.
constexpr int tolerated_rangings = 8;

void check_frames(const RecentCell& cell, Problems& problems) {
    const CellSample& now = cell.now();
    if (cell.always(&CellSample::overload_level) || now.stream_limit < now.capacity) {
        problems.push_back(
            {Kind::overloaded,
             fmt::format("the base station is short of time: its solver stops early, which costs "
                         "power, and {} of {} streams are allowed",
                         now.stream_limit, now.capacity),
             "raise precoder.workers, free a core, or lower radio.sample_rate"});
    }
    const double due = cell.rise(&CellSample::due_frames);
    if (cell.exceeds(&CellSample::late_frames, telemetry::tolerated_loss,
                     &CellSample::due_frames)) {
        const double made = std::max(cell.rise(&CellSample::made_frames), 1.0);
        const double making_ms = 1e3 * cell.rise(&CellSample::making_seconds) / made;
        const double sending_ms = 1e3 * cell.rise(&CellSample::sending_seconds) / made;
        const bool is_slow = making_ms + sending_ms > 2 * frame_ms / 3;
        problems.push_back(
            {Kind::frames_late,
             fmt::format("{:.0f} % of the downlink's frames are late; a {:g} ms frame takes {:.1f} "
                         "ms to make and {:.1f} ms to send",
                         100 * cell.rise(&CellSample::late_frames) / due, frame_ms, making_ms,
                         sending_ms),
             !is_slow ? "the radio or its thread is kept waiting, so set realtime.priority, free a "
                        "core, or raise radio.lead_frames"
             : making_ms > sending_ms
                 ? "raise precoder.workers or lower radio.sample_rate"
                 : "the radio's driver is slow or stalled, so check its cable"});
    }
    if (cell.exceeds(&CellSample::skipped_uplink_frames, telemetry::tolerated_loss,
                     &CellSample::due_frames)) {
        problems.push_back(
            {Kind::frames_lost,
             fmt::format("{:.0f} % of the uplink's frames are skipped, for want of samples or time",
                         100 * cell.rise(&CellSample::skipped_uplink_frames) / due),
             "unless the radio loses samples, choose a faster uplink.detector or free a core"});
    }
}

/// The waveform's advice if any of the terminals moves fast, and else `otherwise`.
std::string remedy_for(const Terminals& group, const CellSample& cell, std::string_view otherwise) {
    const auto fast = group.where(
        [](const Terminal& each) { return each.now().doppler_hz > telemetry::fast_doppler_hz; });
    return fast ? fmt::format("the channel of {} moves fast, so set {}", fast.names(),
                              cell.against_motion)
                : std::string(otherwise);
}

constexpr const char* distortion_remedy =
    "the radios' distortion is the likely cause, so choose a lower cell.modulation or a code in "
    "cell.code_rate, or lower the gain of an overdriven amplifier";

void check_shedding(const RecentCell& cell, const Terminals& all, Problems& problems) {
    const auto dealt = [](const CellSample& each) {
        return each.streams + each.shed_for_power + each.shed_for_conditioning;
    };
    const auto percent = [&](auto shed) { return 100 * cell.rise(shed) / cell.rise(dealt); };
    const bool adapts = bool{all.where([](const Terminal& each) { return each.now().adapts; })};
    const bool is_held_down = cell.now().power_reduction_db > 0;
    const std::string remedy = remedy_for(
        all, cell.now(),
        is_held_down ? distortion_remedy
                     : "raise radio.tx_gain_db or cell.power_budget_dbfs, lessen the path loss, or "
                       "ask for less with cell.modulation and cell.sep");
    if (const auto group = all.where([](const Terminal& each) {
            return each.is_full() && each.rise(&TerminalSample::epochs_served) == 0 &&
                   each.rise(&TerminalSample::epochs_priced_out) > 0;
        })) {
        problems.push_back({Kind::shed_for_power,
                            fmt::format("no stream to {} fits in cell.power_budget_dbfs = {:g}",
                                        group.names(), cell.now().power_budget_dbfs),
                            remedy});
    }
    const bool sheds = cell.exceeds(&CellSample::shed_for_power,
                                    adapts ? tolerated_adapted_shed : tolerated_power_shed, dealt);
    if (is_held_down && (sheds || (!adapts && cell.rise(&CellSample::shed_for_power) > 0))) {
        problems.push_back(
            {Kind::error_floor,
             fmt::format(
                 "the terminals' noise rises with the cell's own power, so it keeps {:.0f} dB "
                 "below its budget, and sheds {:.0f} % of the streams",
                 cell.now().power_reduction_db, percent(&CellSample::shed_for_power)),
             remedy});
    } else if (sheds) {
        problems.push_back(
            {Kind::shed_for_power,
             fmt::format("{:.0f} % of the streams are shed, because holding their targets would "
                         "take more than cell.power_budget_dbfs = {:g}",
                         percent(&CellSample::shed_for_power), cell.now().power_budget_dbfs),
             remedy});
    }
    if (cell.exceeds(&CellSample::shed_for_conditioning, tolerated_conditioning_shed, dealt)) {
        problems.push_back(
            {Kind::shed_for_conditioning,
             fmt::format("{:.0f} % of the streams are shed, because their channels are too alike "
                         "to be told apart",
                         percent(&CellSample::shed_for_conditioning)),
             "set signatures.kind = \"auto\", or raise precoder.max_zf_loss_db at a cost in "
             "power"});
    }
}

void check_reports(const RecentCell& cell, const Terminals& all, Problems& problems) {
    if (const auto group = all.where([](const Terminal& each) {
            return each.exceeds(&TerminalSample::epochs_without_report, tolerated_missing_reports,
                                &TerminalSample::epochs);
        })) {
        problems.push_back(
            {Kind::reports_missing,
             fmt::format(
                 "no channel reports come from {}, so nothing can be sent there in {:.0f} "
                 "% of the epochs",
                 group.names(),
                 group.percent(&TerminalSample::epochs_without_report, &TerminalSample::epochs)),
             "a terminal reports only while it hears the downlink; `chipcell status` at its "
             "daemon says why it does not"});
    }
    // Without timestamps a radio's buffers delay every report, and nothing has a deadline.
    if (const auto group = all.where([&](const Terminal& each) {
            return cell.now().is_timed && each.now().transmits &&
                   each.exceeds(&TerminalSample::epochs_with_late_report, tolerated_late_reports,
                                &TerminalSample::epochs);
        })) {
        problems.push_back(
            {Kind::reports_late,
             fmt::format("the reports of {} come about {:.0f} ms late: the gRPC wire is slow, or "
                         "the terminal is behind",
                         group.names(),
                         frame_ms * group.rise(&TerminalSample::report_delay_frames) /
                             group.rise(&TerminalSample::epochs_with_late_report)),
             "use a faster wire or free a core at the terminal, or allow for the delay with "
             "feedback.slack_frames"});
    }
}

void check_bursts(const Terminals& all, Problems& problems) {
    if (const auto group = all.where(
            [](const Terminal& each) { return each.now().failed_rangings > tolerated_rangings; })) {
        problems.push_back(
            {Kind::uplink_unheard,
             fmt::format("nothing is heard from {} on the uplink", group.names()),
             "see whether the terminal's status has a problem; if not, check that both ends have "
             "the same radio.uplink_frequency_hz, and the cable and gains between them"});
    }
    if (const auto group = all.where([](const Terminal& each) {
            return each.steady_rise(&TerminalSample::unheard_bursts) >
                   8 + tolerated_unheard_bursts * each.rise(&TerminalSample::bursts);
        })) {
        problems.push_back(
            {Kind::bursts_lost,
             fmt::format("{:.0f} % of the uplink bursts of {} are not heard",
                         group.percent(&TerminalSample::unheard_bursts, &TerminalSample::bursts),
                         group.names()),
             "the terminal's status says whether they leave late; if they do not, raise its "
             "radio.tx_gain_db"});
    }
}

void check_interference(const RecentCell& cell, const Terminals& all, Problems& problems) {
    if (const auto group = all.where([](const Terminal& each) {
            return each.steady_rise(&TerminalSample::hit_bursts) >
                   8 + telemetry::tolerated_loss * each.rise(&TerminalSample::bursts);
        })) {
        problems.push_back(telemetry::describe_bursts(
            "uplink frames of " + group.names(),
            group.percent(&TerminalSample::hit_bursts, &TerminalSample::bursts)));
    }
    if (cell.always([](const CellSample& each) {
            return each.disturbed_share > telemetry::tolerated_disturbed_share;
        })) {
        problems.push_back(
            telemetry::describe_disturbed_band("the base station", cell.now().disturbed_share));
    }
}

void check_target(const CellSample& cell, const Terminals& all,
                  TerminalSample::Link TerminalSample::*link, Problems& problems) {
    const bool is_down = link == &TerminalSample::down;
    const auto decisions = [link](const TerminalSample& each) { return (each.*link).decisions; };
    const char* const name = is_down ? "downlink" : "uplink";
    const auto remedy = [&](const Terminals& group) -> std::string {
        return is_down ? remedy_for(group, cell,
                                    "the terminal's status names the likely cause; a code in "
                                    "cell.code_rate, or a "
                                    "lower cell.modulation, bears more errors")
                       : "raise the terminal's radio.tx_gain_db if it is far away; against motion, "
                         "interference or distortion, set a code in uplink.code_rate";
    };
    if (const auto group =
            all.where([&](const Terminal& each) { return (each.now().*link).has_floor; })) {
        problems.push_back({Kind::error_floor,
                            fmt::format("the {} of {} has errors that no power cures, so its "
                                        "margin has stepped down from its ceiling",
                                        name, group.names()),
                            remedy(group)});
    }
    if (const auto group = all.where([&](const Terminal& each) {
            const auto excess = [&](const TerminalSample& sample) {
                return decisions(sample).errors - decisions(sample).allowed_errors;
            };
            return each.rise(excess) > 0 && each.always([link](const TerminalSample& sample) {
                return (sample.*link).margin_is_at_ceiling;
            });
        })) {
        problems.push_back({Kind::margin_at_ceiling,
                            fmt::format("the {} margin of {} is at its ceiling of {:g} dB, and "
                                        "there are still too many errors",
                                        name, group.names(), feedback::MarginControl::max_db),
                            remedy(group)});
    }
    if (const auto group = telemetry::missing_their_target(all, decisions)) {
        problems.push_back(
            {Kind::sep_missed,
             fmt::format("the {} of {} misses its target, with {}", name, group.names(),
                         telemetry::describe_error_rate(group, decisions)),
             remedy(group)});
    }
}

TerminalSample::Link sample_of(const LinkGauges& link) {
    // At its ceiling, a margin still dips with each clean report.
    return {{static_cast<double>(link.quality.symbols.value()),
             static_cast<double>(link.quality.symbol_errors.value()), link.quality.allowed_errors},
            link.quality.margin_db > feedback::MarginControl::max_db - 0.3F,
            link.quality.has_floor};
}

}  // namespace

TerminalSample sample_of(const Session& session) {
    const SessionCounts& counts = session.from_radio.counts;
    return {.id = session.id,
            .token = session.token,
            .transmits = session.transmits,
            .adapts = counts.adapts,
            .doppler_hz = session.from_call.doppler_hz,
            .down = sample_of(session.down()),
            .up = sample_of(session.up()),
            .queues = arq::queues_of(session.sender),
            .epochs = counts.epochs.value(),
            .epochs_without_report = counts.epochs_without_report.value(),
            .epochs_with_late_report = counts.epochs_with_late_report.value(),
            .report_delay_frames = counts.report_delay_frames.value(),
            .epochs_served = counts.epochs_served.value(),
            .epochs_priced_out = counts.epochs_priced_out.value(),
            .failed_rangings = counts.failed_rangings,
            .bursts = counts.bursts.value(),
            .unheard_bursts = counts.unheard_bursts.value(),
            .hit_bursts = counts.hit_bursts.value()};
}

Problems Health::review(double seconds, CellSample cell,
                        std::span<const TerminalSample> terminals) {
    cell_.add(seconds, std::move(cell));
    const CellSample& now = cell_.now();
    Problems problems;
    if (!now.on_air) {
        problems.push_back({Kind::off_air, "an operator has stopped the cell's transmitter",
                            "run `chipcell start`, or set cell.on_air = true"});
    }
    const auto fault = telemetry::fault_of_radio(cell_);
    if (fault) {
        problems.push_back(telemetry::describe_radio_fault(*fault, "the radio", now.radio));
    }
    // All else follows from a silent cell, and would only hide the cause.
    const bool is_silent = !now.on_air || fault == Kind::radio_down;
    follow(seconds, terminals, is_silent);
    if (is_silent) {
        return problems;
    }
    Terminals all;
    for (const auto& entry : terminals_) {
        if (seconds - entry.second.attached > telemetry::settling_seconds) {
            all.add(entry.second.recent);
        }
    }
    check_frames(cell_, problems);
    check_shedding(cell_, all, problems);
    check_reports(cell_, all, problems);
    check_bursts(all, problems);
    check_interference(cell_, all, problems);
    check_target(now, all, &TerminalSample::down, problems);
    check_target(now, all, &TerminalSample::up, problems);
    telemetry::check_backlogs(all, "to", problems);
    return problems;
}

void Health::follow(double seconds, std::span<const TerminalSample> terminals, bool is_silent) {
    std::map<int, Terminal> attached;
    for (const TerminalSample& sample : terminals) {
        const auto known = terminals_.find(sample.id);
        const bool goes_on = !is_silent && known != terminals_.end() &&
                             known->second.recent.now().token == sample.token;
        Terminal& terminal = attached[sample.id] =
            goes_on ? std::move(known->second) : Terminal{seconds};
        terminal.recent.add(seconds, sample);
        if (seconds - terminal.attached < telemetry::settling_seconds) {
            terminal.recent.restart();
        }
    }
    terminals_ = std::move(attached);
}

telemetry::Decisions Health::recent(int terminal,
                                    TerminalSample::Link TerminalSample::*link) const {
    const auto found = terminals_.find(terminal);
    return found == terminals_.end()
               ? telemetry::Decisions{}
               : telemetry::recent_decisions(found->second.recent, [link](const auto& each) {
                     return (each.*link).decisions;
                 });
}

}  // namespace chipcell::bs
