#include "emulator/air.hpp"
#include "deploy/cli/cell/local_cell.hpp"
#include "deploy/cli/command.hpp"

namespace chipcell::cli::commands {
namespace {

struct AirOptions {
    std::string name;
    std::string node;
    std::vector<std::string> assignments;
    std::string fault;
    double seconds = 0.1;
    bool json = false;

    void declare(Command& command) {
        command
            .text("--name", "NAME", name, "The emulated air, as a radio.device names it with air=")
            .by_default("the only one running");
        command.text("--node", "NODE", node, "The radio to change: bs, or a terminal's number")
            .by_default("all terminals");
        command
            .texts(
                "--set", "KEY=VALUE", assignments,
                "Change the channel, doppler_hz, path_loss_db or delay_us of the node's link, or "
                "the tone_dbfs, tone_hz, burst_dbfs, burst_ms or burst_period_ms of the "
                "interference at its receiver")
            .in_form(Flag::Form::repeated);
        command.text("--fault", "NAME", fault, "Make the node's radio misbehave in this way")
            .allows(emulator::fault_names);
        command
            .number("--duration", "SECONDS", seconds,
                    "How long the fault lasts, in air time; 0 ends it")
            .range(0, 1e9)
            .needs("--fault");
        add_json(command, json);
    }

    int run() const;
};

using emulator::Air;

std::string only_air() {
    std::vector<std::string> running = emulator::SharedAir::names();
    std::erase_if(running, [](const std::string& name) {
        try {
            return Air(name).live_nodes().empty();
        } catch (const std::exception&) {
            return true;
        }
    });
    if (running.empty()) {
        throw std::runtime_error("no air is running; start a daemon, or `chipcell demo`");
    }
    if (running.size() > 1) {
        throw InputError(fmt::format("give --name one of: {}", fmt::join(running, ", ")));
    }
    return running[0];
}

/// Changes nothing if any assignment is bad.
void apply_assignments(Air& air, const std::vector<std::string>& assignments,
                       std::optional<int> node) {
    const auto apply = [&](emulator::LinkConfig& link, channel::Interference& interference) {
        for (const std::string& assignment : assignments) {
            const auto [key, value] = cell::split_assignment(assignment);
            emulator::set_option(link, interference, key, value);
        }
    };
    const auto interference_keys = std::ranges::count_if(assignments, [](const std::string& text) {
        return emulator::is_interference_key(cell::split_assignment(text).first);
    });
    // This goes first, since it tries the link's values too, and only its own can clash.
    if (interference_keys > 0) {
        air.change_interference(node.value_or(1), node.value_or(emulator::max_terminals),
                                [&](channel::Interference& interference) {
                                    emulator::LinkConfig unused;
                                    apply(unused, interference);
                                });
    }
    if (interference_keys < std::ssize(assignments)) {
        const auto change = [&](emulator::LinkConfig& link) {
            channel::Interference unused;
            apply(link, unused);
        };
        !node || *node == emulator::base_station ? air.change_all_links(change)
                                                 : air.change_link(*node, change);
    }
}

void change_air(Air& air, const AirOptions& options) {
    const auto fault =
        options.fault.empty() ? emulator::Fault{} : emulator::parse_fault(options.fault);
    std::vector<int> nodes =
        options.node.empty() ? air.live_nodes() : std::vector{emulator::parse_node(options.node)};
    if (options.node.empty()) {
        std::erase(nodes, emulator::base_station);
    }
    apply_assignments(air, options.assignments,
                      options.node.empty() ? std::nullopt : std::optional(nodes[0]));
    for (const int node : options.fault.empty() ? std::vector<int>{} : nodes) {
        air.start_fault(node, fault, options.seconds);
    }
}

void show_air(const Air& air, const std::string& name, bool json) {
    constexpr std::string_view row = "{:>5} {:<8} {:<7} {:>10} {:>8} {:>9} {:>7}  {:<6}  {}\n";
    const double seconds = static_cast<double>(air.now()) / air.config().sample_rate;
    const std::string clock(emulator::clock_names[static_cast<int>(air.config().clock)]);
    std::string table = fmt::format(row, "node", "profile", "channel", "Doppler Hz", "loss dB",
                                    "delay µs", "ppm", "faults", "interference");
    std::vector<Report> nodes;
    for (const int node : air.live_nodes()) {
        std::string faults;
        for (const emulator::Fault fault : air.faults_of(node)) {
            faults += fmt::format("{}{}", faults.empty() ? "" : ",",
                                  emulator::fault_names[static_cast<int>(fault)]);
        }
        const std::string profile(emulator::profile_names[static_cast<int>(air.profile_of(node))]);
        const channel::Interference interference = air.interference(node);
        const std::string heard = emulator::describe(interference);
        Report& report =
            nodes.emplace_back()
                .add("node", emulator::name_of_node(node))
                .add("profile", profile)
                .add("faults", faults)
                .add("tone_dbfs", interference.has_tone() ? interference.tone_dbfs : NAN)
                .add("tone_hz", interference.tone_hz)
                .add("burst_dbfs", interference.has_bursts() ? interference.burst_dbfs : NAN)
                .add("burst_ms", interference.burst_ms)
                .add("burst_period_ms", interference.burst_period_ms);
        if (node == emulator::base_station) {
            table += fmt::format(row, "bs", profile, "", "", "", "", "", faults, heard);
            continue;
        }
        const emulator::LinkConfig link = air.link(node);
        const std::string channel(channel::profile_names[static_cast<int>(link.channel)]);
        const double ppm = 1e6 * air.clock_of(node).error;
        report.add("channel", channel)
            .add("doppler_hz", link.doppler_hz)
            .add("path_loss_db", link.path_loss_db)
            .add("delay_us", link.delay_us)
            .add("ppm", ppm);
        table += fmt::format(row, node, profile, channel, figure(link.doppler_hz, ".1f"),
                             figure(link.path_loss_db, ".1f"), figure(link.delay_us, ".1f"),
                             figure(ppm, "+.2f"), faults, heard);
    }
    if (json) {
        fmt::print("{}\n", Report()
                               .add("name", name)
                               .add("clock", clock)
                               .add("sample_rate", air.config().sample_rate)
                               .add("seconds", seconds)
                               .add("nodes", nodes)
                               .json());
    } else {
        fmt::print("Air {} at {:g} MS/s, {:.1f} s on the {} clock\n\n{}", name,
                   air.config().sample_rate / 1e6, seconds, clock, table);
    }
}

int AirOptions::run() const {
    try {
        const std::string chosen = name.empty() ? only_air() : name;
        Air air(chosen);
        change_air(air, *this);
        show_air(air, chosen, json);
    } catch (const std::invalid_argument& error) {
        throw InputError(error.what());
    }
    return 0;
}

const Registration<AirOptions> air_command{
    "air", Topic::emulator,
    "Show a running emulator, and change its channels, interference and faults"};

}  // namespace
}  // namespace chipcell::cli::commands
