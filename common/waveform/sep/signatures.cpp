#include "waveform/sep/signatures.hpp"

#include <stdexcept>

#include "precoding/signatures.hpp"

namespace chipcell::waveform::sep {
namespace {

constexpr int chips_key = 3;
constexpr int phases_key = 4;

}  // namespace

Signatures::Signatures(int groups, const CellParameters& cell)
    : parameters_(cell.own.get<Parameters>()), seed_(cell.seed), chips_(groups) {
    if ((parameters_.signatures == precoding::SignatureKind::walsh ||
         parameters_.signatures == precoding::SignatureKind::chosen) &&
        air::group_size % parameters_.signature_degree != 0) {
        throw std::invalid_argument(
            "Walsh signatures need a signatures.degree of 1, 2, 4, 8, 16 or 32");
    }
    for (int group = 0; group < groups; ++group) {
        auto random = dsp::Random::keyed(chips_key, seed_, group);
        const auto signatures = precoding::sparse_signatures(air::group_size, air::group_size,
                                                             parameters_.signature_degree, random);
        for (int stream = 0; stream < air::group_size; ++stream) {
            for (const int chip : signatures[stream]) {
                chips_[group][stream] |= 1U << chip;
            }
        }
    }
    for (std::size_t i = 0; i < phases_.size(); ++i) {
        phases_[i] = phasor(two_pi * static_cast<double>(i) / 16) /
                     std::sqrt(static_cast<float>(parameters_.signature_degree));
    }
}

precoding::Chips Signatures::values(std::uint32_t epoch, int group, int stream) const noexcept {
    if (parameters_.signatures == precoding::SignatureKind::walsh) {
        return precoding::walsh_signature(stream, parameters_.signature_degree);
    }
    auto random = dsp::Random::keyed(phases_key, seed_, epoch, group, stream);
    precoding::Chips values{};
    for_each_bit(chips_[group][stream],
                 [&](int chip) { values[chip] = phases_[random.below(16)]; });
    return values;
}

}  // namespace chipcell::waveform::sep
