#pragma once

#include <functional>
#include <variant>

#include "dsp/random.hpp"
#include "sim/request.hpp"

/// What an experiment declares. The runner and the command do the rest, so a new experiment is one
/// file, experiment.cpp, in its waveform's folder.
namespace chipcell::sim {

/// One row of results, as named values in a fixed order.
struct Point {
    using Value = std::variant<std::string, std::int64_t, double>;

    std::vector<std::pair<std::string, Value>> fields;

    Point& add(std::string key, Value value) {
        fields.emplace_back(std::move(key), std::move(value));
        return *this;
    }

    /// NaN if there is no such number.
    double number(std::string_view key) const;
};

/// What one scheme made of one trial.
struct Outcome {
    double power = 0;
    std::int64_t decisions = 0;
    std::int64_t errors = 0;
    /// The scheme could not serve this channel, and the trial is left out of its means.
    bool refused = false;
    /// The chance of an error at each of the plan's margins, if it has any.
    std::vector<double> error_chances{};
};

/// Draws everything from the generator, and fills one outcome for each point of its case.
/// It may keep buffers, but its results must not depend on earlier trials.
using Trial = std::function<void(dsp::Random&, std::span<Outcome>)>;

/// Points that share each trial's random numbers: usually the schemes at one setting.
struct Case {
    /// The settings that name each point, with "scheme" first. Measurements are added to them.
    std::vector<Point> points;
    /// Called once for each worker.
    std::function<Trial()> make_trial;
};

struct Plan {
    struct Axis {
        std::string key;
        std::string label;
        bool logarithmic = false;
    };

    std::string title;
    Axis x;
    Axis y;
    bool measures_power = false;
    /// The key for errors over decisions, "ber" or "ser"; empty if there are none. With one, a case
    /// ends early once every rate is known well enough.
    std::string rate{};
    int trials = 1000;
    /// The settings that vary along a curve, beside the x axis.
    std::string swept{};
    /// What an outcome's `power` is, as the keys of a point call it.
    std::string quantity = "power";
    /// If there are any, in rising order, the mean power includes the margin at which the mean of
    /// the outcomes' `error_chances` falls to the point's "sep_target".
    std::vector<double> margins_db{};
    std::vector<Case> cases{};
};

struct Study {
    std::string_view name;
    std::string_view help;
    Plan (*plan)(Request& request);
};

struct Parameter {
    std::string_view name;
    std::string help;
};

struct Experiment {
    std::string_view name;
    std::string_view help;
    std::vector<Parameter> parameters;
    /// The first is the default.
    std::vector<Study> studies;

    /// Reads "study" and "trials" besides the study's own parameters.
    /// Throws std::invalid_argument.
    Plan plan(Request request) const;
};

/// Each waveform's own experiments, and then the one that runs them all.
const std::vector<Experiment>& experiments();

/// Throws std::invalid_argument if there is none.
const Experiment& experiment_named(std::string_view name);

/// The experiments() of each waveform folder that has an experiment.cpp.
std::vector<std::vector<Experiment>> experiments_all();

Experiment link_experiment();

}  // namespace chipcell::sim
