#include "runtime/program.hpp"

#include <systemd/sd-daemon.h>

#include <CLI/App.hpp>
#include <CLI/Config.hpp>
#include <CLI/Formatter.hpp>
#include <cstdio>

#include "runtime/log.hpp"

namespace chipcell::runtime {
namespace {

std::string list_settings(const Settings& settings) {
    std::string list = "Keys, with their defaults:";
    for (const auto& [key, allowed, initial, help, is_live] : settings.describe()) {
        list += fmt::format("\n  {}{}{}\n      {} ({}{})", key, initial.empty() ? "" : " = ",
                            initial, help, allowed, is_live ? "; may change live" : "");
    }
    return list;
}

}  // namespace

std::string_view version() noexcept {
    return CHIPCELL_VERSION;
}

int run_program(std::string_view program, const std::function<int()>& body) noexcept {
    try {
        set_log_name(program);
        return body();
    } catch (const std::exception& error) {
        std::fprintf(stderr, "%.*s: error: %s\n", static_cast<int>(program.size()), program.data(),
                     printable(error.what()).c_str());
        return dynamic_cast<const InputError*>(&error) != nullptr ? 2 : 1;
    }
}

void tell_service_manager(const char* state) noexcept {
    sd_notify(0, state);
}

Request parse_command_line(int argc, const char* const* argv, std::string_view program,
                           std::string_view summary, Settings& settings) {
    std::string path;
    std::vector<std::string> assignments;
    CLI::App app{std::string(summary), std::string(program)};
    const auto* config =
        app.add_option("--config", path, "Read settings from a TOML file")->type_name("FILE");
    app.add_option("--set", assignments, "Set one key, overriding the file; may be repeated")
        ->type_name("KEY=VALUE")
        ->allow_extra_args(false);
    bool check = false;
    bool print = false;
    app.add_flag("--check", check, "Check the configuration, without opening the radio, and exit");
    app.add_flag("--print-config", print, "Print every setting as TOML, and exit");
    app.set_version_flag("--version", fmt::format("{} {}", program, version()));
    app.footer(list_settings(settings));
    try {
        app.parse(argc, argv);
    } catch (const CLI::Success& request) {
        app.exit(request);
        return Request::none;
    } catch (const CLI::ParseError& error) {
        throw InputError(fmt::format("{}; see {} --help", printable(error.what()), program));
    }
    if (config->count() > 0) {
        settings.load(path);
    }
    for (const std::string& assignment : assignments) {
        settings.set(assignment);
    }
    if (print) {
        return Request::print_config;
    }
    return check ? Request::check : Request::run;
}

}  // namespace chipcell::runtime
