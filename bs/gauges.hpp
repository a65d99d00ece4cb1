#pragma once

#include <atomic>

#include "runtime/counter.hpp"
#include "waveform/grant.hpp"

/// What a session shows to status and the health checks. Each struct has one writing thread, and
/// any thread may read it.
namespace chipcell::bs {

/// The latest grant of one direction.
struct GrantGauges {
    void show(int granted_width, const waveform::Coding& coding) noexcept {
        width = granted_width;
        modulation = coding.modulation;
        code_rate = coding.code_rate;
        sep = coding.sep;
    }

    std::atomic<int> width{0};
    std::atomic<dsp::Modulation> modulation{};
    std::atomic<coding::CodeRate> code_rate{};
    std::atomic<float> sep{0};
};

/// What has been measured of one direction.
struct QualityGauges {
    void count(std::uint32_t decided, std::uint32_t wrong, double allowed) noexcept {
        symbols.add(decided);
        symbol_errors.add(wrong);
        allowed_errors = allowed_errors + allowed;
    }

    std::atomic<float> margin_db{0};
    std::atomic<bool> has_floor{false};
    std::atomic<float> noise_dbfs{0};
    runtime::Counter symbols;
    runtime::Counter symbol_errors;
    std::atomic<double> allowed_errors{0};
};

struct LinkGauges {
    const GrantGauges& grant;
    const QualityGauges& quality;
};

/// What the radio thread counts for the health checks; TerminalSample describes them.
struct SessionCounts {
    runtime::Counter epochs;
    runtime::Counter epochs_without_report;
    runtime::Counter epochs_with_late_report;
    runtime::Counter report_delay_frames;
    runtime::Counter epochs_served;
    runtime::Counter epochs_priced_out;
    runtime::Counter bursts;
    runtime::Counter unheard_bursts;
    runtime::Counter hit_bursts;
    std::atomic<int> failed_rangings{0};
    std::atomic<bool> adapts{false};
};

}  // namespace chipcell::bs
