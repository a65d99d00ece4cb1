#include "feedback/margin.hpp"

#include <algorithm>

namespace chipcell::feedback {
namespace {

/// Errors come in bursts, so a loop aimed at the target itself would pass it in half of all runs.
constexpr double usual_aim = 0.95;

/// Over any stretch of time, the errors exceed the aim by the margin's rise over the loop's gain.
/// So a margin that wanders aims lower, by enough to hold the target over so many reports.
constexpr double promised_reports = 600;
constexpr double wander_memory_reports = 300;
constexpr double lowest_aim = 0.7;

/// Near an SEP of 1e-3, errors fall by a factor e in 0.75 dB. This gain gives the loop a memory of
/// about 40 errors, and the margin a jitter of 0.1 dB.
constexpr double db_per_error = 0.02;

/// At first the gain is higher, and falls as in a running mean, so that the margin settles in a
/// second.
constexpr double starting_db = 1.5;

/// Keeps the loop stable when one report already holds many errors.
constexpr double max_expected_errors = 4;

/// One report's rise is bounded, so that a short outage does not wind the margin up.
constexpr double max_step_db = 0.5;

/// The rest is a debt, which holds the margin where it is until clean reports have paid it. Without
/// it, a decoder whose errors come by the block would miss its target.
constexpr double max_debt_reports = 64;

/// So much more for a user with many symbols in a report, since they all meet the same fade.
constexpr double wide_debt = 4;

/// A user that takes turns has its errors in fewer and larger bursts, so it may owe more, up to
/// this many times.
constexpr double most_waiting = 8;
constexpr double waiting_memory_reports = 64;

/// A peer may claim that no errors at all were allowed.
constexpr double least_target = 1e-12;

constexpr float unserved_step_db = 0.02F;

/// At its ceiling, a margin still dips with each clean report.
constexpr float near_ceiling_db = MarginControl::max_db - 0.3F;

/// A floor is so many times the target, for so many reports at the ceiling.
constexpr double least_floor = 2;
constexpr int floor_reports = 48;
/// Stepping down may cost so many times the floor's errors.
constexpr double floor_allowance = 1.5;
constexpr int retry_reports = 1000;
constexpr double recent_reports = 32;

}  // namespace

void MarginControl::update(std::uint32_t symbols, std::uint32_t errors,
                           double target_sep) noexcept {
    served_share_ += ((symbols > 0 ? 1 : 0) - served_share_) / waiting_memory_reports;
    if (symbols == 0) {  // It may only be waiting for its turn.
        return;
    }
    target_sep = std::max(target_sep, least_target);
    watch_floor(errors, target_sep * symbols, target_sep);
    const double allowed = target_sep * symbols;
    const double expected = (tolerance_ > 1 ? tolerance_ : aim(allowed)) * allowed;
    expected_so_far_ += expected;
    const double gain = std::max(db_per_error, starting_db / (10 + expected_so_far_)) /
                        std::max(1.0, expected / max_expected_errors);
    const double wanted = gain * (errors - expected) + debt_db_;
    const double step = std::min(wanted, wanted > debt_db_ ? max_step_db : 0);
    const double most_debt_reports = max_debt_reports *
                                     (expected > max_expected_errors ? wide_debt : 1) /
                                     std::max(served_share_ * served_share_, 1 / most_waiting);
    debt_db_ = std::min(wanted - step, most_debt_reports * gain * expected);
    margin_db_ = std::clamp(margin_db_ + static_cast<float>(step), 0.0F, max_db);

    // While it settles, it does not wander.
    const double deviation = margin_db_ - mean_db_;
    mean_db_ += is_settled() ? deviation / wander_memory_reports : deviation;
    variance_ += is_settled() ? (deviation * deviation - variance_) / wander_memory_reports : 0;
}

double MarginControl::aim(double allowed_errors) const noexcept {
    const double gain = db_per_error / std::max(1.0, allowed_errors / max_expected_errors);
    const double unlucky_errors = 3 * std::sqrt(variance_) / gain;
    return std::clamp(1.05 - unlucky_errors / (promised_reports * allowed_errors), lowest_aim,
                      usual_aim);
}

void MarginControl::watch_floor(double errors, double expected, double target_sep) noexcept {
    recent_.errors += (errors - recent_.errors) / recent_reports;
    recent_.expected += (expected - recent_.expected) / recent_reports;
    const double excess = recent_.errors / recent_.expected;
    const bool has_other_target = target_sep > 2 * floor_target_ || 2 * target_sep < floor_target_;
    has_floor_ = has_floor_ && excess > 1 && !has_other_target;
    if (tolerance_ > 1) {
        // Far fewer errors than the ceiling gave can only mean that their cause has gone.
        if (!has_floor_ || excess < tolerance_ / floor_allowance / 3 ||
            ++reports_tolerated_ == retry_reports) {
            tolerance_ = 1;
        }
        return;
    }
    if (margin_db_ < near_ceiling_db) {
        at_ceiling_ = {};
        return;
    }
    at_ceiling_ = {at_ceiling_.errors + errors, at_ceiling_.expected + expected,
                   at_ceiling_.reports + 1};
    constexpr double least_errors = 100;
    if (at_ceiling_.reports < floor_reports || at_ceiling_.errors < least_errors) {
        return;
    }
    // The lesser of the two, since an outage that has ended is no floor.
    const double floor = std::min(excess, at_ceiling_.errors / at_ceiling_.expected);
    at_ceiling_ = {};
    if (floor > least_floor) {
        tolerance_ = floor_allowance * floor;
        floor_target_ = target_sep;
        reports_tolerated_ = 0;
        debt_db_ = 0;
        has_floor_ = true;
        ++floors_found_;
    }
}

void MarginControl::relax() noexcept {
    if (margin_db_ > initial_db) {
        margin_db_ -= unserved_step_db;
    }
}

}  // namespace chipcell::feedback
