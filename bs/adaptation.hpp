#pragma once

#include "precoding/sep_target.hpp"
#include "waveform/grant.hpp"

namespace chipcell::bs {

/// A coding, with the power that it takes.
struct Scheme {
    /// Without `slot_bytes`, PDUs get the size that suits the error rate.
    Scheme(dsp::Modulation modulation, coding::CodeRate code_rate, double sep, int slot_bytes = 0);

    waveform::Coding coding(bool carries_data) const;

    precoding::SepTarget target;
    coding::CodeRate code_rate;
    int slot_bytes;
    double snr_db;            ///< of a mean symbol in white noise
    double bytes_per_symbol;  ///< before PDU headers and losses
};

/// The fastest of the ladder's schemes that takes no more than `snr_db` and `top` modulation, or
/// else the most robust. Grants name their coding, so it may change every epoch at no cost.
class Ladder {
public:
    explicit Ladder(dsp::Modulation top);

    const Scheme& best_within(double snr_db) const noexcept {
        return best_where([snr_db](const Scheme& scheme) { return scheme.snr_db <= snr_db; });
    }

    /// The same for those that `allows(scheme)`.
    template <typename Allows>
    const Scheme& best_where(const Allows& allows) const noexcept {
        const Scheme* best = &schemes_.front();
        for (const Scheme& scheme : schemes_) {
            if (scheme.bytes_per_symbol > best->bytes_per_symbol && allows(scheme)) {
                best = &scheme;
            }
        }
        return *best;
    }

private:
    std::vector<Scheme> schemes_;
};

/// `scheme` in the highest modulation that takes no more than `snr_db`, or else in 4-QAM.
Scheme fastest_at_target(const Scheme& scheme, double snr_db) noexcept;

}  // namespace chipcell::bs
