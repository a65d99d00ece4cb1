#include "telemetry/checks.hpp"

#include <cmath>

namespace chipcell::telemetry {

bool misses_target(double errors, double allowed_errors) {
    return errors > 1.3 * allowed_errors + 10 * std::sqrt(allowed_errors) + 20;
}

std::string describe_error_rate(const Decisions& decisions) {
    return fmt::format("SER {:.1e} for a target of {:.1e}", decisions.errors / decisions.symbols,
                       decisions.allowed_errors / decisions.symbols);
}

Problem describe_radio_fault(Kind kind, std::string_view whose, const RadioSample& now) {
    switch (kind) {
        case Kind::radio_down:
            return {kind,
                    fmt::format("{} is not streaming{}{}", whose, now.problem.empty() ? "" : ": ",
                                now.problem),
                    "check its cable, power and driver; the daemon keeps trying to reopen it"};
        case Kind::radio_stalled:
            return {
                kind,
                fmt::format("{} stalled: its driver {}, and was restarted", whose, now.last_stall),
                "if it happens again, check its cable and power, and run `chipcell doctor`"};
        case Kind::radio_clock:
            return {
                kind,
                fmt::format("{} has timestamps that cannot be trusted, so bursts cannot be timed",
                            whose),
                "update its driver, or use the radio without an uplink"};
        case Kind::samples_lost:
            return {kind, fmt::format("{} loses samples", whose),
                    "free a core or set realtime.priority, give the radio a USB controller of its "
                    "own, or lower radio.sample_rate"};
        default:
            return {kind, fmt::format("{} clips at its input", whose),
                    "lower radio.rx_gain_db or add an attenuator"};
    }
}

Problem describe_bursts(std::string_view what, double percent) {
    return {
        Kind::interference,
        fmt::format("bursts of interference hit {:.0f} % of the {}; what they spoil is sent again, "
                    "and no power is spent on them",
                    percent, what),
        interference_remedy};
}

Problem describe_disturbed_band(std::string_view where, double share) {
    return {Kind::interference,
            fmt::format("a steady interferer lies on {:.0f} % of the subcarriers at {}",
                        100 * share, where),
            interference_remedy};
}

Problem describe_ip_problem(const std::string& problem) {
    return {
        Kind::ip_down, "IP is not carried: " + problem,
        "mend what this names, or set ip.enabled = false; docs/guide/ip.md lists what a TUN device "
        "needs"};
}

}  // namespace chipcell::telemetry
