#pragma once

#include <memory>
#include <string>

namespace chipcell::cli::soak {

/// Passes TCP connections on to a loopback address, like a network that can be slowed or cut.
/// It has a thread of its own.
class Relay {
public:
    explicit Relay(const std::string& destination);
    ~Relay();

    /// Where it listens.
    std::string address() const;

    /// Each way; infinite for a cut. As over a real cut, nothing is closed and no byte is lost.
    void set_delay(double seconds);

private:
    class State;
    std::unique_ptr<State> state_;
};

}  // namespace chipcell::cli::soak
