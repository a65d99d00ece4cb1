#include "emulator/config.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <optional>
#include <stdexcept>
#include <vector>

#include "dsp/notation.hpp"

namespace chipcell::emulator {
namespace {

struct Range {
    std::string_view key;
    double low;
    double high;
    bool may_be_off = false;

    void check(double value) const {
        if (!(value >= low && value <= high)) {
            throw std::invalid_argument(fmt::format("{} = {} is out of range; use {} to {}{}", key,
                                                    value, low, high,
                                                    may_be_off ? ", or off" : ""));
        }
    }
};

constexpr Range doppler{"doppler_hz", 0, 1000};
constexpr Range path_loss{"path_loss_db", -100, 300};
constexpr Range delay{"delay_us", 0, 2000};
constexpr Range fast_doppler{"fast_doppler_hz", doppler.low, doppler.high};
constexpr Range fast_terminals{"fast_terminals", 0, max_terminals};

constexpr double none_db = channel::FrontEnd::none_db;
constexpr double off_dbfs = channel::Interference::off_dbfs;

struct Option {
    Range range;
    double* value;
};

std::vector<Option> options_of(AirConfig& config) {
    return {{{"sample_rate", 1e5, channel::max_sample_rate}, &config.sample_rate},
            {doppler, &config.doppler_hz},
            {{"ppm", 0, 200}, &config.ppm},
            {{"noise_dbfs", -200, 0}, &config.noise_dbfs},
            {path_loss, &config.path_loss_db},
            {{"path_loss_spread_db", 0, path_loss.high}, &config.path_loss_spread_db},
            {delay, &config.delay_us},
            {{"delay_spread_us", 0, delay.high}, &config.delay_spread_us},
            {{"amplifier_dbfs", -100, AirConfig::linear_dbfs}, &config.amplifier_dbfs},
            {{"converter_bits", 0, 16}, &config.front_end.converter_bits},
            {{"dc_dbfs", none_db, 0}, &config.front_end.dc_dbfs},
            {{"leakage_dbfs", none_db, 0}, &config.front_end.leakage_dbfs},
            {{"image_db", none_db, -10}, &config.front_end.image_db},
            {{"phase_noise_deg", 0, 10}, &config.front_end.phase_noise_deg},
            {{"tx_delay_samples", 0, 200}, &config.tx_delay_samples}};
}

std::vector<Option> options_of(LinkConfig& link) {
    return {{doppler, &link.doppler_hz}, {path_loss, &link.path_loss_db}, {delay, &link.delay_us}};
}

std::vector<Option> options_of(channel::Interference& interference) {
    constexpr double widest_hz = channel::max_sample_rate / 2;
    return {{{"tone_dbfs", off_dbfs, 20, true}, &interference.tone_dbfs},
            {{"tone_hz", -widest_hz, widest_hz}, &interference.tone_hz},
            {{"burst_dbfs", off_dbfs, 20, true}, &interference.burst_dbfs},
            {{"burst_ms", 0.01, 60000}, &interference.burst_ms},
            {{"burst_period_ms", 0.01, 60000}, &interference.burst_period_ms}};
}

std::vector<Option> joined(std::vector<Option> first, const std::vector<Option>& second) {
    first.insert(first.end(), second.begin(), second.end());
    return first;
}

dsp::Number parse_number(std::string_view key, std::string_view text, bool may_be_off = false) {
    if (may_be_off && dsp::spells(text, "off")) {
        return dsp::Number(off_dbfs);
    }
    std::string cause = may_be_off ? ", nor off" : "";
    try {
        if (const auto number = dsp::read_number(text, dsp::unit_of(key))) {
            return *number;
        }
    } catch (const dsp::NotationError& error) {
        cause = fmt::format(" that fits: {}", error.what());
    }
    throw std::invalid_argument(fmt::format("{} = \"{}\" is not a number{}", key, text, cause));
}

std::uint64_t parse_natural(std::string_view key, std::string_view text) {
    if (const auto natural = parse_number(key, text).natural) {
        return *natural;
    }
    throw std::invalid_argument(
        fmt::format("{} = \"{}\" is not a whole number from 0 to 2^64 - 1", key, text));
}

template <typename Enum, std::size_t Count>
Enum parse_name(std::string_view key, std::string_view text,
                const std::array<std::string_view, Count>& names) {
    if (const auto index = dsp::read_name(text, names)) {
        return static_cast<Enum>(*index);
    }
    throw std::invalid_argument(
        fmt::format("{} = \"{}\" is not known; use one of: {}", key, text, fmt::join(names, ", ")));
}

/// `known` lists the keys that are not numbers.
void set_number(const std::vector<Option>& options, std::string_view key, std::string_view text,
                std::string known) {
    for (const Option& option : options) {
        if (option.range.key == key) {
            const double number = parse_number(key, text, option.range.may_be_off).real;
            option.range.check(number);
            *option.value = number;
            return;
        }
        known += fmt::format(", {}", option.range.key);
    }
    throw std::invalid_argument(fmt::format("unknown argument \"{}\"; use one of: {}", key, known));
}

}  // namespace

std::string describe(const channel::Interference& interference) {
    std::vector<std::string> parts;
    if (interference.has_tone()) {
        parts.push_back(fmt::format("tone {:g} dBFS at {:g} kHz", interference.tone_dbfs,
                                    interference.tone_hz / 1e3));
    }
    if (interference.has_bursts()) {
        parts.push_back(fmt::format("bursts {:g} dBFS for {:g} ms in {:g}", interference.burst_dbfs,
                                    interference.burst_ms, interference.burst_period_ms));
    }
    return fmt::format("{}", fmt::join(parts, ", "));
}

void check(const AirConfig& config) {
    AirConfig copy = config;
    for (const Option& option : options_of(copy)) {
        option.range.check(*option.value);
    }
    Range{"path_loss_db + path_loss_spread_db", path_loss.low, path_loss.high}.check(
        config.path_loss_db + config.path_loss_spread_db);
    Range{"delay_us + delay_spread_us", delay.low, delay.high}.check(config.delay_us +
                                                                     config.delay_spread_us);
}

void check(const AirSetup& setup) {
    check(static_cast<const AirConfig&>(setup));
    check(setup.extras.interference, setup.sample_rate);
    fast_terminals.check(setup.extras.fast_terminals);
    fast_doppler.check(setup.extras.fast_doppler_hz);
}

void check(const channel::Interference& interference, double sample_rate) {
    // At the lowest rates the default frequency is outside the band, which harms nobody until the
    // tone is on.
    if ((interference.has_tone() || interference.tone_hz != channel::Interference{}.tone_hz) &&
        std::abs(interference.tone_hz) > sample_rate / 2) {
        throw std::invalid_argument(
            fmt::format("tone_hz = {0} is outside the band; at {1} samples/s, use -{2} to {2}",
                        interference.tone_hz, sample_rate, sample_rate / 2));
    }
    channel::Interference copy = interference;
    for (const Option& option : options_of(copy)) {
        option.range.check(*option.value);
    }
    if (interference.burst_ms > interference.burst_period_ms) {
        throw std::invalid_argument(
            fmt::format("burst_ms = {} is longer than burst_period_ms = {}; shorten the bursts, or "
                        "lengthen their period",
                        interference.burst_ms, interference.burst_period_ms));
    }
}

void check(const LinkConfig& link) {
    doppler.check(link.doppler_hz);
    path_loss.check(link.path_loss_db);
    delay.check(link.delay_us);
}

void check_air_name(std::string_view name) {
    constexpr std::size_t longest = 64;
    const auto allowed = [](unsigned char c) {
        return c < 128 && (std::isalnum(c) != 0 || c == '-' || c == '_' || c == '.');
    };
    if (name.empty() || name.size() > longest || !std::ranges::all_of(name, allowed)) {
        throw std::invalid_argument(
            fmt::format("air = \"{}\" is not a name; use 1 to {} letters, digits, '-', '_' or '.'",
                        name, longest));
    }
}

void set_option(AirSetup& setup, std::string_view key, std::string_view value) {
    AirConfig& config = setup;
    AirExtras& extras = setup.extras;
    if (key == "clock") {
        config.clock = parse_name<Clock>(key, value, clock_names);
    } else if (key == "channel") {
        config.channel = parse_name<channel::Profile>(key, value, channel::profile_names);
    } else if (key == "seed") {
        config.seed = parse_natural(key, value);
    } else if (key == "front_end") {
        config.front_end =
            channel::front_ends[parse_name<int>(key, value, channel::front_end_names)];
    } else if (key == "bs_profile" || key == "terminal_profile") {
        (key == "bs_profile" ? config.bs_profile : config.terminal_profile) = parse_profile(value);
    } else if (key == "interference_at") {
        extras.interference_at = parse_name<Receivers>(key, value, receivers_names);
    } else if (key == fast_terminals.key) {
        const dsp::Number count = parse_number(key, value);
        fast_terminals.check(count.real);
        if (!count.natural) {
            throw std::invalid_argument(fmt::format("{} = {} is not a whole number", key, value));
        }
        extras.fast_terminals = static_cast<int>(*count.natural);
    } else {
        auto options = joined(options_of(config), options_of(extras.interference));
        options.push_back({fast_doppler, &extras.fast_doppler_hz});
        set_number(options, key, value,
                   "clock, channel, seed, front_end, bs_profile, terminal_profile, "
                   "interference_at, fast_terminals");
    }
}

void set_option(LinkConfig& link, std::string_view key, std::string_view value) {
    if (key == "channel") {
        link.channel = parse_name<channel::Profile>(key, value, channel::profile_names);
    } else {
        set_number(options_of(link), key, value, "channel");
    }
}

void set_option(LinkConfig& link, channel::Interference& interference, std::string_view key,
                std::string_view value) {
    if (key == "channel") {
        set_option(link, key, value);
    } else {
        set_number(joined(options_of(link), options_of(interference)), key, value, "channel");
    }
}

bool is_interference_key(std::string_view key) {
    channel::Interference any;
    return std::ranges::any_of(options_of(any),
                               [&](const Option& option) { return option.range.key == key; });
}

Profile parse_profile(std::string_view text) {
    return parse_name<Profile>("profile", text, profile_names);
}

Fault parse_fault(std::string_view text) {
    return parse_name<Fault>("fault", text, fault_names);
}

int parse_node(std::string_view text) {
    if (dsp::spells(text, "bs")) {
        return base_station;
    }
    try {
        if (const auto terminal = parse_natural("node", text);
            terminal >= 1 && terminal <= max_terminals) {
            return static_cast<int>(terminal);
        }
    } catch (const std::invalid_argument&) {
        // The message below says more.
    }
    throw std::invalid_argument(fmt::format(
        "node = \"{}\" is not a node; use bs or a terminal from 1 to {}", text, max_terminals));
}

}  // namespace chipcell::emulator
