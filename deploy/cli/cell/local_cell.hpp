#pragma once

#include "bs/config.hpp"
#include "control/control_client.hpp"
#include "deploy/cli/cell/process.hpp"
#include "emulator/air.hpp"
#include "ms/config.hpp"

namespace chipcell::cli::cell {

/// KEY=VALUE, without spaces and quotes around either.
std::pair<std::string_view, std::string_view> split_assignment(std::string_view text);

/// A loopback address that nothing listens on.
std::string free_address();

/// The settings of a whole emulated cell: both daemons' and the air's.
class CellSettings {
public:
    CellSettings();
    CellSettings(const CellSettings&) = delete;
    CellSettings& operator=(const CellSettings&) = delete;

    /// KEY=VALUE for the air if it starts with "air.", for one daemon if it starts with "bs." or
    /// "ms.", and otherwise for each daemon that has the key. Throws runtime::InputError.
    void set(std::string_view assignment);

    /// Sets what follows from the other settings. Call it last.
    void complete();

    const bs::Config& base_station() const { return bs_; }
    const ms::Config& host() const { return ms_; }
    emulator::AirSetup air() const;
    const std::string& air_name() const { return air_name_; }

    const std::vector<std::string>& base_station_arguments() const { return bs_arguments_; }
    const std::vector<std::string>& host_arguments() const { return ms_arguments_; }

private:
    std::string air_name_;
    bs::Config bs_;
    ms::Config ms_;
    emulator::AirSetup air_;
    runtime::Settings bs_settings_;
    runtime::Settings ms_settings_;
    std::vector<std::string> bs_arguments_;
    std::vector<std::string> ms_arguments_;
};

/// A daemon's process, and a client of it.
class Daemon {
public:
    /// Returns once it answers; throws if it exits first.
    Daemon(const std::filesystem::path& program, const std::vector<std::string>& arguments,
           const control::Remote& remote);
    Daemon(const std::filesystem::path& program, const std::vector<std::string>& arguments,
           const std::string& control_address)
        : Daemon(program, arguments, control::Remote{control_address}) {}

    /// Throws if it has exited or does not answer.
    v1::Status status();

    const control::ControlClient& control() const { return control_; }
    Process& process() { return process_; }

private:
    void check_running(std::chrono::milliseconds patience);

    std::string name_;
    control::ControlClient control_;
    Process process_;
};

}  // namespace chipcell::cli::cell
