#include "deploy/cli/soak/rig.hpp"

#include <unistd.h>

#include <csignal>
#include <fstream>
#include <thread>

namespace chipcell::cli::soak {
namespace {

using namespace std::chrono_literals;
using Kind = Fault::Kind;
namespace fs = std::filesystem;

constexpr auto start_patience = 60s;
constexpr double outage_loss_db = 150;

bool hits_link(const Fault& fault, const Population* population) {
    return (fault.kind == Kind::cut || fault.kind == Kind::delay) &&
           (fault.population == nullptr || fault.population == population);
}

}  // namespace

Service::Service(std::string label, const std::string& program, std::vector<std::string> arguments,
                 const std::string& control_address, const fs::path& log_folder)
    : name(std::move(label)),
      address(control_address),
      control(control::Remote{control_address}),
      program_(cell::program_folder() / program),
      arguments_(std::move(arguments)),
      log_(log_folder / (name + ".log")) {
    fs::remove(log_);
    start();
    while (!status()) {
        std::this_thread::sleep_for(10ms);
    }
}

void Service::start() {
    process_.emplace(program_, arguments_, cell::Process::Output{log_, log_});
    starting_since_ = std::chrono::steady_clock::now();
}

void Service::kill() {
    check_running();
    process_->signal(SIGKILL);
    process_.reset();
}

void Service::stop() {
    if (process_) {
        check_running();
        const int status = process_->stop();
        process_.reset();
        if (status != 0 && !(starting_since_ && status == 128 + SIGTERM)) {
            throw std::runtime_error(
                fmt::format("{} did not stop cleanly on SIGTERM: status {}; see {}", name, status,
                            log_.string()));
        }
    }
}

void Service::pause(bool paused) {
    process_->signal(paused ? SIGSTOP : SIGCONT);
    paused_ = paused;
}

void Service::check_running() {
    const std::optional<int> status = process_->wait();
    if (!status) {
        return;
    }
    std::string last;
    std::ifstream log(log_);
    for (std::string line; std::getline(log, line);) {
        last = line;
    }
    const std::string message =
        fmt::format("{} exited with status {}; {} ends: {}", name, *status, log_.string(), last);
    if (status == 2) {
        throw runtime::InputError(message);
    }
    throw std::runtime_error(message);
}

std::optional<v1::Status> Service::status() {
    if (!process_ || paused_) {
        return std::nullopt;
    }
    check_running();
    try {
        auto status = starting_since_ ? control.try_status() : control.status();
        if (status) {
            starting_since_.reset();
        }
        if (status || std::chrono::steady_clock::now() < *starting_since_ + start_patience) {
            return status;
        }
    } catch (const std::runtime_error&) {
        process_->wait(500ms);
        check_running();
    }
    throw std::runtime_error(
        fmt::format("{} hangs: it does not answer; see {}", name, log_.string()));
}

Usage Service::usage() const {
    const fs::path folder = fmt::format("/proc/{}", process_->id());
    Usage usage;
    std::ifstream status(folder / "status");
    for (std::string line; std::getline(status, line);) {
        const double number = std::strtod(line.c_str() + line.find(':') + 1, nullptr);
        usage.memory_mib += line.starts_with("RssAnon:") ? number / 1024 : 0;
        usage.threads += line.starts_with("Threads:") ? number : 0;
    }
    std::error_code error;
    usage.descriptors =
        static_cast<double>(std::distance(fs::directory_iterator(folder / "fd", error), {}));
    clockid_t clock{};
    if (timespec time{};
        clock_getcpuclockid(process_->id(), &clock) == 0 && clock_gettime(clock, &time) == 0) {
        usage.cpu_seconds =
            static_cast<double>(time.tv_sec) + 1e-9 * static_cast<double>(time.tv_nsec);
    }
    return usage;
}

Rig::Rig(const Scenario& scenario, const fs::path& log_folder)
    : scenario_(scenario),
      log_folder_(log_folder),
      air_(scenario.cell.air_name(), scenario.cell.air()) {
    services_.emplace_back("bs", "chipcell-bs", scenario.cell.base_station_arguments(),
                           scenario.cell.base_station().control_address, log_folder);
    for (const Population& population : scenario.populations) {
        for (int id = population.first_id; id < population.first_id + population.users; ++id) {
            air_.change_link(id, [&](auto& link) { scenario.shape(population, link); });
            path_losses_db_[id] = air_.link(id).path_loss_db;
        }
        start_host(population);
    }
    origin_ = air_.now();
}

void Rig::start_host(const Population& population) {
    const cell::CellSettings& cell = scenario_.cell;
    std::string link = cell.base_station().link_address;
    if (std::ranges::any_of(scenario_.faults,
                            [&](const Fault& fault) { return hits_link(fault, &population); })) {
        link = relays_.try_emplace(&population, link).first->second.address();
    }
    // The populations share the cores by their sizes.
    const int cores = static_cast<int>(std::thread::hardware_concurrency());
    const int threads = (cores * population.users + scenario_.users - 1) / scenario_.users;
    const std::string control = cell::free_address();
    std::vector<std::string> arguments{"--set",
                                       fmt::format("terminals.threads={}", std::min(threads, 64))};
    arguments.insert(arguments.end(), cell.host_arguments().begin(), cell.host_arguments().end());
    for (const std::string& assignment :
         {fmt::format("terminals.first_id={}", population.first_id),
          fmt::format("terminals.count={}", population.users), "link.base_station=" + link,
          "control.listen=" + control}) {
        arguments.insert(arguments.end(), {"--set", assignment});
    }
    services_.emplace_back(population.name, "chipcell-ms", arguments, control, log_folder_);
}

double Rig::now() const {
    return static_cast<double>(air_.now() - origin_) / air_.config().sample_rate;
}

Service& Rig::service_of(const Population* population) {
    return services_[population == nullptr ? 0 : 1 + population - scenario_.populations.data()];
}

// Afterwards a receiver has what the air started with.
void Rig::switch_interferer(const Fault& fault, bool on) {
    const channel::Interference wanted =
        on ? fault.interference : scenario_.cell.air().extras.interference_of(fault.first_node());
    air_.change_interference(fault.first_node(), fault.last_node(), [&](auto& heard) {
        if (fault.kind == Kind::tone) {
            heard.tone_dbfs = wanted.tone_dbfs;
            heard.tone_hz = wanted.tone_hz;
        } else {
            heard.burst_dbfs = wanted.burst_dbfs;
            heard.burst_ms = wanted.burst_ms;
            heard.burst_period_ms = wanted.burst_period_ms;
        }
    });
}

void Rig::apply(const Fault& fault, bool begins) {
    Service& service = service_of(fault.population);
    switch (fault.kind) {
        case Kind::kill:
            begins ? service.kill() : service.start();
            break;
        case Kind::restart:
            begins ? service.stop() : service.start();
            break;
        case Kind::pause:
            service.pause(begins);
            break;
        case Kind::cut:
        case Kind::delay:
            for (auto& [population, relay] : relays_) {
                if (hits_link(fault, population)) {
                    const double delay = fault.kind == Kind::cut ? INFINITY : fault.delay_seconds;
                    relay.set_delay(begins ? delay : 0);
                }
            }
            break;
        case Kind::outage:
            for (int id = fault.first_id; id <= fault.last_id; ++id) {
                air_.change_link(id, [&](auto& link) {
                    link.path_loss_db = begins ? outage_loss_db : path_losses_db_[id];
                });
            }
            break;
        case Kind::set:
            if (begins) {
                service.control.try_status();  // it may only just have been started
                service.control.change(fault.assignments);
            }
            break;
        case Kind::tone:
        case Kind::bursts:
            switch_interferer(fault, begins);
            break;
        case Kind::radio:
            for (int node = fault.first_node(); begins && node <= fault.last_node(); ++node) {
                air_.start_fault(node, fault.radio, fault.end - fault.start);
            }
            break;
    }
}

}  // namespace chipcell::cli::soak
