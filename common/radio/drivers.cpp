#include "radio/drivers.hpp"

#include <fmt/format.h>

#include <SoapySDR/Logger.hpp>
#include <SoapySDR/Modules.hpp>
#include <SoapySDR/Registry.hpp>
#include <filesystem>
#include <mutex>
#include <stdexcept>
#include <vector>

namespace chipcell::radio {
namespace {

LogHandler log_handler;

void forward_log(SoapySDRLogLevel level, const char* message) {
    if (level == SOAPY_SDR_SSI || !log_handler) {
        return;
    }
    log_handler(level <= SOAPY_SDR_ERROR     ? LogLevel::error
                : level == SOAPY_SDR_WARNING ? LogLevel::warning
                : level <= SOAPY_SDR_INFO    ? LogLevel::info
                                             : LogLevel::debug,
                message);
}

/// The emulator first, since the first module to register a name keeps it. Programs are one folder
/// below the root of a build or an installation, and tests are two.
std::vector<std::string> module_paths() {
    std::vector<std::string> paths = SoapySDR::listModules();
    std::error_code ignored;
    const auto folder = std::filesystem::read_symlink("/proc/self/exe", ignored).parent_path();
    for (const auto& root : {folder.parent_path(), folder.parent_path().parent_path()}) {
        const auto emulator = root / "lib/chipcell/libchipcellSupport.so";
        if (std::filesystem::exists(emulator, ignored)) {
            std::erase_if(paths, [&](const std::string& path) {
                return std::filesystem::equivalent(path, emulator, ignored);
            });
            paths.insert(paths.begin(), emulator);
            break;
        }
    }
    return paths;
}

bool is_registered(const std::string& driver) {
    return SoapySDR::Registry::listMakeFunctions().contains(driver);
}

void load_module(const std::string& path) {
    std::string error = SoapySDR::loadModule(path);
    for (const auto& [driver, problem] : SoapySDR::getLoaderResult(path)) {
        error += problem;
    }
    if (!error.empty()) {
        SoapySDR::log(SOAPY_SDR_WARNING, fmt::format("module {}: {}", path, error));
    }
}

/// Loads modules until `driver` is there, and names all drivers so far.
std::vector<std::string> load_until(const std::string& driver) {
    static std::mutex mutex;
    const std::scoped_lock lock(mutex);
    static const std::vector<std::string> paths = module_paths();
    static std::size_t loaded = 0;
    while (!is_registered(driver) && loaded < paths.size()) {
        load_module(paths[loaded++]);
    }
    std::vector<std::string> names;
    for (const auto& [name, make] : SoapySDR::Registry::listMakeFunctions()) {
        names.push_back(name);
    }
    return names;
}

}  // namespace

void load_driver(const std::string& driver) {
    if (const auto names = load_until(driver); !is_registered(driver)) {
        throw std::invalid_argument(
            fmt::format("unknown SoapySDR driver \"{}\"; install its module, or use one of: {}",
                        driver, fmt::join(names, ", ")));
    }
}

std::vector<std::string> list_drivers() {
    return load_until("");
}

void route_driver_log(LogHandler handler) {
    log_handler = std::move(handler);
    SoapySDR::registerLogHandler(forward_log);
}

}  // namespace chipcell::radio
