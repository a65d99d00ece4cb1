#pragma once

#include "dsp/qam.hpp"

namespace chipcell::precoding {

/// A stream's modulation and symbol error probability, and the margins that follow with N0 = 1.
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

    /// The distance to keep from the boundaries on both sides.
    float two_sided_margin() const { return two_sided_margin_; }

    /// The least β, or received amplitude of level 1, of plain QAM. 4-QAM has no inner level.
    float scale() const {
        return modulation_ == dsp::Modulation::qam4 ? one_sided_margin_ : two_sided_margin_;
    }

    bool operator==(const SepTarget&) const = default;

private:
    dsp::Modulation modulation_;
    double sep_;
    float one_sided_margin_;
    float two_sided_margin_;
};

}  // namespace chipcell::precoding
