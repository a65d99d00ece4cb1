#pragma once

#include <algorithm>

#include "dsp/types.hpp"
#include "radio/device.hpp"

namespace chipcell::radio {

/// Keeps a receiver's peaks between its converter's steps and its full scale. Each change spoils a
/// frame, so the window is as wide as the converter allows. A radio that gives floats is never
/// turned up beyond its first gain.
class GainControl {
public:
    GainControl(const Abilities& abilities, double first_db)
        : low_db_(abilities.rx_gain_db.low),
          high_db_(abilities.bits > 0 ? abilities.rx_gain_db.high : first_db),
          floor_(abilities.bits > 8 ? 0.03F : 0.12F) {}

    /// The gain to use, given the largest |Re| or |Im| of the last 50 ms or so.
    double update(double gain_db, float peak) noexcept {
        highest_ = std::max(highest_, peak);
        if (peak > 0.7F) {
            gain_db -= peak > 0.98F ? 12 : 6;
        } else if (++rounds_ < patience_rounds) {
            return gain_db;
        } else if (highest_ < floor_) {
            gain_db += std::min(20.0, 2 * to_db(2.5F * floor_ / highest_));
        }
        rounds_ = 0;
        highest_ = 0;
        return std::max(low_db_, std::min(gain_db, high_db_));
    }

private:
    static constexpr int patience_rounds = 5;

    double low_db_;
    double high_db_;
    float floor_;
    float highest_ = 0;
    int rounds_ = 0;
};

}  // namespace chipcell::radio
