#pragma once

#include "link/inbox.hpp"
#include "ms/config.hpp"
#include "ms/terminal.hpp"

namespace chipcell::ms {

/// A terminal with its radio and its applications' end of the byte service.
struct Station {
    Station(const Config& config, const air::FrameFormat& format, int terminal_id)
        : id(terminal_id),
          name(config.name_of(terminal_id)),
          transmits(config.transmits()),
          receiver{terminal_id, config.receiver.dense, config.receiver.cdm},
          radio(radio::open_radio(config.radio_of(terminal_id))),
          terminal(format, terminal_id, transmitter(config)) {}

    const int id;
    const std::string name;
    const bool transmits;
    const waveform::ReceiverOptions receiver;
    link::Inbox inbox;
    radio::Radio radio;
    Terminal terminal;

private:
    Terminal::Transmitter transmitter(const Config& config) {
        const auto send = [this](std::span<const Complex> burst, Ticks time) {
            const bool written = radio.write(burst, time) == radio::WriteStatus::ok;
            return radio.poll_tx_events().late == 0 && written;
        };
        return transmits ? Terminal::Transmitter{send, config.radio.uplink_hz() /
                                                           config.radio.downlink_hz()}
                         : Terminal::Transmitter{};
    }
};

}  // namespace chipcell::ms
