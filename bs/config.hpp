#pragma once

#include <map>

#include "radio/settings.hpp"
#include "waveform/downlink.hpp"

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
    std::map<int, TerminalOverrides> terminals;

    precoding::SepTarget target_of(int terminal) const;
};

struct DownlinkConfig {
    waveform::CellParameters cell;
    waveform::TransmitterOptions transmitter;
    int epoch_frames = 4;
    int lead_frames = 3;
    int slack_frames = 2;
    bool test_pattern = false;
    double pilot_floor_dbfs = -45;

    /// An epoch is planned `lead_frames` before it starts. A report for it must come from a frame
    /// that ended `slack_frames` before that.
    int report_lead_frames() const { return lead_frames + slack_frames + 1; }
};

struct Config {
    radio::RadioSettings radio{.device = "driver=chipcell,air=lab,node=bs"};
    std::optional<double> uplink_frequency_hz;
    std::optional<double> tx_gain_db;
    int workers = 0;
    RosterConfig roster;
    DownlinkConfig downlink;
    std::string link_address = "127.0.0.1:7701";
    std::string control_address = "127.0.0.1:7702";
    bool insecure = false;
    runtime::LogLevel log_level = runtime::LogLevel::info;

    void declare(runtime::Settings& settings);

    /// Throws runtime::InputError for what no single setting's range rules out.
    void check() const;

    radio::RadioConfig radio_config() const;
};

}  // namespace chipcell::bs
