#include "ms/health.hpp"

#include <map>

#include "dsp/types.hpp"

namespace chipcell::ms {
namespace {

using telemetry::Kind;
using telemetry::Problems;
using RecentTerminal = telemetry::Recent<TerminalSample>;
using Terminals = telemetry::Group<TerminalSample>;

constexpr float weak_snr_db = 10;

/// A fade takes some headers with it, and a busy computer some bursts.
constexpr double tolerated_misses = 0.1;

/// From here on five pilots a frame cannot follow the channel.
constexpr float hopeless_doppler_hz = 300;

std::uint64_t frames_on_air(const TerminalSample& sample) {
    return sample.frames + sample.missed_frames;
}

double mean_of(const Terminals& group, float TerminalSample::*gauge) {
    double sum = 0;
    for (const RecentTerminal* terminal : group) {
        sum += terminal->now().*gauge;
    }
    return sum / static_cast<double>(group.size());
}

void check_stages(const Terminals& all, Problems& problems) {
    const std::map<std::string_view, const char*> remedies{
        {"search",
         "check that the base station is on the air, that both ends have the same "
         "radio.frequency_hz and radio.sample_rate, and the cable and gains between them"},
        {"header", "raise the signal's level, or remove what interferes with it"},
        {"attach",
         "check that the base station runs and that link.base_station names it, or mend what its "
         "refusal names"}};
    for (const auto& entry : remedies) {
        if (const auto group = all.where(
                [&](const RecentTerminal& each) { return each.now().stage == entry.first; })) {
            problems.push_back({Kind::not_receiving,
                                fmt::format("{} cannot receive the cell: {}", group.names(),
                                            group.first().now().obstacle),
                                entry.second});
        }
    }
}

/// Noise alone looks like up to 40 Hz at an SNR of 0 dB, and less in proportion to its amplitude.
bool is_faster_than(const TerminalSample& sample, float doppler_hz) {
    return sample.doppler_hz > std::max<double>(doppler_hz, 40 * from_db(-sample.snr_db / 2));
}

std::string motion_remedy(const Terminals& group) {
    const std::string_view advice = group.first().now().against_motion;
    return advice.empty() ? "move more slowly, or use a lower radio.frequency_hz"
                          : fmt::format("at the base station, set {}", advice);
}

// Speed alone is no problem, as long as the cell bears it.
void check_motion(const Terminals& all, Problems& problems) {
    const auto missing = telemetry::missing_their_target(all, &TerminalSample::decisions);
    if (const auto group = all.where([&](const RecentTerminal& each) {
            const bool misses = std::ranges::count(missing, &each) > 0;
            return each.seconds() > 0 &&
                   is_faster_than(each.now(),
                                  misses ? telemetry::fast_doppler_hz : hopeless_doppler_hz);
        })) {
        problems.push_back(
            {Kind::fast_channel,
             fmt::format(
                 "the channel of {} changes too fast to follow, with about {:.0f} Hz of Doppler",
                 group.names(), mean_of(group, &TerminalSample::doppler_hz)),
             motion_remedy(group)});
    }
}

void check_interference(const Terminals& all, Problems& problems) {
    if (const auto group = all.where([](const RecentTerminal& each) {
            return each.exceeds(&TerminalSample::hit_frames, telemetry::tolerated_loss,
                                &TerminalSample::frames);
        })) {
        problems.push_back(telemetry::describe_bursts(
            "frames of " + group.names(),
            group.percent(&TerminalSample::hit_frames, &TerminalSample::frames)));
    }
    if (const auto group = all.where([](const RecentTerminal& each) {
            return each.always([](const TerminalSample& sample) {
                return sample.disturbed_share > telemetry::tolerated_disturbed_share;
            });
        })) {
        problems.push_back(telemetry::describe_disturbed_band(
            group.names(), mean_of(group, &TerminalSample::disturbed_share)));
    }
}

void check_frames(const Terminals& all, Problems& problems) {
    if (const auto group = all.where([](const RecentTerminal& each) {
            return each.exceeds(&TerminalSample::missed_frames, tolerated_misses, frames_on_air);
        })) {
        problems.push_back(
            {Kind::frames_lost,
             fmt::format(
                 "{:.0f} % of the downlink's frames do not reach {}, at an SNR of {:.0f} dB",
                 group.percent(&TerminalSample::missed_frames, frames_on_air), group.names(),
                 mean_of(group, &TerminalSample::snr_db)),
             "see whether the base station's frames are late; if they are not, raise its "
             "gain or cell.power_budget_dbfs, or remove what interferes"});
    }
}

void check_deadlines(const Terminals& all, Problems& problems) {
    const auto is_late = [](const RecentTerminal& each, std::uint64_t TerminalSample::*bursts) {
        return each.steady_rise(bursts) > 4 + tolerated_misses * each.rise(&TerminalSample::bursts);
    };
    const auto waits_for_grants = [&](const RecentTerminal& each) {
        return is_late(each, &TerminalSample::bursts_late_for_grants) ||
               each.exceeds(&TerminalSample::ungranted_frames, telemetry::tolerated_loss,
                            &TerminalSample::frames);
    };
    if (const auto group = all.where(waits_for_grants)) {
        problems.push_back(
            {Kind::grants_late,
             fmt::format(
                 "grants reach {} too late over the gRPC wire, which costs {:.0f} % of the "
                 "downlink's frames and {:.0f} % of the uplink's bursts",
                 group.names(),
                 group.percent(&TerminalSample::ungranted_frames, &TerminalSample::frames),
                 group.percent(&TerminalSample::bursts_late_for_grants, &TerminalSample::bursts)),
             "use a faster wire or free a core, or raise radio.lead_frames at the base station by "
             "one for each 3 ms of delay"});
    }
    if (const auto group = all.where([&](const RecentTerminal& each) {
            return is_late(each, &TerminalSample::late_bursts) && !waits_for_grants(each);
        })) {
        problems.push_back(
            {Kind::bursts_late,
             fmt::format("{:.0f} % of the uplink bursts of {} are not sent in time",
                         group.percent(&TerminalSample::late_bursts, &TerminalSample::bursts),
                         group.names()),
             "set realtime.priority or free a core, shorten the driver's buffers, or raise "
             "uplink.lead_frames at the base station"});
    }
}

/// Why a downlink has too many errors, and what helps.
std::pair<std::string, std::string> likely_cause(const Terminals& group) {
    const double snr_db = mean_of(group, &TerminalSample::snr_db);
    const double doppler_hz = mean_of(group, &TerminalSample::doppler_hz);
    if (snr_db < weak_snr_db) {
        return {
            fmt::format("the signal is weak, with pilots {:.0f} dB over the noise", snr_db),
            "raise the base station's gain or cell.power_budget_dbfs, or remove what interferes"};
    }
    if (group.percent(&TerminalSample::hit_frames, &TerminalSample::frames) >
        100 * telemetry::tolerated_loss) {
        return {"bursts of interference hit its frames", telemetry::interference_remedy};
    }
    if (doppler_hz > telemetry::fast_doppler_hz) {
        return {fmt::format("the channel changes too fast, with about {:.0f} Hz of Doppler",
                            doppler_hz),
                motion_remedy(group)};
    }
    if (group.percent(&TerminalSample::detections_cut_short, &TerminalSample::detections) > 10) {
        return {"the detector's budget ends its search", "raise dense.max_nodes or cdm.iterations"};
    }
    return {
        "the signal is strong and the channel slow, which leaves interference, distortion or a "
        "margin that is still rising",
        "if it lasts, look for an interferer or an overdriven amplifier, or choose a lower "
        "cell.modulation or a code in cell.code_rate at the base station"};
}

void check_target(const Terminals& all, Problems& problems) {
    if (const auto group = telemetry::missing_their_target(all, &TerminalSample::decisions)) {
        const auto [cause, remedy] = likely_cause(group);
        problems.push_back(
            {Kind::sep_missed,
             fmt::format("the downlink of {} misses its target, with {}: {}", group.names(),
                         telemetry::describe_error_rate(group, &TerminalSample::decisions), cause),
             remedy});
    }
}

}  // namespace

Problems Health::review(double seconds, std::span<const TerminalSample> terminals) {
    terminals_.resize(terminals.size());
    Terminals all;
    for (std::size_t i = 0; i < terminals.size(); ++i) {
        Terminal& terminal = terminals_[i];
        terminal.radio.add(seconds, terminals[i]);
        terminal.recent.add(seconds, terminals[i]);
        if (terminals[i].stage != "receiving") {
            terminal.receiving_since = seconds;
        }
        if (seconds - terminal.receiving_since < telemetry::settling_seconds) {
            terminal.recent.restart();
        }
        all.add(terminal.recent);
    }
    Problems problems;
    check_radios(problems);
    check_stages(all, problems);
    check_motion(all, problems);
    check_interference(all, problems);
    check_frames(all, problems);
    check_deadlines(all, problems);
    check_target(all, problems);
    telemetry::check_backlogs(all, "from", problems);
    return problems;
}

void Health::check_radios(Problems& problems) const {
    std::map<Kind, Terminals> faults;
    for (const Terminal& terminal : terminals_) {
        if (const auto fault = telemetry::fault_of_radio(terminal.radio)) {
            faults[*fault].add(terminal.radio);
        }
    }
    for (const auto& [kind, group] : faults) {
        problems.push_back(telemetry::describe_radio_fault(kind, "the radio of " + group.names(),
                                                           group.first().now().radio));
    }
}

telemetry::Decisions Health::recent(std::size_t index) const {
    return index < terminals_.size()
               ? telemetry::recent_decisions(terminals_[index].radio, &TerminalSample::decisions)
               : telemetry::Decisions{};
}

}  // namespace chipcell::ms
