#include "waveform/sep_signatures.hpp"

#include "precoding/signatures.hpp"

namespace chipcell::waveform {
namespace {

constexpr int chips_key = 3;
constexpr int phases_key = 4;

}  // namespace

SepSignatures::SepSignatures(int groups, const CellParameters& cell)
    : seed_(cell.signature_seed), chips_(groups) {
    for (int group = 0; group < groups; ++group) {
        auto random = dsp::Random::keyed(chips_key, seed_, group);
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

SepSignatures::Values SepSignatures::values(std::uint32_t epoch, int group,
                                            int stream) const noexcept {
    auto random = dsp::Random::keyed(phases_key, seed_, epoch, group, stream);
    Values values{};
    for_each_bit(chips(group, stream), [&](int chip) { values[chip] = phases_[random.below(16)]; });
    return values;
}

}  // namespace chipcell::waveform
