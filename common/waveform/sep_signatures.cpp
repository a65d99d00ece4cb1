#include "waveform/sep_signatures.hpp"

#include <stdexcept>

#include "precoding/signatures.hpp"

namespace chipcell::waveform {
namespace {

constexpr int chips_key = 3;
constexpr int phases_key = 4;

}  // namespace

SepSignatures::SepSignatures(int groups, const CellParameters& cell) : cell_(cell), chips_(groups) {
    if (cell.signatures == precoding::SignatureKind::walsh &&
        air::group_size % cell.signature_degree != 0) {
        throw std::invalid_argument(
            "Walsh signatures need a signatures.degree of 2, 4, 8, 16 or 32");
    }
    for (int group = 0; group < groups; ++group) {
        auto random = dsp::Random::keyed(chips_key, cell.signature_seed, group);
        const auto signatures = precoding::sparse_signatures(air::group_size, air::group_size,
                                                             cell.signature_degree, random);
        for (int stream = 0; stream < air::group_size; ++stream) {
            for (const int chip : signatures[stream]) {
                chips_[group][stream] |= 1U << chip;
            }
        }
    }
    for (std::size_t i = 0; i < phases_.size(); ++i) {
        phases_[i] = phasor(two_pi * static_cast<double>(i) / 16) /
                     std::sqrt(static_cast<float>(cell.signature_degree));
    }
}

precoding::Chips SepSignatures::values(std::uint32_t epoch, int group, int stream) const noexcept {
    if (cell_.signatures == precoding::SignatureKind::walsh) {
        return precoding::walsh_signature(stream, cell_.signature_degree);
    }
    auto random = dsp::Random::keyed(phases_key, cell_.signature_seed, epoch, group, stream);
    precoding::Chips values{};
    for_each_bit(chips_[group][stream],
                 [&](int chip) { values[chip] = phases_[random.below(16)]; });
    return values;
}

}  // namespace chipcell::waveform
