#include "bs/pilot_level.hpp"

#include <algorithm>

namespace chipcell::bs {
namespace {

constexpr double pilot_boost = 2;

/// Pilots follow the data slowly, except up a step, such as the start of a transfer: until they
/// have caught up, terminals cannot estimate well enough.
constexpr double pilot_memory_frames = 128;
constexpr double pilot_step_frames = 4;
constexpr double pilot_step = 4;

/// A pilot's SNR at the weakest terminal: on average, and in a fade. Headers need about 7 dB.
constexpr double usual_pilot_snr_db = 15;
constexpr double least_pilot_snr_db = 10;

/// A terminal that is near finds the cell within this time. After it, the search starts at the
/// floor.
constexpr double search_patience_seconds = 0.25;
constexpr double search_db_per_second = 60;

/// In each frame, once nobody asks for the level any longer.
constexpr double coverage_release_db = 0.05;

}  // namespace

void PilotLevel::serve(double noise_dbfs, double usual_noise_dbfs) noexcept {
    if (usual_noise_dbfs < budget_dbfs_) {
        const double wanted_dbfs =
            std::max(noise_dbfs + least_pilot_snr_db, usual_noise_dbfs + usual_pilot_snr_db);
        state_.coverage_dbfs = std::max(state_.coverage_dbfs, std::min(wanted_dbfs, budget_dbfs_));
    }
}

void PilotLevel::seek(double unheard_seconds) noexcept {
    const double wanted_dbfs =
        floor_dbfs_ + search_db_per_second * (unheard_seconds - search_patience_seconds);
    state_.search_dbfs = std::max(state_.search_dbfs, std::min(wanted_dbfs, budget_dbfs_));
}

void PilotLevel::follow(double data_power) noexcept {
    const bool stepped = data_power > pilot_step * state_.data_power;
    state_.data_power +=
        (data_power - state_.data_power) / (stepped ? pilot_step_frames : pilot_memory_frames);
}

double PilotLevel::next_dbfs(double ceiling_dbfs) noexcept {
    const double wanted_dbfs = std::min(
        ceiling_dbfs, std::max(state_.coverage_dbfs, to_db(pilot_boost * state_.data_power)));
    const double dbfs =
        std::min(budget_dbfs_, std::max({floor_dbfs_, wanted_dbfs, state_.search_dbfs}));
    for (double* level : {&state_.coverage_dbfs, &state_.search_dbfs}) {
        *level = std::max(*level - coverage_release_db, none_dbfs);
    }
    return dbfs;
}

}  // namespace chipcell::bs
