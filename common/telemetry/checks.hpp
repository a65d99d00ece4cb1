#pragma once

#include <fmt/format.h>

#include <optional>

#include "telemetry/recent.hpp"
#include "telemetry/samples.hpp"

// The checks that both daemons make.
namespace chipcell::telemetry {

/// A terminal's loops settle in this time after it attaches, so it is not judged before.
inline constexpr double settling_seconds = 1;

/// The ARQ mends a loss below this share of the frames at little cost.
inline constexpr double tolerated_loss = 0.03;

/// From here on a report is stale before it is used.
inline constexpr float fast_doppler_hz = 8;

/// A narrower interferer is avoided at little cost.
inline constexpr float tolerated_disturbed_share = 0.2F;

inline constexpr const char* interference_remedy =
    "find the other transmitter and stop it, or move the cell to another frequency";

/// `what` is such as "frames of terminal 3", and `where` such as "the base station".
Problem describe_bursts(std::string_view what, double percent);
Problem describe_disturbed_band(std::string_view where, double share);

/// Errors come in bursts as the channel fades, so their count spreads far wider than Poisson's.
bool misses_target(double errors, double allowed_errors);

/// The terminals that miss their target: each by itself, or else all together. `link` gives a
/// sample's Decisions.
template <typename Sample, typename Link>
Group<Sample> missing_their_target(const Group<Sample>& all, const Link& link) {
    const auto errors = [&](const Sample& sample) { return std::invoke(link, sample).errors; };
    const auto allowed = [&](const Sample& sample) {
        return std::invoke(link, sample).allowed_errors;
    };
    double steady_errors = 0;
    for (const Recent<Sample>* terminal : all) {
        steady_errors += terminal->steady_rise(errors);
    }
    auto alone = all.where([&](const Recent<Sample>& terminal) {
        return misses_target(terminal.steady_rise(errors), terminal.rise(allowed));
    });
    const double alone_excess = alone.rise(errors) - alone.rise(allowed);
    if (!misses_target(steady_errors - alone_excess, all.rise(allowed))) {
        return alone;
    }
    return all.where([&](const Recent<Sample>& terminal) {
        return terminal.rise(errors) > terminal.rise(allowed);
    });
}

template <typename Sample, typename Link>
Decisions recent_decisions(const Recent<Sample>& recent, const Link& link) {
    const auto rise = [&](double Decisions::*count) {
        return recent.rise([&](const Sample& sample) { return std::invoke(link, sample).*count; });
    };
    return {rise(&Decisions::symbols), rise(&Decisions::errors), rise(&Decisions::allowed_errors)};
}

/// "SER 4.1e-03 for a target of 1.0e-03"
std::string describe_error_rate(const Decisions& decisions);

template <typename Sample, typename Link>
std::string describe_error_rate(const Group<Sample>& group, const Link& link) {
    Decisions sum;
    for (const Recent<Sample>* terminal : group) {
        const Decisions own = recent_decisions(*terminal, link);
        sum = {sum.symbols + own.symbols, sum.errors + own.errors,
               sum.allowed_errors + own.allowed_errors};
    }
    return describe_error_rate(sum);
}

/// Adds a problem for the terminals whose `queues` have not moved. `way` is "to" or "from".
template <typename Sample>
void check_backlogs(const Group<Sample>& all, std::string_view way, Problems& problems) {
    const auto stuck = [&](bool is_unread) {
        return all.where([=](const Recent<Sample>& terminal) {
            const auto is_stuck = [&](int flow) {
                const auto queue = [=](const Sample& sample) { return sample.queues[flow]; };
                return queue(terminal.now()).is_unread == is_unread &&
                       terminal.always([&](auto& each) { return queue(each).waiting_bytes; }) &&
                       terminal.rise([&](auto& each) { return queue(each).acknowledged_bytes; }) ==
                           0;
            };
            return is_stuck(0) || is_stuck(1);
        });
    };
    if (const auto group = stuck(true)) {
        problems.push_back(
            {Kind::backlog_stuck,
             fmt::format("a transfer {} {} has stopped, because nothing reads it at the far end",
                         way, group.names()),
             "start `chipcell receive` or another reader at the far daemon"});
    }
    if (const auto group = stuck(false)) {
        problems.push_back(
            {Kind::backlog_stuck,
             fmt::format("data {} {} is waiting, and none has got through for {:g} s", way,
                         group.names(), window_seconds),
             "mend the other problems that either daemon lists; without any, the cell has more "
             "busy terminals than it can serve"});
    }
}

/// What is wrong with a radio, as a Kind; nothing if it works.
template <typename Sample>
std::optional<Kind> fault_of_radio(const Recent<Sample>& recent) {
    const RadioSample& now = recent.now().radio;
    if (!now.problem.empty() ||
        (recent.is_full() && recent.rise([](auto& each) { return each.radio.progress; }) == 0)) {
        return Kind::radio_down;
    }
    if (recent.rise([](auto& each) { return each.radio.stalls; }) > 0) {
        return Kind::radio_stalled;
    }
    if (now.has_false_clock) {
        return Kind::radio_clock;
    }
    if (recent.rise([](auto& each) { return each.radio.breaks; }) > 0) {
        return Kind::samples_lost;
    }
    if (recent.always([](auto& each) { return each.radio.clips; })) {
        return Kind::input_clips;
    }
    return std::nullopt;
}

/// `whose` is such as "the radio" or "the radio of terminal 3".
Problem describe_radio_fault(Kind kind, std::string_view whose, const RadioSample& now);

Problem describe_ip_problem(const std::string& problem);

}  // namespace chipcell::telemetry
