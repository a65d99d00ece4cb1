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
          terminal(format, terminal_id),
          radio(radio::open_radio(config.radio_of(terminal_id))) {}

    const int id;
    const std::string name;
    const std::shared_ptr<link::Inbox> inbox = std::make_shared<link::Inbox>();
    Terminal terminal;
    radio::Radio radio;
};

}  // namespace chipcell::ms
