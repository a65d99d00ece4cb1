#include "deploy/cli/soak/user_log.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

namespace chipcell::cli::soak {
namespace {

/// Without a bound on the variance, one huge burst of errors would be its own excuse.
constexpr double longest_burst = 25;

SymbolCounts operator-(const SymbolCounts& after, const SymbolCounts& before) {
    return {after.symbols - before.symbols, after.errors - before.errors,
            after.allowed_errors - before.allowed_errors};
}

}  // namespace

void ErrorTest::add(double now, const SymbolCounts& fresh) {
    if (batches_ == 0 || now - batch_start_ >= 1) {
        squares_ += std::pow(std::exchange(batch_excess_, 0), 2);
        batch_start_ = now;
        ++batches_;
    }
    batch_excess_ += static_cast<double>(fresh.errors) - fresh.allowed_errors;
    total_.symbols += fresh.symbols;
    total_.errors += fresh.errors;
    total_.allowed_errors += fresh.allowed_errors;
}

double ErrorTest::variance() const {
    const auto errors = static_cast<double>(total_.errors);
    const double excess = errors - total_.allowed_errors;
    const double scatter =
        squares_ + batch_excess_ * batch_excess_ - excess * excess / std::max(batches_, 1);
    const double measured = batches_ > 1 ? scatter * batches_ / (batches_ - 1) : 0;
    const double one_by_one = total_.allowed_errors + 1;
    return std::clamp(measured, one_by_one, longest_burst * one_by_one);
}

double ErrorTest::chance_of(double errors) const {
    return std::erfc((errors - total_.allowed_errors) / std::sqrt(2 * variance())) / 2;
}

double ErrorTest::chance() const {
    return chance_of(static_cast<double>(total_.errors));
}

std::uint64_t ErrorTest::most_errors(double risk) const {
    std::uint64_t most = 0;
    for (std::uint64_t step = std::uint64_t{1} << 52; step > 0; step /= 2) {
        most += chance_of(static_cast<double>(most + step)) >= risk ? step : 0;
    }
    return most;
}

void UserLog::excuse(int cause, double end) {
    if (last_time_ > excused_until_) {
        causes_.clear();  // the next fault is not to blame for these, nor they for it
    }
    causes_.push_back(cause);
    excused_until_ = std::max(excused_until_, end);
    back_at_ = never;
}

void UserLog::overlook_down(double end) {
    down_overlooked_until_ = std::max(down_overlooked_until_, end);
}

void UserLog::overlook_up(double end) {
    up_overlooked_until_ = std::max(up_overlooked_until_, end);
}

const char* UserLog::observe(double now, const Reading& reading) {
    const Reading before = std::exchange(last_, reading);
    const double since = std::exchange(last_time_, now);
    const bool stayed = before.down && reading.down &&
                        reading.down->symbols >= before.down->symbols &&
                        reading.up.symbols >= before.up.symbols;
    if (stayed && reading.is_ready && reading.down->symbols > before.down->symbols) {
        last_served_ = now;
    }
    const bool stalled = now - last_served_ > stall_seconds_;

    if (!is_settled()) {
        if (!stayed || stalled) {
            back_at_ = never;
        } else if (is_served() && since >= excused_until_) {
            back_at_ = std::min(back_at_, now);
        }
        if (now >= settled_since()) {
            causes_.clear();
            is_disturbed_ = false;
        }
        return nullptr;
    }
    if (stayed && since >= down_overlooked_until_) {
        down.add(now, *reading.down - *before.down);
    }
    if (stayed && since >= up_overlooked_until_) {
        up.add(now, reading.up - before.up);
    }
    const bool was_disturbed = is_disturbed_;
    is_disturbed_ = !is_served() && (is_disturbed_ || !stayed || stalled);
    if (was_disturbed || !is_disturbed_) {
        return nullptr;
    }
    return stayed ? "was not served" : "lost its attachment";
}

std::vector<UserLog::Recovery> UserLog::recoveries() const {
    std::vector<Recovery> all;
    for (const int cause : causes_) {
        if (last_time_ > excused_until_) {
            all.push_back({cause, std::min(back_at_, last_time_) - excused_until_});
        }
    }
    return all;
}

}  // namespace chipcell::cli::soak
