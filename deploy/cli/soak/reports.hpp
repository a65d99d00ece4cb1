#pragma once

#include "deploy/cli/soak/record.hpp"

namespace chipcell::cli::soak {

struct Outcome {
    const Scenario& scenario;
    const Record& record;
    std::vector<Check> checks = judge(scenario, record);

    bool passed() const { return std::ranges::all_of(checks, &Check::passed); }
};

std::string to_json(const Outcome& outcome);

/// One test case for each check.
std::string to_junit(const Outcome& outcome);

/// One file that needs no network.
std::string to_html(const Outcome& outcome);

}  // namespace chipcell::cli::soak
