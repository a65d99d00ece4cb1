#pragma once

#include <memory>
#include <string>

#include "link/inbox.hpp"
#include "link/outbox.hpp"

namespace chipcell::v1 {
class Status;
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
};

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
