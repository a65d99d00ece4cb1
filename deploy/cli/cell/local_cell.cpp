#include "deploy/cli/cell/local_cell.hpp"

#include <netinet/in.h>
#include <sys/socket.h>
#include <unistd.h>

#include <atomic>
#include <system_error>

namespace chipcell::cli::cell {
using namespace std::chrono_literals;

std::pair<std::string_view, std::string_view> split_assignment(std::string_view text) {
    const auto trim = [](std::string_view part) {
        constexpr std::string_view padding = " \t\"";
        part.remove_prefix(std::min(part.size(), part.find_first_not_of(padding)));
        return part.substr(0, part.find_last_not_of(padding) + 1);
    };
    const std::size_t equals = text.find('=');
    if (equals == std::string_view::npos) {
        throw runtime::InputError(fmt::format("--set: '{}' has no value; write KEY=VALUE", text));
    }
    return {trim(text.substr(0, equals)), trim(text.substr(equals + 1))};
}

std::string free_address() {
    const int probe = socket(AF_INET, SOCK_STREAM | SOCK_CLOEXEC, 0);
    sockaddr_in address{AF_INET, 0, {htonl(INADDR_LOOPBACK)}, {}};
    socklen_t size = sizeof address;
    auto* const generic = reinterpret_cast<sockaddr*>(&address);
    if (bind(probe, generic, size) != 0 || getsockname(probe, generic, &size) != 0) {
        throw std::system_error(errno, std::generic_category(), "cannot find a free port");
    }
    close(probe);
    return fmt::format("127.0.0.1:{}", ntohs(address.sin_port));
}

CellSettings::CellSettings() {
    static std::atomic<int> cells{0};
    air_name_ = fmt::format("cell-{}-{}", getpid(), ++cells);
    bs_.declare(bs_settings_);
    ms_.declare(ms_settings_);
    set("bs.dashboard.listen=");
    set("ms.metrics.listen=");
    set(fmt::format("bs.radio.device=driver=chipcell,air={},node=bs", air_name_));
    set(fmt::format("ms.radio.device=driver=chipcell,air={},node={{id}}", air_name_));
}

void CellSettings::set(std::string_view assignment) {
    if (assignment.starts_with("air.")) {
        const auto [key, value] = split_assignment(assignment.substr(4));
        try {
            emulator::set_option(air_, key, value);
        } catch (const std::invalid_argument& error) {
            throw runtime::InputError(fmt::format("--set: air: {}", error.what()));
        }
        return;
    }
    bool to_bs = assignment.starts_with("bs.");
    bool to_ms = assignment.starts_with("ms.");
    if (to_bs || to_ms) {
        assignment.remove_prefix(3);
    } else {
        const auto key = assignment.substr(0, assignment.find_first_of("= "));
        to_ms = ms_settings_.knows(key);
        to_bs = bs_settings_.knows(key) || !to_ms;  // so that an unknown key gets its error
    }
    if (to_bs) {
        bs_settings_.set(assignment);
        bs_arguments_.insert(bs_arguments_.end(), {"--set", std::string(assignment)});
    }
    if (to_ms) {
        ms_settings_.set(assignment);
        ms_arguments_.insert(ms_arguments_.end(), {"--set", std::string(assignment)});
    }
    if (to_bs && ms_.base_station != bs_.link_address) {
        set("ms.link.base_station=" + bs_.link_address);
    }
}

void CellSettings::complete() {
    if (!bs_.cell.parameters.has_uplink()) {
        set("radio.transmit=false");
    }
    // Emulated terminals fill the cores, and a base station that queues behind them is late.
    const auto names_priority = [](const std::string& argument) {
        return argument.starts_with("realtime.priority");
    };
    if (air_.clock == emulator::Clock::realtime &&
        std::ranges::none_of(bs_arguments_, names_priority) && runtime::may_take_priority(1)) {
        set("bs.realtime.priority=1");
    }
}

emulator::AirSetup CellSettings::air() const {
    emulator::AirSetup config = air_;
    config.sample_rate = bs_.radio.sample_rate;
    try {
        emulator::check(config);
    } catch (const std::invalid_argument& error) {
        throw runtime::InputError(error.what());
    }
    return config;
}

Daemon::Daemon(const std::filesystem::path& program, const std::vector<std::string>& arguments,
               const control::Remote& remote)
    : name_(program.filename()), control_(remote), process_(program, arguments) {
    const auto deadline = std::chrono::steady_clock::now() + 60s;
    do {
        check_running(30ms);
        if (std::chrono::steady_clock::now() > deadline) {
            throw std::runtime_error(
                fmt::format("{} does not answer at {}", name_, remote.address));
        }
    } while (!control_.try_status());
}

void Daemon::check_running(std::chrono::milliseconds patience) {
    if (const auto status = process_.wait(patience)) {
        const auto message = fmt::format("{} exited with status {}", name_, *status);
        if (status == 2) {
            throw runtime::InputError(message);
        }
        throw std::runtime_error(message);
    }
}

v1::Status Daemon::status() {
    try {
        return control_.status();
    } catch (const std::runtime_error&) {
        check_running(500ms);
        throw;
    }
}

}  // namespace chipcell::cli::cell
