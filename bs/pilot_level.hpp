#pragma once

#include <optional>

#include "dsp/types.hpp"

namespace chipcell::bs {

/// Sets the power of synchronisation, header and pilots: the most that any of these asks for.
///
/// - The data, since a terminal's estimation error grows with the data's power over the pilots'.
/// - The weakest terminal that the budget can reach, whether or not it has data.
/// - A terminal that has attached but does not hear the cell. For it the level climbs to the
/// budget.
class PilotLevel {
public:
    PilotLevel(double floor_dbfs, double budget_dbfs)
        : floor_dbfs_(floor_dbfs), budget_dbfs_(budget_dbfs) {}

    /// Goes on from where another has got to.
    void succeed(const PilotLevel& other) noexcept { state_ = other.state_; }

    /// In each epoch, one of these for each terminal. The noise is a report's, and its long-term
    /// mean.
    void serve(double noise_dbfs, double usual_noise_dbfs) noexcept;
    void seek(double unheard_seconds) noexcept;

    /// After each frame that was not muted, with the mean power of a data subcarrier.
    void follow(double data_power) noexcept;

    /// Once for each frame. Only the search for a terminal passes `ceiling_dbfs`.
    double next_dbfs(double ceiling_dbfs) noexcept;

private:
    static constexpr double none_dbfs = -200;

    struct State {
        double data_power = 0;  ///< over the long run
        double coverage_dbfs = none_dbfs;
        double search_dbfs = none_dbfs;
    };

    double floor_dbfs_;
    double budget_dbfs_;
    State state_;
};

}  // namespace chipcell::bs
