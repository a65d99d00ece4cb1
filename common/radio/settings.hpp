#pragma once

#include <optional>

#include "radio/radio.hpp"
#include "runtime/log.hpp"
#include "runtime/settings.hpp"

namespace chipcell::radio {

/// The [radio] keys that both daemons have.
struct RadioSettings {
    static constexpr double default_frequency_hz = 915e6;

    std::string device;
    double sample_rate = 1.92e6;
    std::optional<double> frequency_hz = std::nullopt;
    std::optional<double> uplink_frequency_hz = std::nullopt;
    double rx_gain_db = 0;
    std::optional<double> tx_gain_db = std::nullopt;

    void declare(runtime::Settings& settings);

    /// A real radio never transmits on a default frequency or gain.
    bool may_transmit(const std::optional<double>& frequency) const;

    double downlink_hz() const { return frequency_hz.value_or(default_frequency_hz); }
    double uplink_hz() const { return uplink_frequency_hz.value_or(downlink_hz() - 10e6); }
};

/// Opens a radio for a daemon: a bad configuration becomes a runtime::InputError.
Radio open_radio(const RadioConfig& config);

/// Sends the lines of SoapySDR and its drivers to the daemon's log.
void adopt_driver_log();

}  // namespace chipcell::radio
