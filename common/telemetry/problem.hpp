#pragma once

#include <array>
#include <cstdint>
#include <span>
#include <string>
#include <string_view>
#include <vector>

namespace chipcell::telemetry {

/// Causes come before their effects, and problems are listed in this order. docs/guide/health.md
/// says when each is raised.
enum class Kind : std::uint8_t {
    off_air,
    radio_down,
    radio_stalled,
    radio_clock,
    samples_lost,
    input_clips,
    settings_differ,
    ip_down,
    refused,
    not_receiving,
    no_uplink,
    fast_channel,
    interference,
    overloaded,
    frames_late,
    frames_lost,
    reports_missing,
    reports_late,
    grants_late,
    bursts_late,
    uplink_unheard,
    bursts_lost,
    error_floor,
    margin_at_ceiling,
    sep_missed,
    shed_for_power,
    shed_for_conditioning,
    backlog_stuck
};

std::span<const std::string_view> kind_names();

/// Something that keeps a daemon from its targets or from carrying data, in plain words.
struct Problem {
    Kind kind;
    std::string problem;
    std::string remedy;

    std::string_view name() const { return kind_names()[static_cast<int>(kind)]; }
};

using Problems = std::vector<Problem>;

/// "terminal 3", or "terminals 1-4, 7 and 12 more". The ids rise.
std::string name_terminals(std::span<const int> ids);

}  // namespace chipcell::telemetry
