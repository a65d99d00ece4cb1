#include <filesystem>
#include <map>

#include "deploy/cli/cell/demo.hpp"
#include "deploy/cli/cell/transfer.hpp"
#include "deploy/cli/command.hpp"
#include "runtime/security.hpp"
#include "runtime/wording.hpp"

namespace chipcell::cli::commands {
namespace {

/// A flag that is short for --set KEY=VALUE. Its help, choices and default are the setting's.
struct Shorthand {
    std::string_view flag;
    std::string_view placeholder;
    std::string_view key;
    std::string_view own_default{};  ///< Where the demo's is not the setting's.
    std::string_view own_help{};     ///< Likewise.
};

constexpr std::array<Shorthand, 18> shorthands{{
    {"--users", "N", "terminals.count", "32", "The number of terminals"},
    {"--seed", "N", "air.seed"},
    {"--clock", "NAME", "air.clock"},
    {"--sample-rate", "HZ", "radio.sample_rate"},
    {"--frequency", "HZ", "radio.frequency_hz", "915e6", "The downlink's carrier frequency"},
    {"--downlink", "NAME", "cell.downlink"},
    {"--uplink", "NAME", "cell.uplink"},
    {"--precoder", "NAME", "precoder.kind"},
    {"--modulation", "NAME", "cell.modulation"},
    {"--sep", "P", "cell.sep"},
    {"--signatures", "NAME", "signatures.kind"},
    {"--degree", "N", "signatures.degree"},
    {"--interleaver-bits", "B", "interleaver.bits"},
    {"--guard", "NAME", "cdm.guard"},
    {"--channel", "NAME", "air.channel"},
    {"--doppler", "HZ", "air.doppler_hz"},
    {"--front-end", "NAME", "air.front_end"},
    {"--ppm", "X", "air.ppm"},
}};

/// The daemons' settings, and those of the air that have a shorthand.
std::vector<runtime::Settings::Description> cell_descriptions() {
    bs::Config base_station;
    ms::Config host;
    runtime::Settings base_station_keys;
    runtime::Settings host_keys;
    base_station.declare(base_station_keys);
    host.declare(host_keys);
    auto all = base_station_keys.describe();
    std::ranges::copy(host_keys.describe(), std::back_inserter(all));

    const emulator::AirConfig air;
    const auto add_choice = [&](const char* key, std::span<const std::string_view> names,
                                auto usual, const char* help) {
        all.push_back({key, runtime::alternatives(names, std::identity{}),
                       std::string(names[static_cast<std::size_t>(usual)]), help});
    };
    add_choice("air.clock", emulator::clock_names, air.clock,
               "The emulator's clock: realtime follows the wall clock, and lockstep waits for "
               "daemons that are slow");
    add_choice("air.channel", channel::profile_names, air.channel,
               "The multipath profile of every terminal's channel");
    add_choice("air.front_end", channel::front_end_names, 0,
               "The flaws of every emulated radio, named by the bits of its converters");
    all.push_back({"air.seed", "", fmt::to_string(air.seed),
                   "The seed that chooses the channels, the clock errors and the noise"});
    all.push_back({"air.doppler_hz", "", runtime::show_real(air.doppler_hz),
                   "The largest Doppler shift, which sets how fast the channels fade"});
    all.push_back({"air.ppm", "", runtime::show_real(air.ppm),
                   "The largest error of a terminal's clock, in parts per million; each draws its "
                   "own from -X to X"});
    return all;
}

std::string without_quotes(std::string text) {
    std::erase(text, '"');
    return text;
}

struct DemoOptions : cell::DemoPlan {
    std::map<std::string_view, std::string> given;  ///< The shorthands' values, by flag.
    std::vector<std::string> assignments;
    bool check = false;

    void declare(Command& command) {
        declare_shorthands(command);
        command.number("--duration", "SECONDS", duration_seconds,
                       "How long to run, in air time; longer if a file needs it");
        command.text("--send", "FILE", send, "Send this file to terminal 1, and check every byte");
        command.text("--send-up", "FILE", send_up,
                     "Send this file from terminal 1, and check every byte");
        command.text("--receive-dir", "DIR", receive_folder,
                     "The folder in which the files that were sent appear");
        command.toggle("--tun", tun,
                       "Carry IP between the network namespaces chipcell-bs, chipcell-ms1 and so "
                       "on, with addresses from ip.subnet");
        command
            .texts("--set", "KEY=VALUE", assignments,
                   "Change any setting of the daemons or the air; bs. or ms. before a key picks "
                   "one daemon")
            .in_form(Flag::Form::repeated);
        command.toggle("--check", check, "Exit with status 1 if the cell had a problem");
        add_json(command, json);
    }

