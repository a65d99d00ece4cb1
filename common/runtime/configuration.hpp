#pragma once

#include "runtime/settings.hpp"

/// Whole configurations: any struct with declare(Settings&) and check().
namespace chipcell::runtime {

using Values = std::vector<Settings::Description>;

/// A change that is valid, but not for a running daemon.
class NeedsRestart : public std::runtime_error {
public:
    using std::runtime_error::runtime_error;
};

/// Each `initial` is the value in `config`.
template <typename Config>
Values values_of(Config config) {
    Settings settings;
    config.declare(settings);
    return settings.values();
}

/// A file that gives those values.
std::string to_toml(const Values& values);

/// Throws NeedsRestart, naming the keys, if any but live ones differ.
void check_live(const Values& before, const Values& after);

/// `running` with all of the KEY=VALUE applied. Throws InputError or NeedsRestart.
template <typename Config>
Config changed(const Config& running, std::span<const std::string> assignments) {
    Config config = running;
    Settings settings;
    config.declare(settings);
    for (const std::string& assignment : assignments) {
        settings.set(assignment, "nothing was changed");
    }
    check_live(values_of(running), values_of(config));
    config.check();
    return config;
}

}  // namespace chipcell::runtime
