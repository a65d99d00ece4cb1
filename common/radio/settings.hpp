#pragma once

#include <optional>

#include "radio/device.hpp"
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
    std::optional<double> rx_gain_db = std::nullopt;
    std::optional<double> tx_gain_db = std::nullopt;
    bool gain_control = true;
    double lo_offset_hz = 0;
    int tx_delay_samples = 0;
    std::string rx_antenna{};
    std::string tx_antenna{};
    std::string stream_arguments{};

    /// For a radio that receives on one frequency, and sends on the other.
    RadioConfig config(double rx_frequency_hz, double tx_frequency_hz) const;

    void declare(runtime::Settings& settings);

    /// A real radio never transmits on a default frequency or gain.
    bool may_transmit(const std::optional<double>& frequency) const;

    double downlink_hz() const { return frequency_hz.value_or(default_frequency_hz); }
    double uplink_hz() const { return uplink_frequency_hz.value_or(downlink_hz() - 10e6); }
};

/// Sends the lines of SoapySDR and its drivers to the daemon's log.
void adopt_driver_log();

}  // namespace chipcell::radio
