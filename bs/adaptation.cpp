#include "bs/adaptation.hpp"

#include "arq/pdu.hpp"
#include "waveform/ladder.hpp"

namespace chipcell::bs {
namespace {

/// Headers cost overhead/size, and losses about size·errors; their sum is least where they meet.
int best_slot_bytes(dsp::Modulation modulation, coding::CodeRate code_rate, double sep) {
    constexpr double coded_slot_bytes = 96;
    constexpr double overhead = arq::pdu_overhead_bytes;
    const double errors_per_byte = sep * 8 / dsp::bits_per_symbol(modulation);
    const double best = code_rate == coding::CodeRate::none
                            ? overhead + std::sqrt(overhead / errors_per_byte)
                            : coded_slot_bytes;
    return static_cast<int>(std::clamp<double>(best, arq::min_slot_bytes, arq::max_slot_bytes));
}

}  // namespace

Scheme::Scheme(dsp::Modulation modulation, coding::CodeRate rate, double sep, int slot)
    : target(modulation, sep),
      code_rate(rate),
      slot_bytes(slot > 0 ? slot : best_slot_bytes(modulation, rate, sep)),
      snr_db(to_db(dsp::mean_energy(modulation) * target.scale() * target.scale())) {
    const waveform::BlockFormat block = coding(true).format(96, waveform::Landing::point);
    bytes_per_symbol = static_cast<double>(block.payload_bytes()) / block.symbols;
}

waveform::Coding Scheme::coding(bool carries_data) const {
    return {target.modulation(), code_rate, carries_data ? slot_bytes : 0,
            static_cast<float>(target.sep())};
}

Ladder::Ladder(dsp::Modulation top) {
    for (const waveform::Rung& rung : waveform::ladder()) {
        if (rung.modulation <= top) {
            schemes_.emplace_back(rung.modulation, rung.code_rate, rung.sep, rung.slot_bytes);
        }
    }
}

Scheme fastest_at_target(const Scheme& scheme, double snr_db) noexcept {
    for (const auto modulation : {dsp::Modulation::qam64, dsp::Modulation::qam16}) {
        if (const Scheme faster(modulation, scheme.code_rate, scheme.target.sep());
            faster.snr_db <= snr_db) {
            return faster;
        }
    }
    return {dsp::Modulation::qam4, scheme.code_rate, scheme.target.sep()};
}

}  // namespace chipcell::bs
