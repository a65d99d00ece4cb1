#pragma once

#include <functional>
#include <string_view>

#include "runtime/settings.hpp"

// What the programs' main() functions share.
namespace chipcell::runtime {

/// The project's version: "0.1.0".
std::string_view version() noexcept;

/// Runs `body` and returns its exit status. An exception becomes one line on standard error, and
/// status 2 if it is an InputError or else 1. Log lines carry the name `program`.
int run_program(std::string_view program, const std::function<int()>& body) noexcept;

/// Applies a daemon's `--config FILE` and then each `--set KEY=VALUE`. Returns false if it has
/// answered `--help` or `--version`, and the program should exit. Throws InputError.
[[nodiscard]] bool parse_command_line(int argc, const char* const* argv, std::string_view program,
                                      std::string_view summary, Settings& settings);

}  // namespace chipcell::runtime
