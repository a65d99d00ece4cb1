#pragma once

#include <functional>
#include <string>
#include <string_view>
#include <vector>

/// SoapySDR's process-wide state: its modules and its log.
namespace chipcell::radio {

/// Makes a driver available, or throws std::invalid_argument listing those there are.
/// The emulator beside the running program, in ../lib/chipcell, wins over an installed copy.
/// The system's modules are loaded only when a driver is still missing.
void load_driver(const std::string& driver);

/// Loads every module, which searches for no device, and names their drivers.
std::vector<std::string> list_drivers();

enum class LogLevel { debug, info, warning, error };
using LogHandler = std::function<void(LogLevel, std::string_view)>;

/// Sends the log lines of SoapySDR and its drivers to `handler`, from any thread; an empty handler
/// discards them. Call it while no radio is open. The one-letter marks that drivers emit while
/// streaming are dropped, since Radio reports those events itself.
void route_driver_log(LogHandler handler);

}  // namespace chipcell::radio
