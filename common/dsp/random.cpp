#include "dsp/random.hpp"

namespace chipcell::dsp {

Complex Random::gaussian() {
    for (;;) {  // Marsaglia's polar method
        const std::complex<double> point{2 * uniform() - 1, 2 * uniform() - 1};
        const double power = power_of(point);
        if (power > 0 && power < 1) {
            return Complex(point * std::sqrt(-std::log(power) / power));
        }
    }
}

void Random::fill(std::span<std::uint8_t> bytes) {
    std::uint64_t word = 0;
    for (std::size_t i = 0; i < bytes.size(); ++i) {
        word = i % 8 == 0 ? next() : word >> 8;
        bytes[i] = static_cast<std::uint8_t>(word);
    }
}

}  // namespace chipcell::dsp
