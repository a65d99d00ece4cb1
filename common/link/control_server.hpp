#pragma once

#include <memory>
#include <string>

#include "link/inbox.hpp"
#include "link/outbox.hpp"

namespace chipcell::v1 {
class RadioStatus;
class Status;
}  // namespace chipcell::v1

namespace chipcell::radio {
class KeptRadio;
}

namespace chipcell::link {

/// What a daemon offers to control.proto. Called from gRPC's threads, several at once.
class Controlled {
public:
    virtual ~Controlled() = default;

    virtual void describe(v1::Status& status) = 0;

    /// Null if this daemon cannot send to, or receive for, that terminal.
    virtual std::shared_ptr<Outbox> outbox(std::uint32_t terminal) = 0;
    virtual Inbox* inbox(std::uint32_t terminal) = 0;
    virtual radio::KeptRadio* radio_of(std::uint32_t terminal) = 0;
};

void describe_radio(const radio::KeptRadio& radio, v1::RadioStatus& status);

/// Serves control.proto for either daemon, from construction to destruction.
class ControlServer {
public:
    ControlServer(const std::string& address, Controlled& daemon);
    ~ControlServer();

private:
    struct State;
    std::unique_ptr<State> state_;
};

}  // namespace chipcell::link
