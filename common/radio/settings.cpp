#include "radio/settings.hpp"

#include <SoapySDR/Types.hpp>

#include "air/frame_format.hpp"
#include "radio/drivers.hpp"

namespace chipcell::radio {

void RadioSettings::declare(runtime::Settings& settings) {
    settings.text("radio.device", device, "SoapySDR device arguments, with driver=");
    settings.one_of("radio.sample_rate", sample_rate, air::sample_rates,
                    "In hertz; the same in the whole cell");
    settings.real("radio.frequency_hz", frequency_hz, 20e6, 100e9,
                  "The downlink's carrier; 915e6 if not given");
    settings.real("radio.uplink_frequency_hz", uplink_frequency_hz, 10e6, 100e9,
                  "The uplink's carrier; 10 MHz below the downlink's if not given");
    settings.real("radio.rx_gain_db", rx_gain_db, -100, 120, "Receive gain");
    settings.real("radio.tx_gain_db", tx_gain_db, -100, 120, "Transmit gain");
}

bool RadioSettings::may_transmit(const std::optional<double>& frequency) const {
    return (frequency && tx_gain_db) || SoapySDR::KwargsFromString(device)["driver"] == "chipcell";
}

Radio open_radio(const RadioConfig& config) {
    try {
        return Radio(config);
    } catch (const std::invalid_argument& error) {
        throw runtime::InputError(error.what());
    }
}

void adopt_driver_log() {
    route_driver_log([](LogLevel level, std::string_view line) {
        const std::string text = runtime::printable(line);
        if (level >= LogLevel::warning) {
            runtime::log_warning("driver: {}", text);
        } else {
            runtime::log_debug("driver: {}", text);
        }
    });
}

}  // namespace chipcell::radio
