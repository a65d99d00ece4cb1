#include "sim/runner.hpp"

#include <fmt/core.h>

#include <limits>

namespace chipcell::sim {
namespace {

/// Trials between two looks at the progress and at the stopping rule.
constexpr int batch = 256;

/// An error rate is known well enough at this standard error, relative to itself.
constexpr double wanted_error = 0.03;
constexpr std::int64_t least_errors = 200;

constexpr double z95 = 1.96;

struct Mean {
    double count = 0;
    double sum = 0;
    double squares = 0;

    void add(double value) {
        count += 1;
        sum += value;
        squares += value * value;
    }
    double value() const { return sum / count; }
    double standard_error() const {
        return std::sqrt(std::max(0.0, squares / count - value() * value()) / (count - 1));
    }
};

class Tally {
public:
    void add(const Outcome& outcome) {
        if (outcome.refused) {
            ++refused_;
            return;
        }
        powers_.push_back(static_cast<float>(outcome.power));
        power_.add(outcome.power);
        errors_ += outcome.errors;
        decisions_ += outcome.decisions;
        trial_errors_.add(static_cast<double>(outcome.errors));
        error_chances_.resize(outcome.error_chances.size());
        for (std::size_t i = 0; i < error_chances_.size(); ++i) {
            error_chances_[i].add(outcome.error_chances[i]);
        }
    }

    bool knows_its_rate() const {
        return errors_ >= least_errors &&
               trial_errors_.standard_error() <= wanted_error * trial_errors_.value();
    }

    void describe(const Plan& plan, Point& point) {
        if (plan.measures_power) {
            std::ranges::sort(powers_);
            // How many trials fall below the true median is binomial, whatever their distribution.
            const double middle = power_.count / 2;
            const double ranks = z95 * std::sqrt(power_.count) / 2;
            const double spread = z95 * power_.standard_error();
            point.add(plan.quantity + "_db", to_db(power_.value()))
                .add("median_" + plan.quantity + "_db", ranked_db(middle))
                .add(plan.quantity + "_low_db", to_db(power_.value() - spread))
                .add(plan.quantity + "_high_db", to_db(power_.value() + spread))
                .add("median_low_db", ranked_db(middle - ranks - 0.5))
                .add("median_high_db", ranked_db(middle + ranks + 0.5));
        }
        if (!plan.margins_db.empty()) {
            describe_margin(plan, point);
        }
        if (!plan.rate.empty()) {
            const double per_trial = static_cast<double>(decisions_) / power_.count;
            const double rate = trial_errors_.value() / per_trial;
            const double spread = z95 * trial_errors_.standard_error() / per_trial;
            // With no error at all, the rule of three.
            const double high = errors_ > 0 ? rate + spread : 3 / static_cast<double>(decisions_);
            point.add(plan.rate, rate)
                .add(plan.rate + "_low", std::max(0.0, rate - spread))
                .add(plan.rate + "_high", high)
                .add("errors", errors_)
                .add("decisions", decisions_);
        }
        point.add("trials", std::ssize(powers_) + refused_).add("refused", refused_);
    }

private:
    /// The interval takes the errors of the power and of the margin as independent.
    void describe_margin(const Plan& plan, Point& point) const {
        const double target = point.number("sep_target");
        const double margin = margin_db(plan, target, 0);
        const double power = to_db(power_.value()) + margin;
        const double spread = to_db(1 + z95 * power_.standard_error() / power_.value());
        const auto reach = [&](double deviations) {
            return std::hypot(spread, margin_db(plan, target, deviations) - margin);
        };
        point.add("power_db", power)
            .add("power_low_db", power - reach(-z95))
            .add("power_high_db", power + reach(z95))
            .add("margin_db", margin);
    }

    /// Where the chance of an error, plus so many standard errors, first falls to the target. It is
    /// interpolated in its logarithm.
    double margin_db(const Plan& plan, double target, double deviations) const {
        double before = NAN;
        for (std::size_t i = 0; i < error_chances_.size(); ++i) {
            const Mean& mean = error_chances_[i];
            const double chance = std::max(mean.value() + deviations * mean.standard_error(),
                                           std::numeric_limits<double>::min());
            if (chance <= target) {
                return i == 0 ? plan.margins_db[0]
                              : std::lerp(plan.margins_db[i - 1], plan.margins_db[i],
                                          std::log(before / target) / std::log(before / chance));
            }
            before = chance;
        }
        return NAN;
    }

