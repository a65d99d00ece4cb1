#pragma once

#include <atomic>
#include <chrono>
#include <memory>
#include <string>

namespace grpc {
class Channel;
class Server;
class Service;
}  // namespace grpc

/// gRPC set-up that every program shares. An address is HOST:PORT, with brackets around IPv6.
namespace chipcell::runtime {

/// Throws InputError, naming `setting`, unless `address` is well formed, and is on loopback or
/// `insecure` allows any: calls are neither encrypted nor authenticated.
void check_address(std::string_view setting, const std::string& address, bool insecure);

/// Serves one service from construction. Destruction cancels the open calls and waits for them.
class RpcServer {
public:
    /// Throws, naming the cause, if it cannot listen.
    RpcServer(const std::string& address, grpc::Service& service);
    ~RpcServer();

private:
    std::unique_ptr<grpc::Server> server_;
};

/// A channel that finds a restarted server within a quarter of a second.
std::shared_ptr<grpc::Channel> open_channel(const std::string& address);

/// Why nothing can listen on `address`; empty if something can.
std::string listen_problem(const std::string& address);

/// Notices a peer that is paused or cut off, which TCP alone does not. Thread-safe.
class SilenceWatch {
public:
    /// How often to send a message when there is nothing to say.
    static constexpr std::chrono::milliseconds heartbeat{400};
    static constexpr std::chrono::seconds patience{3};

    void heard() noexcept { last_heard_ = Clock::now(); }
    bool expired() const noexcept { return Clock::now() - last_heard_.load() > patience; }

private:
    using Clock = std::chrono::steady_clock;
    std::atomic<Clock::time_point> last_heard_{Clock::now()};
};

}  // namespace chipcell::runtime
