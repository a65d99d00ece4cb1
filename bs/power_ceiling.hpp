#pragma once

#include <cstdint>

namespace chipcell::bs {

/// Holds the cell below its power budget where more power buys nothing.
///
/// What a terminal measures as noise includes the distortion of the cell's own signal. Once that
/// dominates, each rise in power raises the noise as much, and the power runs away to the budget.
/// An interferer or a distant terminal looks the same, so while streams are shed for power, the
/// ceiling tries it out: it steps down, and stays down only if the noise has fallen with it, and
/// little else has.
class PowerCeiling {
public:
    static constexpr double step_db = 3;

    /// What the last epoch's plan came to.
    struct Outcome {
        double bits = 0;
        bool sheds_for_power = false;
    };

    /// A step takes so many frames to show in the reports.
    explicit PowerCeiling(int settling_frames) : settling_frames_(settling_frames) {}

    /// In each epoch, with how far the noise at the terminals' converters has risen since it was
    /// marked. Returns whether it is to be marked again.
    bool review(std::uint32_t frame, Outcome outcome, double noise_rise_db) noexcept;

    /// Below the budget.
    double reduction_db() const { return reduction_db_; }

    /// The same without the step that is being tried.
    double proven_db() const { return proven_db_; }

private:
    void judge(double noise_rise_db, double bits_ratio) noexcept;

    int settling_frames_;
    std::uint32_t last_review_ = 0;
    // Since then. The bits are a running mean, which soon forgets the epochs before a step has
    // shown.
    int epochs_ = 0;
    int shedding_epochs_ = 0;
    double bits_ = 0;
    double marked_bits_ = 0;
    int reviews_to_wait_ = 4;  ///< at first, for the cell to settle
    int patience_ = 1;
    double reduction_db_ = 0;
    double proven_db_ = 0;
    bool tries_down_ = true;
};

}  // namespace chipcell::bs
