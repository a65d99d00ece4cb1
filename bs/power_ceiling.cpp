#include "bs/power_ceiling.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

namespace chipcell::bs {
namespace {

constexpr double deepest_reduction_db = 24;

/// Power is useless if the noise follows a step by this much: distortion is then three times all
/// other noise. If it follows less, but clearly, the bits that the step buys must be few.
constexpr double wholly_followed_db = 2;
constexpr double partly_followed_db = 0.8;
constexpr double few_bits = 0.12;

/// In reviews. Each failed try doubles the wait for the next.
constexpr int first_patience = 4;
constexpr int longest_patience = 64;

}  // namespace

bool PowerCeiling::review(std::uint32_t frame, Outcome outcome, double noise_rise_db) noexcept {
    ++epochs_;
    shedding_epochs_ += outcome.sheds_for_power ? 1 : 0;
    bits_ += (outcome.bits - bits_) * 2 / (epochs_ + 1);
    if (std::cmp_less(frame - last_review_, settling_frames_)) {
        return false;
    }
    last_review_ = frame;
    const bool is_strained = 4 * std::exchange(shedding_epochs_, 0) > std::exchange(epochs_, 0);
    const double bits_ratio = bits_ / std::exchange(marked_bits_, bits_);
    if (reduction_db_ != proven_db_) {
        judge(noise_rise_db, bits_ratio);
    } else if (reviews_to_wait_ > 0) {
        --reviews_to_wait_;
    }
    if (reviews_to_wait_ > 0) {
        return true;
    }
    if (is_strained && (tries_down_ || proven_db_ == 0) && proven_db_ < deepest_reduction_db) {
        reduction_db_ = proven_db_ + step_db;
    } else if (proven_db_ > 0) {
        reduction_db_ = proven_db_ - step_db;
    }
    return true;
}

// A step that holds is followed by another at once. After one that does not, the next try goes the
// other way.
void PowerCeiling::judge(double noise_rise_db, double bits_ratio) noexcept {
    const bool went_down = reduction_db_ > proven_db_;
    const double followed_db = went_down ? -noise_rise_db : noise_rise_db;
    const double bought = (went_down ? 1 / bits_ratio : bits_ratio) - 1;
    // Going up needs a little more proof, so that the ceiling comes to rest.
    const double doubt = went_down ? 1 : 0.7;
    const bool is_useless = followed_db > doubt * wholly_followed_db ||
                            (followed_db > doubt * partly_followed_db && doubt * bought < few_bits);
    const bool holds = went_down == is_useless;
    tries_down_ = went_down == holds;
    if (holds) {
        proven_db_ = reduction_db_;
        patience_ = first_patience;
    } else {
        reduction_db_ = proven_db_;
        reviews_to_wait_ = patience_ = std::clamp(2 * patience_, first_patience, longest_patience);
    }
}

}  // namespace chipcell::bs
