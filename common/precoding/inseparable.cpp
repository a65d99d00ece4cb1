#include "precoding/inseparable.hpp"

#include <cmath>

#include "precoding/matrix.hpp"

namespace chipcell::precoding {

/// With rows of unit norm, column `stream` of G⁻¹ holds the combination of rows that comes nearest
/// to cancelling that stream's row. A little loading lets a singular G through.
std::vector<int> inseparable_streams(std::span<const Complex> channel, int chips, int stream) {
    constexpr double loading = 1e-10;
    constexpr double least_zf_loss = 1e3;
    constexpr double least_share = 0.01;

    const int streams = static_cast<int>(channel.size()) / chips;
    SparseMatrix rows(streams, chips);
    SplitMatrix<double> scratch(std::max(chips, streams), streams);
    rows.reset(streams);
    scratch.reset(chips, streams);
    for (int k = 0; k < streams; ++k) {
        const auto row = channel.subspan(k * chips, chips);
        double power = 0;
        for (const Complex gain : row) {
            power += power_of(std::complex<double>(gain));
        }
        if (!std::isnormal(power)) {
            continue;
        }
        for (int chip = 0; chip < chips; ++chip) {
            if (const Complex gain(std::complex<double>(row[chip]) / std::sqrt(power));
                gain != Complex{}) {
                rows.add(k, chip, gain);
                scratch.real(chip)[k] = gain.real();
                scratch.imag(chip)[k] = -gain.imag();
            }
        }
    }
    SplitMatrix<double> inverse(streams, streams);
    multiply(rows, scratch, inverse);
    for (int k = 0; k < streams; ++k) {
        inverse.real(k)[k] += loading;
    }
    if (invert(inverse, scratch) || inverse.real(stream)[stream] < least_zf_loss) {
        return {stream};
    }
    std::vector<int> involved;
    for (int k = 0; k < streams; ++k) {
        if (std::hypot(inverse.real(stream)[k], inverse.imag(stream)[k]) >=
            least_share * inverse.real(stream)[stream]) {
            involved.push_back(k);
        }
    }
    return involved;
}

}  // namespace chipcell::precoding
