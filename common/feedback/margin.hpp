#pragma once

#include <cstdint>

namespace chipcell::feedback {

/// The extra power that one user needs, for what the precoder cannot know: quantised and aged
/// reports, and the terminal's estimation error.
///
/// It integrates the difference between measured and wanted errors, so over any long run the two
/// agree whatever their cause. It is never negative, so what is sent stays inside the SEP regions.
///
/// If even its ceiling leaves far too many errors, they have a floor that power does not cure. The
/// loop then aims a little above that floor, and so gives back the power that was buying nothing.
/// It tries the ceiling again from time to time.
class MarginControl {
public:
    static constexpr float initial_db = 1;
    static constexpr float max_db = 10;

    explicit MarginControl(float start_db = initial_db) : margin_db_(start_db) {}

    float margin_db() const { return margin_db_; }

    /// Whether it has seen no symbol yet, and whether enough for the margin to be near its need.
    bool is_new() const { return expected_so_far_ == 0; }
    bool is_settled() const { return expected_so_far_ >= 30; }

    /// Whether the target is given up as out of reach, and how often that has been found.
    bool has_floor() const { return has_floor_; }
    int floors_found() const { return floors_found_; }

    void update(std::uint32_t symbols, std::uint32_t errors, double target_sep) noexcept;

    /// For a report from a user whose margin has priced it out of the power budget, and which so
    /// has no symbols to lower it with.
    void relax() noexcept;

private:
    double aim(double allowed_errors) const noexcept;
    void watch_floor(double errors, double expected, double target_sep) noexcept;

    float margin_db_;
    double debt_db_ = 0;
    double served_share_ = 1;  ///< of recent reports
    double expected_so_far_ = 0;
    // Of the margin, of late.
    double mean_db_ = 0;
    double variance_ = 0;

    struct Count {
        double errors = 0;
        double expected = 0;
        int reports = 0;
    };
    Count recent_;
    Count at_ceiling_;
    double tolerance_ = 1;  ///< the errors aimed at, over those that the target allows
    double floor_target_ = 0;
    int reports_tolerated_ = 0;
    bool has_floor_ = false;
    int floors_found_ = 0;
};

}  // namespace chipcell::feedback
