#include "deploy/cli/soak/preview.hpp"

#include <fmt/format.h>

#include <cmath>

#include "runtime/log.hpp"

namespace chipcell::cli::soak {
namespace {

std::string clock_of(const Scenario& scenario) {
    return std::string(emulator::clock_names[static_cast<int>(scenario.cell.air().clock)]);
}

std::string users_table(const Scenario& scenario) {
    constexpr std::string_view row = "{:<16} {:>6} {:>9} {:>12} {:>10} {:>13}\n";
    std::string table = fmt::format(row, "population", "users", "first id", "down kbit/s",
                                    "up kbit/s", "mean stay, s");
    for (const Population& each : scenario.populations) {
        table +=
            fmt::format(row, runtime::printable(each.name), each.users, each.first_id,
                        each.down_kbps, each.up_kbps, figure(each.stay_seconds.value_or(NAN), "g"));
    }
    return table;
}

std::string faults_table(const Scenario& scenario) {
    constexpr std::string_view row = "{:>9} {:>8}  {}\n";
    std::string table = fmt::format(row, "at, s", "for, s", "fault");
    for (const Fault& fault : scenario.faults) {
        table += fmt::format(row, figure(fault.start, ".9g"), figure(fault.end - fault.start, "g"),
                             runtime::printable(fault.description()));
    }
    return scenario.faults.empty() ? "There would be no timed faults.\n" : table;
}

}  // namespace

Report fault_report(const Fault& fault) {
    Report report;
    report.add("name", fault.name)
        .add("at_seconds", fault.start)
        .add("seconds", fault.end - fault.start);
    const channel::Interference& levels = fault.interference;
    if (levels.has_tone()) {
        report.add("tone_dbfs", levels.tone_dbfs).add("tone_hz", levels.tone_hz);
    }
    if (levels.has_bursts()) {
        report.add("burst_dbfs", levels.burst_dbfs)
            .add("burst_ms", levels.burst_ms)
            .add("burst_period_ms", levels.burst_period_ms);
    }
    return report;
}

Report preview_report(const Scenario& scenario) {
    std::vector<Report> populations;
    for (const Population& each : scenario.populations) {
        populations.emplace_back()
            .add("name", each.name)
            .add("users", each.users)
            .add("first_id", each.first_id)
            .add("down_kbps", each.down_kbps)
            .add("up_kbps", each.up_kbps)
            .add("stay_seconds", each.stay_seconds.value_or(NAN));
    }
    std::vector<Report> faults;
    for (const Fault& fault : scenario.faults) {
        faults.push_back(fault_report(fault));
    }
    return Report()
        .add("scenario", scenario.name)
        .add("dry_run", true)
        .add("seconds", scenario.duration_seconds)
        .add("clock", clock_of(scenario))
        .add("users", scenario.users)
        .add("populations", populations)
        .add("faults", faults)
        .add("faults_left_out", scenario.faults_left_out)
        .add("drill_transfers",
             scenario.drill.population != nullptr ? scenario.drill.transfers : 0);
}

std::string preview_text(const Scenario& scenario) {
    std::string text = fmt::format(
        "The scenario {} is valid. It would run {} users for {} s of air time, on the {} "
        "clock.\n\n{}\n{}",
        runtime::printable(scenario.name), scenario.users, scenario.duration_seconds,
        clock_of(scenario), users_table(scenario), faults_table(scenario));
    if (scenario.faults_left_out > 0) {
        text +=
            fmt::format("{} faults are left out, since they would end too late for a recovery.\n",
                        scenario.faults_left_out);
    }
    if (const Population* const drilled = scenario.drill.population) {
        text += fmt::format(
            "\nA drill would move {} files each way for {}, with kills at random points. The run "
            "lasts until it is done.\n",
            scenario.drill.transfers, runtime::printable(drilled->name));
    }
    return text;
}

}  // namespace chipcell::cli::soak
