#pragma once

#include <array>
#include <cstdint>
#include <string>
#include <string_view>

#include "channel/front_end.hpp"
#include "channel/interference.hpp"
#include "channel/profile.hpp"
#include "emulator/faults.hpp"
#include "emulator/profiles.hpp"

namespace chipcell::emulator {

/// Nodes are numbered: the base station, then terminals from 1.
inline constexpr int base_station = 0;
inline constexpr int max_terminals = 1024;
inline constexpr int max_antennas = 4;

constexpr int antennas_of(int node) {
    return node == base_station ? max_antennas : 1;
}

enum class Clock : std::uint8_t { realtime, lockstep };
inline constexpr std::array<std::string_view, 2> clock_names{"realtime", "lockstep"};

/// What lies between one terminal and the base station, in both directions.
struct LinkConfig {
    channel::Profile channel = channel::Profile::exp8;
    double doppler_hz = 0;
    double path_loss_db = 0;
    double delay_us = 0;
};

/// An air as it starts. Each terminal draws its own share of the spreads from the seed.
/// Released programs share it byte for byte, so new settings go into AirExtras.
struct AirConfig {
    Clock clock = Clock::realtime;
    double sample_rate = 1.92e6;
    std::uint64_t seed = 1;
    channel::Profile channel = channel::Profile::exp8;
    double doppler_hz = 2;
    double ppm = 1;           ///< Terminals' clock errors are uniform in ±ppm.
    double noise_dbfs = -60;  ///< Per sample, at every receiver.
    double path_loss_db = 0;
    double path_loss_spread_db = 0;  ///< A terminal loses up to this much more.
    double delay_us = 0;
    double delay_spread_us = 0;           ///< A terminal is up to this much later.
    double amplifier_dbfs = linear_dbfs;  ///< Where every transmitter saturates.
    channel::FrontEnd front_end{};        ///< If it is ideal, a node has its profile's.
    double tx_delay_samples = 0;          ///< On top of the profile's.
    /// For nodes that name none.
    Profile bs_profile = Profile::ideal;
    Profile terminal_profile = Profile::ideal;

    static constexpr double linear_dbfs = 20;

    bool operator==(const AirConfig&) const = default;
};

enum class Receivers : std::uint8_t { all, terminals, bs };
inline constexpr std::array<std::string_view, 3> receivers_names{"all", "terminals", "bs"};

/// The settings of an air that release 0.1.0 does not know.
struct AirExtras {
    channel::Interference interference{};
    Receivers interference_at = Receivers::all;
    int fast_terminals = 0;  ///< Terminals 1 to this start with the Doppler below.
    double fast_doppler_hz = 70;

    /// What a node's receiver starts with.
    channel::Interference interference_of(int node) const {
        const Receivers spared = node == base_station ? Receivers::terminals : Receivers::bs;
        return interference_at == spared ? channel::Interference{} : interference;
    }

    bool operator==(const AirExtras&) const = default;
};

/// All the settings of an air.
struct AirSetup : AirConfig {
    AirSetup() = default;
    // NOLINTNEXTLINE(*-explicit-*): an AirConfig is a whole set-up, with no extras.
    AirSetup(const AirConfig& config, const AirExtras& more = {})
        : AirConfig(config), extras(more) {}

    bool operator==(const AirSetup&) const = default;

    AirExtras extras;
};

inline std::string name_of_node(int node) {
    return node == base_station ? "bs" : std::to_string(node);
}

/// For people: "tone -50 dBFS at 203 kHz". Empty if all is off.
std::string describe(const channel::Interference& interference);

// All of these throw std::invalid_argument, naming the value and what is allowed.

void check(const AirConfig& config);
void check(const AirSetup& setup);
void check(const LinkConfig& link);
void check(const channel::Interference& interference, double sample_rate);
void check_air_name(std::string_view name);

/// Sets the member called `key` from text, as in a device argument.
void set_option(AirSetup& setup, std::string_view key, std::string_view value);
void set_option(LinkConfig& link, std::string_view key, std::string_view value);
/// The same, for whichever of the two has that member.
void set_option(LinkConfig& link, channel::Interference& interference, std::string_view key,
                std::string_view value);
/// Whether `key` is a member of channel::Interference.
bool is_interference_key(std::string_view key);

Profile parse_profile(std::string_view text);
Fault parse_fault(std::string_view text);

/// "bs" or a terminal's number.
int parse_node(std::string_view text);

}  // namespace chipcell::emulator