    /// Of the sorted powers; NaN beyond either end.
    double ranked_db(double rank) const {
        return rank >= 0 && rank < power_.count ? to_db(powers_[static_cast<int>(rank)]) : NAN;
    }

    std::vector<float> powers_;
    Mean power_;
    Mean trial_errors_;
    std::vector<Mean> error_chances_;
    std::int64_t errors_ = 0;
    std::int64_t decisions_ = 0;
    std::int64_t refused_ = 0;
};

}  // namespace

std::vector<Point> run(const Plan& plan, std::uint64_t seed, dsp::Executor& workers,
                       const std::function<void(double)>& progress) {
    std::vector<Point> points;
    for (std::size_t index = 0; index < plan.cases.size(); ++index) {
        const Case& next = plan.cases[index];
        const std::size_t width = next.points.size();
        std::vector<Trial> trials(workers.workers());
        std::ranges::generate(trials, next.make_trial);
        std::vector<Tally> tallies(width);
        std::vector<Outcome> outcomes;
        const auto knows_enough = [&] {
            return !plan.rate.empty() && std::ranges::all_of(tallies, &Tally::knows_its_rate);
        };
        for (int done = 0; done < plan.trials && !knows_enough();) {
            const int count = std::min(batch, plan.trials - done);
            outcomes.assign(count * width, {});
            workers.for_each(count, [&](int trial, int worker) {
                auto random = dsp::Random::keyed(seed, done + trial);
                trials[worker](random, std::span(outcomes).subspan(trial * width, width));
            });
            for (std::size_t i = 0; i < outcomes.size(); ++i) {
                tallies[i % width].add(outcomes[i]);
            }
            done += count;
            if (progress) {
                progress((static_cast<double>(index) + static_cast<double>(done) / plan.trials) /
                         static_cast<double>(plan.cases.size()));
            }
        }
        for (std::size_t i = 0; i < width; ++i) {
            tallies[i].describe(plan, points.emplace_back(next.points[i]));
        }
    }
    return points;
}

std::string refusal_warning(const std::vector<Point>& points) {
    double most = 0;
    for (const Point& point : points) {
        most = std::max(most, point.number("refused") / point.number("trials"));
    }
    return most > 0 ? fmt::format(
                          "refused channels, up to {:.3g} % of a point's, are left out; "
                          "that flatters its figures",
                          100 * most)
                    : "";
}

std::string to_text(const Point::Value& value) {
    if (const auto* real = std::get_if<double>(&value)) {
        return std::isfinite(*real) ? fmt::format("{:.4g}", *real) : "-";
    }
    return std::visit([](const auto& held) { return fmt::format("{}", held); }, value);
}

std::vector<Curve> curves_of(const Plan& plan, const std::vector<Point>& points) {
    const auto& first = plan.cases.front().points.front().fields;
    std::vector<std::size_t> naming;
    for (std::size_t i = 1; i < first.size(); ++i) {
        const auto differs = [&](const Point& point) { return point.fields[i] != first[i]; };
        if (first[i].first != plan.x.key && first[i].first != plan.swept &&
            std::ranges::any_of(points, differs)) {
            naming.push_back(i);
        }
    }
    std::vector<Curve> curves;
    for (const Point& point : points) {
        std::string name = to_text(point.fields[0].second);
        for (const std::size_t i : naming) {
            name += fmt::format(", {} {}", point.fields[i].first, to_text(point.fields[i].second));
        }
        const auto curve = std::ranges::find(curves, name, &Curve::name);
        (curve != curves.end() ? *curve : curves.emplace_back(Curve{name, {}}))
            .points.push_back(&point);
    }
    for (Curve& curve : curves) {
        std::erase_if(curve.points,
                      [&](const Point* point) { return std::isnan(point->number(plan.x.key)); });
        std::ranges::stable_sort(curve.points, {},
                                 [&](const Point* point) { return point->number(plan.x.key); });
    }
    return curves;
}

double Curve::crossing(const Plan& plan, double level) const {
    for (std::size_t i = 1; i < points.size(); ++i) {
        const double above = points[i - 1]->number(plan.y.key);
        const double below = points[i]->number(plan.y.key);
        if (above >= level && below < level && below > 0) {
            return std::lerp(points[i - 1]->number(plan.x.key), points[i]->number(plan.x.key),
                             std::log(above / level) / std::log(above / below));
        }
    }
    return NAN;
}

}  // namespace chipcell::sim
