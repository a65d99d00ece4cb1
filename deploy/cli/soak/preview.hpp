#pragma once

#include "deploy/cli/report.hpp"
#include "deploy/cli/soak/scenario.hpp"

// What a scenario would do, for `soak --dry-run`.
namespace chipcell::cli::soak {

Report preview_report(const Scenario& scenario);
std::string preview_text(const Scenario& scenario);

/// What a preview and a run's report both say of a fault.
Report fault_report(const Fault& fault);

}  // namespace chipcell::cli::soak
