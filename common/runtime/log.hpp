#pragma once

#include <fmt/core.h>

#include <array>
#include <chrono>
#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

// Logging to standard error, from any thread but a real-time one: it locks and may block.
namespace chipcell::runtime {

enum class LogLevel { debug, info, warning, error };

inline constexpr std::array<std::string_view, 4> log_level_names{"debug", "info", "warning",
                                                                 "error"};

/// Messages below `level` are dropped. It starts at info.
void set_log_level(LogLevel level);

/// Puts the program's name on every line, since daemons often share a terminal. Call it before
/// starting threads.
void set_log_name(std::string_view program);

void write_log(LogLevel level, fmt::string_view format, fmt::format_args args);

template <typename... Args>
void log_debug(fmt::format_string<Args...> format, Args&&... args) {
    write_log(LogLevel::debug, format, fmt::make_format_args(args...));
}

template <typename... Args>
void log_info(fmt::format_string<Args...> format, Args&&... args) {
    write_log(LogLevel::info, format, fmt::make_format_args(args...));
}

template <typename... Args>
void log_warning(fmt::format_string<Args...> format, Args&&... args) {
    write_log(LogLevel::warning, format, fmt::make_format_args(args...));
}

template <typename... Args>
void log_error(fmt::format_string<Args...> format, Args&&... args) {
    write_log(LogLevel::error, format, fmt::make_format_args(args...));
}

/// Users' text, made safe for one line of a log or a terminal: control characters, direction
/// overrides and bytes that are not UTF-8 become escapes such as \n and \x1b.
std::string printable(std::string_view text);

/// Lets a repeated warning through at most once an interval. Not thread-safe.
///
///     if (const auto count = limiter.admit()) { log_warning("{} malformed reports", count); }
class RateLimiter {
public:
    using Clock = std::chrono::steady_clock;

    explicit RateLimiter(Clock::duration interval = std::chrono::seconds(5))
        : interval_(interval) {}

    /// Notes one event. Returns 0 to stay silent, or else the events since the last warning.
    std::uint64_t admit(Clock::time_point now = Clock::now()) noexcept;

private:
    Clock::duration interval_;
    std::optional<Clock::time_point> last_warning_;
    std::uint64_t events_ = 0;
};

}  // namespace chipcell::runtime
