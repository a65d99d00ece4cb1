#include "emulator/air.hpp"

#include <algorithm>
#include <vector>

#include "emulator/air_clock.hpp"

namespace chipcell::emulator {

Air::Air(const std::string& name, const AirSetup& setup)
    : air_(name, setup, SharedAir::Mode::create) {}

Air::Air(const std::string& name) : air_(name, {}, SharedAir::Mode::join) {}

std::vector<int> Air::live_nodes() const {
    std::vector<int> nodes;
    for (int node = 0; node <= air_.state().highest_node; ++node) {
        if (air_.is_alive(node)) {
            nodes.push_back(node);
        }
    }
    return nodes;
}

void Air::start_fault(int node, Fault fault, double seconds) {
    const double ticks = std::clamp<double>(seconds * config().sample_rate, 0, Faults::for_ever);
    if (ticks < Faults::for_ever) {
        start_clock(air_);  // Or a fault that keeps the first radio from opening would never end.
    }
    air_.state().nodes.at(node).faults.start(fault, now(), std::llround(ticks));
}

std::vector<Fault> Air::faults_of(int node) const {
    std::vector<Fault> active;
    for (std::size_t index = 0; index < fault_names.size(); ++index) {
        if (air_.state().nodes[node].faults.until(static_cast<Fault>(index)) > now()) {
            active.push_back(static_cast<Fault>(index));
        }
    }
    return active;
}

std::string Air::device_arguments(int node) const {
    return "driver=chipcell,air=" + air_.name() + ",node=" + name_of_node(node);
}

Ticks Air::now() const noexcept {
    return air_time(air_);
}

NodeState& Air::terminal_state(int terminal) const {
    return air_.state().nodes[parse_node(std::to_string(terminal))];
}

NodeClock Air::clock_of(int terminal) const {
    return terminal_state(terminal).clock;
}

LinkConfig Air::link(int terminal) const {
    return terminal_state(terminal).link.load().config;
}

void Air::change_link(int terminal, const LinkChange& change) {
    change_links(terminal, terminal, change);
}

void Air::change_all_links(const LinkChange& change) {
    change_links(1, max_terminals, change);
}

void Air::change_links(int first, int last, const LinkChange& change) {
    const double seconds = static_cast<double>(now()) / air_.config().sample_rate;
    std::vector<LinkState> links;
    for (int terminal = first; terminal <= last; ++terminal) {
        LinkState& link = links.emplace_back(terminal_state(terminal).link.load());
        const double old_doppler_hz = link.config.doppler_hz;
        change(link.config);
        check(link.config);
        link.origin_wavelengths += (old_doppler_hz - link.config.doppler_hz) * seconds;
    }
    for (int terminal = first; terminal <= last; ++terminal) {
        terminal_state(terminal).link.store(links[terminal - first]);
    }
}

channel::Interference Air::interference(int node) const {
    return air_.annex().interference.at(node).load().get();
}

void Air::change_interference(int first, int last, const InterferenceChange& change) {
    std::vector<channel::Interference> changed;
    for (int node = first; node <= last; ++node) {
        change(changed.emplace_back(interference(node)));
        check(changed.back(), config().sample_rate);
    }
    for (int node = first; node <= last; ++node) {
        air_.annex().interference[node].store(Defaulted(changed[node - first]));
    }
}

}  // namespace chipcell::emulator
