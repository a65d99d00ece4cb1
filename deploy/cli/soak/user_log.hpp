#pragma once

#include <cstdint>
#include <limits>
#include <optional>
#include <vector>

namespace chipcell::cli::soak {

struct SymbolCounts {
    std::uint64_t symbols = 0;
    std::uint64_t errors = 0;
    double allowed_errors = 0;
};

/// Whether errors outnumber what their target allows by more than chance explains. They come in
/// bursts, so their variance is measured, from one batch for each second.
class ErrorTest {
public:
    void add(double now, const SymbolCounts& fresh);

    const SymbolCounts& total() const { return total_; }

    /// The chance of so many errors or more, if the target is just met.
    double chance() const;

    /// The most errors whose chance is at least `risk`, at the variance that has been measured.
    std::uint64_t most_errors(double risk) const;

private:
    double variance() const;
    double chance_of(double errors) const;

    SymbolCounts total_;
    double batch_start_ = 0;
    double batch_excess_ = 0;
    int batches_ = 0;
    double squares_ = 0;
};

/// Follows one user: when it is served, how long it takes to come back, and whether anything
/// disturbs it without an excuse. Its errors count only while it is settled.
class UserLog {
public:
    /// A user that is back has this long for its margins to settle.
    static constexpr double settling_seconds = 1;

    struct Reading {
        /// From the base station, since the attach; absent if it is not attached.
        std::optional<SymbolCounts> down;
        SymbolCounts up;
        /// It has no problem, and its uplink is ranged.
        bool is_ready = false;
    };

    /// The time from an excuse's end until the user was served again, or so far.
    struct Recovery {
        int cause;
        double seconds;
    };

    explicit UserLog(double stall_seconds) : stall_seconds_(stall_seconds) {}

    /// From now until `end`, and until it is back.
    void excuse(int cause, double end);

    /// The link's errors do not count from now until `end`. The user must still be served.
    void overlook_down(double end);
    void overlook_up(double end);

    /// Returns why the user is disturbed, once for each disturbance; otherwise null.
    const char* observe(double now, const Reading& reading);

    /// For each excuse that has ended and is not yet settled.
    std::vector<Recovery> recoveries() const;

    bool is_served() const { return last_served_ == last_time_; }
    bool was_ever_served() const { return last_served_ >= 0; }
    bool is_settled() const { return causes_.empty(); }
    double settled_since() const { return back_at_ + settling_seconds; }

    ErrorTest down;
    ErrorTest up;

private:
    static constexpr double never = std::numeric_limits<double>::infinity();

    double stall_seconds_;
    std::vector<int> causes_;
    double excused_until_ = 0;
    double down_overlooked_until_ = 0;
    double up_overlooked_until_ = 0;
    double back_at_ = never;
    double last_time_ = 0;
    double last_served_ = -1;
    bool is_disturbed_ = false;
    Reading last_;
};

}  // namespace chipcell::cli::soak
