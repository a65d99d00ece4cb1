#pragma once

#include <functional>
#include <string>

#include "emulator/shared_air.hpp"

namespace chipcell::emulator {

/// Creates a named air, controls it while nodes use it, and removes it. It knows the truth about
/// every link, so it is for operators and tests, never for a daemon. Not thread-safe.
class Air {
public:
    using LinkChange = std::function<void(LinkConfig&)>;
    using InterferenceChange = std::function<void(channel::Interference&)>;

    /// Throws std::invalid_argument for a bad name or setting, and std::runtime_error if an air of
    /// that name is in use.
    Air(const std::string& name, const AirSetup& setup);

    /// Controls an air that others have made, and leaves it to them. Throws if none is running.
    explicit Air(const std::string& name);

    const AirConfig& config() const { return air_.config(); }
    /// Those that a live process has open.
    std::vector<int> live_nodes() const;
    Profile profile_of(int node) const { return air_.state().nodes[node].profile; }

    /// For so many seconds of air time, which may be infinite; 0 ends it.
    void start_fault(int node, Fault fault, double seconds);
    std::vector<Fault> faults_of(int node) const;

    /// The SoapySDR arguments that open a node: base_station, or a terminal's number.
    std::string device_arguments(int node) const;

    /// Air time, which is the base station's clock.
    Ticks now() const noexcept;

    std::size_t bytes_in_use() const { return air_.bytes_in_use(); }

    NodeClock clock_of(int terminal) const;
    LinkConfig link(int terminal) const;

    /// Receivers see a change from their next millisecond on. One that is out of range throws
    /// std::invalid_argument and changes no link.
    void change_link(int terminal, const LinkChange& change);
    void change_all_links(const LinkChange& change);

    /// At a node's receiver.
    channel::Interference interference(int node) const;

    /// For the nodes `first` to `last`, and otherwise like change_link().
    void change_interference(int first, int last, const InterferenceChange& change);

private:
    NodeState& terminal_state(int terminal) const;
    void change_links(int first, int last, const LinkChange& change);

    SharedAir air_;
};

}  // namespace chipcell::emulator
