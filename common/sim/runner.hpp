#pragma once

#include "dsp/executor.hpp"
#include "sim/experiment.hpp"

namespace chipcell::sim {

/// Runs a plan, and returns its points with their measurements:
///
///     power_db, median_power_db, power_low_db, power_high_db,
///         median_low_db, median_high_db                          if it measures power
///     power_db, power_low_db, power_high_db, margin_db           if it has margins; NaN if none
///                                                                of them reaches the target
///     RATE, RATE_low, RATE_high, errors, decisions               if it counts errors
///     trials, refused
///
/// Low and high bound a 95 % interval, from the spread between trials. Trial n of every case draws
/// from (seed, n) alone and sums are taken in that order, so workers cannot change a result.
/// `progress` is called between batches, with the fraction done.
std::vector<Point> run(const Plan& plan, std::uint64_t seed, dsp::Executor& workers,
                       const std::function<void(double)>& progress = {});

/// What a reader of these points must be told if any trial was refused; otherwise empty.
std::string refusal_warning(const std::vector<Point>& points);

/// The points of one line in a plot, by rising x.
struct Curve {
    /// The scheme, and the other settings in which curves differ.
    std::string name;
    std::vector<const Point*> points;

    /// Where y first falls below `level`, interpolated in log y; NaN if it does not.
    double crossing(const Plan& plan, double level) const;
};

std::vector<Curve> curves_of(const Plan& plan, const std::vector<Point>& points);

/// For people: few digits.
std::string to_text(const Point::Value& value);

}  // namespace chipcell::sim