    void declare_shorthands(Command& command) {
        const auto settings = cell_descriptions();
        for (const Shorthand& shorthand : shorthands) {
            const auto setting =
                std::ranges::find(settings, shorthand.key, &runtime::Settings::Description::key);
            if (setting == settings.end()) {
                throw std::logic_error(fmt::format("{} stands for no setting", shorthand.flag));
            }
            const auto take = [this, flag = shorthand.flag](const std::string& value) {
                given[flag] = value;
            };
            command
                .call(shorthand.flag, shorthand.placeholder, take,
                      shorthand.own_help.empty() ? setting->help : std::string(shorthand.own_help))
                .allows(fmt::format("sets {}{}{}", shorthand.key,
                                    setting->allowed.empty() ? "" : " to ",
                                    without_quotes(setting->allowed)))
                .by_default(shorthand.own_default.empty() ? without_quotes(setting->initial)
                                                          : std::string(shorthand.own_default));
        }
    }

    int run() const;
};

void configure_cell(cell::CellSettings& settings, const DemoOptions& options) {
    // The usual ports if they are free, so that `chipcell status` and `send` need no address.
    const auto listen = [&](std::string_view key, const std::string& usual) {
        const bool taken = !runtime::listen_problem(usual).empty();
        settings.set(fmt::format("{}={}", key, taken ? cell::free_address() : usual));
    };
    listen("bs.link.listen", settings.base_station().link_address);
    listen("bs.control.listen", settings.base_station().control_address);
    listen("bs.dashboard.listen", bs::Config().dashboard_address);
    listen("ms.control.listen", settings.host().control_address);
    listen("ms.metrics.listen", ms::Config().metrics_address);
    settings.set("cell.test_pattern=true");
    settings.set("log.level=warning");
    // The demo shows what its flags say, so it adapts only for IP, and only what they leave open.
    const bool pinned = options.given.contains("--modulation") || options.given.contains("--sep");
    settings.set(fmt::format("adaptation.enabled={}", options.tun && !pinned));
    for (const Shorthand& shorthand : shorthands) {
        const auto given = options.given.find(shorthand.flag);
        try {
            if (given != options.given.end()) {
                settings.set(fmt::format("{}={}", shorthand.key, given->second));
            } else if (!shorthand.own_default.empty()) {
                settings.set(fmt::format("{}={}", shorthand.key, shorthand.own_default));
            }
        } catch (const InputError& error) {
            const std::string_view message = error.what();
            throw InputError(
                fmt::format("{}{}", shorthand.flag, message.substr(message.find(':'))));
        }
    }
    for (const std::string& assignment : options.assignments) {
        settings.set(assignment);
    }
    settings.base_station().check();
    settings.host().check();
    settings.complete();
    if (!settings.host().transmit && (options.tun || !options.send_up.empty())) {
        throw InputError("--tun and --send-up need an uplink");
    }
}

void check_sent_files(const DemoOptions& options) {
    namespace fs = std::filesystem;
    if (options.send.empty() && options.send_up.empty() && !options.receive_folder.empty()) {
        throw InputError("--receive-dir needs --send or --send-up");
    }
    for (const std::string& file : {options.send, options.send_up}) {
        if (!file.empty()) {
            cell::CheckedTransfer::check(file, options.receive_folder);
        }
    }
    if (!options.receive_folder.empty() &&
        fs::path(options.send).filename() == fs::path(options.send_up).filename() &&
        !fs::equivalent(options.send, options.send_up)) {
        throw InputError("--send and --send-up have one name, so one would replace the other");
    }
}

int DemoOptions::run() const {
    if (!(duration_seconds > 0)) {
        throw InputError(
            fmt::format("--duration {} is not a time; use seconds above 0", duration_seconds));
    }
    cell::CellSettings settings;
    configure_cell(settings, *this);
    check_sent_files(*this);
    return cell::run_demo(*this, settings) || !check ? 0 : 1;
}

const Registration<DemoOptions> demo_command{
    "demo", Topic::emulator, "Run a whole cell on the emulator, and show how it does"};

}  // namespace
}  // namespace chipcell::cli::commands
