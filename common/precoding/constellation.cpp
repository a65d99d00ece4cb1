#include "precoding/constellation.hpp"

#include <algorithm>
#include <cmath>

namespace chipcell::precoding {
namespace {

/// The δ0 at which erfc(β − δ0) + erfc(β + δ0) is as large as it is at the least β with δ0 = 0.
/// The sum is flat in δ0 at zero but not in δ0², so Newton's method runs on the square.
double box_half_width(const SepTarget& target, double beta) {
    const double allowed = 2 * std::erfc(double{target.two_sided_margin()});
    double width = beta - target.one_sided_margin();  // Ignores the far boundary: too wide.
    for (int step = 0; step < 20; ++step) {
        const double near = beta - width;
        const double far = beta + width;
        const double errors = std::erfc(near) + std::erfc(far);
        const double excess = std::log(errors / allowed);
        if (std::abs(excess) < 1e-7) {
            break;
        }
        const double slope =
            (std::exp(-near * near) - std::exp(-far * far)) * std::numbers::inv_sqrtpi / width;
        width = std::sqrt(std::max(width * width / 16, width * width - excess * errors / slope));
    }
    return width;
}

Constellation scaled(const SepTarget& target, double beta) {
    Constellation result{target.modulation(), static_cast<float>(beta)};
    if (result.scale > target.two_sided_margin()) {
        result.half_width = static_cast<float>(box_half_width(target, result.scale) / result.scale);
    }
    return result;
}

}  // namespace

Constellation Constellation::standard(const SepTarget& target, double scale_up) noexcept {
    Constellation result = scaled(target, scale_up * target.scale());
    result.top = static_cast<float>(dsp::top_level(target.modulation()));
    result.outer_edge = result.top - 1 + target.one_sided_margin() / result.scale;
    return result;
}

Constellation Constellation::periodic(const SepTarget& target, double scale_up) noexcept {
    return scaled(target, scale_up * target.two_sided_margin());
}

}  // namespace chipcell::precoding
