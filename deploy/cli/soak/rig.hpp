#pragma once

#include <deque>

#include "deploy/cli/soak/relay.hpp"
#include "deploy/cli/soak/scenario.hpp"

namespace chipcell::cli::soak {

/// What the kernel says that a process holds.
struct Usage {
    /// Resident and its own: without program text and the emulator's shared memory.
    double memory_mib = 0;
    double descriptors = 0;
    double threads = 0;
    double cpu_seconds = 0;
};

/// A daemon that can be stopped and started again. Its lives share a log. Calls throw if it has
/// exited unasked, or hangs.
class Service {
public:
    /// Returns once it answers.
    Service(std::string label, const std::string& program, std::vector<std::string> arguments,
            const std::string& control_address, const std::filesystem::path& log_folder);

    void start();
    void kill();
    /// Throws unless it exits with status 0.
    void stop();
    void pause(bool paused);

    /// Empty while it is down, paused or starting.
    std::optional<v1::Status> status();
    bool is_up() const { return process_ && !paused_ && !starting_since_; }
    Usage usage() const;

    const std::string name;
    const std::string address;  ///< Of `control`.
    const control::ControlClient control;

private:
    void check_running();

    const std::filesystem::path program_;
    const std::vector<std::string> arguments_;
    const std::filesystem::path log_;
    std::optional<cell::Process> process_;
    std::optional<std::chrono::steady_clock::time_point> starting_since_;
    bool paused_ = false;
};

/// The air and the daemons of a scenario, and what faults do to them.
class Rig {
public:
    Rig(const Scenario& scenario, const std::filesystem::path& log_folder);

    /// From any thread.
    double now() const;

    /// The emulator's shared memory.
    double air_mib() const { return static_cast<double>(air_.bytes_in_use()) / (1 << 20); }

    const std::filesystem::path& log_folder() const { return log_folder_; }

    void begin(const Fault& fault) { apply(fault, true); }
    void end(const Fault& fault) { apply(fault, false); }

    /// The base station, and then one for each population.
    std::deque<Service>& services() { return services_; }
    Service& service_of(const Population* population);

private:
    void apply(const Fault& fault, bool begins);
    void switch_interferer(const Fault& fault, bool on);
    void start_host(const Population& population);

    const Scenario& scenario_;
    const std::filesystem::path log_folder_;
    emulator::Air air_;
    std::map<int, double> path_losses_db_;
    /// Only a population whose link is to be cut or delayed has one.
    std::map<const Population*, Relay> relays_;
    std::deque<Service> services_;
    Ticks origin_ = 0;
};

}  // namespace chipcell::cli::soak
