#pragma once

#include <map>

#include "bs/session.hpp"
#include "ip/service.hpp"
#include "radio/settings.hpp"
#include "runtime/real_time.hpp"
#include "runtime/security.hpp"
#include "waveform/registry.hpp"

namespace chipcell::bs {

struct TerminalOverrides {
    std::optional<dsp::Modulation> modulation;
    std::optional<double> sep;
};

/// Who may attach, and what they are promised.
struct RosterConfig {
    int max_terminals = 1024;
    dsp::Modulation modulation = dsp::Modulation::qam4;
    double sep = 1e-3;
    coding::CodeRate code_rate = coding::CodeRate::none;
    dsp::Modulation uplink_modulation = dsp::Modulation::qam4;
    double uplink_sep = 1e-3;
    coding::CodeRate uplink_code_rate = coding::CodeRate::none;
    bool adapts = true;
    std::map<int, TerminalOverrides> terminals;

    Service service_of(int terminal) const;
};

struct CellConfig {
    waveform::CellParameters parameters;
    waveform::BaseStationOptions options;
    int lead_frames = 3;
    int uplink_lead_frames = 3;
    int slack_frames = 2;
    bool test_pattern = false;
    double pilot_floor_dbfs = -45;

    int epoch_frames() const { return options.epoch_frames; }

    /// An epoch is planned `lead_frames` before it starts. A report for it must come from a frame
    /// that ended `slack_frames` before that.
    int report_lead_frames() const { return lead_frames + slack_frames + 1; }
};

struct Config {
    static constexpr std::string_view summary = "Chipcell's base station.";

    radio::RadioSettings radio{.device = "driver=chipcell,air=lab,node=bs"};
    double lead_trim_ms = 0;
    bool on_air = true;
    int workers = 0;
    /// Less work than this gains little from a worker, and risks waiting for one that has lost its
    /// core.
    static constexpr std::chrono::microseconds least_shared_work{400};
    RosterConfig roster;
    CellConfig cell;
    /// These depend on the waveforms if they are not given.
    std::optional<int> antennas;
    std::optional<int> interleaver_bits;
    std::string codebooks;
    ip::IpSettings ip;
    std::string link_address = "127.0.0.1:7701";
    std::string control_address = "127.0.0.1:7702";
    std::string dashboard_address = "127.0.0.1:7703";
    runtime::Security security{.role = runtime::Role::base_station};
    runtime::RealTime real_time;
    runtime::LogLevel log_level = runtime::LogLevel::info;

    void declare(runtime::Settings& settings);

    /// Throws runtime::InputError for what no single setting's range rules out.
    void check() const;

    bool uses_codebooks() const { return downlink().uses_codebooks || uplink().uses_codebooks; }

    /// `cell`, with what depends on other settings filled in.
    CellConfig complete_cell(const feedback::Codebooks& books) const;
    radio::RadioConfig radio_config() const;

private:
    void declare_cell(runtime::Settings& settings);
    void declare_uplink(runtime::Settings& settings);
    void declare_waveforms(runtime::Settings& settings);
    const waveform::Traits& downlink() const {
        return waveform::downlink_of(cell.parameters).traits;
    }
    const waveform::Traits& uplink() const { return waveform::uplink_of(cell.parameters).traits; }
    int antenna_count() const {
        return antennas.value_or(std::max(downlink().antennas, uplink().antennas));
    }
};

}  // namespace chipcell::bs
