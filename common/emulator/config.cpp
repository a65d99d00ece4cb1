#include "emulator/config.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <charconv>
#include <optional>
#include <stdexcept>

namespace chipcell::emulator {
namespace {

struct Range {
    std::string_view key;
    double low;
    double high;

    void check(double value) const {
        if (!(value >= low && value <= high)) {
            throw std::invalid_argument(
                fmt::format("{} = {} is out of range; use {} to {}", key, value, low, high));
        }
    }
};

constexpr Range doppler{"doppler_hz", 0, 1000};
constexpr Range path_loss{"path_loss_db", -100, 300};
constexpr Range delay{"delay_us", 0, 2000};

struct Option {
    Range range;
    double AirConfig::*member;
};

constexpr std::array<Option, 9> options{{
    {{"sample_rate", 1e5, channel::max_sample_rate}, &AirConfig::sample_rate},
    {doppler, &AirConfig::doppler_hz},
    {{"ppm", 0, 200}, &AirConfig::ppm},
    {{"noise_dbfs", -200, 0}, &AirConfig::noise_dbfs},
    {path_loss, &AirConfig::path_loss_db},
    {{"path_loss_spread_db", 0, path_loss.high}, &AirConfig::path_loss_spread_db},
    {delay, &AirConfig::delay_us},
    {{"delay_spread_us", 0, delay.high}, &AirConfig::delay_spread_us},
    {{"amplifier_dbfs", -100, AirConfig::linear_dbfs}, &AirConfig::amplifier_dbfs},
}};

template <typename Number>
std::optional<Number> to_number(std::string_view text) {
    Number number{};
    const auto [end, error] = std::from_chars(text.data(), text.data() + text.size(), number);
    return error == std::errc{} && end == text.data() + text.size() ? std::optional(number)
                                                                    : std::nullopt;
}

template <typename Number>
Number parse_number(std::string_view key, std::string_view text) {
    if (const auto number = to_number<Number>(text)) {
        return *number;
    }
    throw std::invalid_argument(
        fmt::format("{} = \"{}\" is not a {}", key, text,
                    std::is_integral_v<Number> ? "whole number" : "number"));
}

template <typename Enum, std::size_t Count>
Enum parse_name(std::string_view key, std::string_view text,
                const std::array<std::string_view, Count>& names) {
    const auto found = std::ranges::find(names, text);
    if (found == names.end()) {
        throw std::invalid_argument(fmt::format("{} = \"{}\" is not known; use one of: {}", key,
                                                text, fmt::join(names, ", ")));
    }
    return static_cast<Enum>(found - names.begin());
}

}  // namespace

void check(const AirConfig& config) {
    for (const Option& option : options) {
        option.range.check(config.*option.member);
    }
    Range{"path_loss_db + path_loss_spread_db", path_loss.low, path_loss.high}.check(
        config.path_loss_db + config.path_loss_spread_db);
    Range{"delay_us + delay_spread_us", delay.low, delay.high}.check(config.delay_us +
                                                                     config.delay_spread_us);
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

void set_option(AirConfig& config, std::string_view key, std::string_view value) {
    if (key == "clock") {
        config.clock = parse_name<Clock>(key, value, clock_names);
    } else if (key == "channel") {
        config.channel = parse_name<channel::Profile>(key, value, channel::profile_names);
    } else if (key == "seed") {
        config.seed = parse_number<std::uint64_t>(key, value);
    } else {
        std::string known = "clock, channel, seed";
        for (const Option& option : options) {
            if (option.range.key == key) {
                config.*option.member = parse_number<double>(key, value);
                return;
            }
            known += fmt::format(", {}", option.range.key);
        }
        throw std::invalid_argument(
            fmt::format("unknown argument \"{}\"; an air takes: {}", key, known));
    }
}

int parse_node(std::string_view text) {
    if (text == "bs") {
        return base_station;
    }
    const int terminal = to_number<int>(text).value_or(0);
    if (terminal < 1 || terminal > max_terminals) {
        throw std::invalid_argument(fmt::format(
            "node = \"{}\" is not a node; use bs or a terminal from 1 to {}", text, max_terminals));
    }
    return terminal;
}

}  // namespace chipcell::emulator
