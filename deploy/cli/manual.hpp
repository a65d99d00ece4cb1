#pragma once

#include <string>
#include <vector>

/// Manual pages, completion and the configuration reference, from the programs' own declarations.
namespace chipcell::cli {

/// A command or a program, apart from the library that parses it.
struct CommandHelp {
    struct Option {
        std::string name;  ///< "--flag", or an argument's own
        std::string value;
        std::string help;
    };

    std::string name;
    std::string help;
    std::vector<Option> options{};
    std::vector<CommandHelp> commands{};
};

/// `what` is chipcell.1, chipcell-bs.8, chipcell-ms.8, completion or configuration.md.
std::string generate(const std::string& what, const CommandHelp& program);

}  // namespace chipcell::cli
