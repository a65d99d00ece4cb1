#pragma once

#include <algorithm>
#include <optional>

#include "bs/scheduler.hpp"

namespace chipcell::bs {

/// What the downlink keeps of one terminal from epoch to epoch.
struct DownlinkMemory {
    /// In each epoch that has a report. The mean is that of the gain itself, and moves by bounded
    /// steps in decibels. A fade that lasts is a new path loss, so the steps then grow.
    void follow(const waveform::ChannelReport& report, float epoch_seconds) noexcept {
        constexpr float memory_seconds = 1;
        constexpr float most_excess = 3;
        constexpr float deep_fade = 0.25F;
        constexpr float longest_fade_seconds = 0.3F;
        constexpr auto db_in_neper = static_cast<float>(10 * std::numbers::log10e);
        unheard_seconds = 0;
        usual_noise_dbfs = heard_seconds > 0 ? usual_noise_dbfs : report.noise_dbfs;
        heard_seconds = std::min(heard_seconds + epoch_seconds, memory_seconds);
        relative_gain = static_cast<float>(from_db(usual_noise_dbfs - report.noise_dbfs));
        faded_seconds = relative_gain < deep_fade ? faded_seconds + epoch_seconds : 0;
        const float haste = faded_seconds > longest_fade_seconds ? 8 : 1;
        usual_noise_dbfs -= db_in_neper * std::min(relative_gain - 1, most_excess) *
                            std::min(haste * epoch_seconds / heard_seconds, 0.25F);
    }

    Demand demand;
    int degree = 0;

    float heard_seconds = 0;
    float unheard_seconds = 0;
    float faded_seconds = 0;
    /// The report's noise_dbfs over the long run, and the channel's gain now over its mean.
    float usual_noise_dbfs = 0;
    float relative_gain = 1;

    /// The noise at its converter when the PowerCeiling last asked for it.
    std::optional<float> marked_noise_dbfs;

    // After an error floor, link adaptation keeps for a while below the scheme that met it.
    int floors_found = 0;
    double last_snr_db = 0;
    double most_snr_db = 0;
    float limited_seconds = 0;
};

}  // namespace chipcell::bs
