#include "telemetry/problem.hpp"

#include <fmt/format.h>

namespace chipcell::telemetry {

std::span<const std::string_view> kind_names() {
    static constexpr auto names = std::to_array<std::string_view>(
        {"off_air",         "radio_down",      "radio_stalled",
         "radio_clock",     "samples_lost",    "input_clips",
         "settings_differ", "ip_down",         "refused",
         "not_receiving",   "no_uplink",       "fast_channel",
         "interference",    "overloaded",      "frames_late",
         "frames_lost",     "reports_missing", "reports_late",
         "grants_late",     "bursts_late",     "uplink_unheard",
         "bursts_lost",     "error_floor",     "margin_at_ceiling",
         "sep_missed",      "shed_for_power",  "shed_for_conditioning",
         "backlog_stuck"});
    static_assert(names.size() == static_cast<std::size_t>(Kind::backlog_stuck) + 1);
    return names;
}

std::string name_terminals(std::span<const int> ids) {
    constexpr int most_runs = 6;
    std::string text = ids.size() == 1 ? "terminal" : "terminals";
    for (int runs = 0; !ids.empty() && runs < most_runs; ++runs) {
        std::size_t length = 1;
        while (length < ids.size() && ids[length] == ids[length - 1] + 1) {
            ++length;
        }
        text += fmt::format("{} {}", runs > 0 ? "," : "", ids[0]);
        text += length > 1 ? fmt::format("-{}", ids[length - 1]) : "";
        ids = ids.subspan(length);
    }
    return ids.empty() ? text : fmt::format("{} and {} more", text, ids.size());
}

}  // namespace chipcell::telemetry
