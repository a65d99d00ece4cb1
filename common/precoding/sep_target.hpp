#pragma once

#include "dsp/qam.hpp"

namespace chipcell::precoding {

/// A stream's modulation and symbol error probability, and the regions that follow with N0 = 1.
/// On each axis an inner level a must arrive at exactly a·scale(); the top level may arrive
/// anywhere from outer_edge()·scale() outwards.
///
/// The constructor inverts the Q function, so keep the object until the target changes.
class SepTarget {
public:
    static constexpr double min_sep = 1e-15;
    static constexpr double max_sep = 0.5;

    SepTarget() : SepTarget(dsp::Modulation::qam4, 1e-3) {}

    /// Does not allocate. Throws if `sep` is outside [min_sep, max_sep].
    SepTarget(dsp::Modulation modulation, double sep);

    dsp::Modulation modulation() const { return modulation_; }
    double sep() const { return sep_; }

    /// I: the distance to keep from a decision boundary when there is only one to cross.
    float one_sided_margin() const { return one_sided_margin_; }

    /// β, the received amplitude of level 1. 4-QAM has no inner level, so there it equals I.
    float scale() const { return scale_; }

    /// Where the top level's region begins, in levels.
    float outer_edge() const {
        return static_cast<float>(dsp::top_level(modulation_) - 1) + one_sided_margin_ / scale_;
    }

private:
    dsp::Modulation modulation_;
    double sep_;
    float one_sided_margin_;
    float scale_;
};

}  // namespace chipcell::precoding
