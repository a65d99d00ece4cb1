#include "runtime/rpc.hpp"

#include <arpa/inet.h>
#include <grpc/grpc.h>
#include <grpc/support/log.h>
#include <grpcpp/create_channel.h>
#include <grpcpp/security/server_credentials.h>
#include <grpcpp/server.h>
#include <grpcpp/server_builder.h>
#include <netdb.h>
#include <unistd.h>

#include <charconv>
#include <cstring>

#include "runtime/input_error.hpp"
#include "runtime/log.hpp"

namespace chipcell::runtime {
namespace {

struct Endpoint {
    std::string host;
    std::string port;
};

Endpoint split(const std::string& address) {
    const auto colon = address.rfind(':');
    Endpoint endpoint{address.substr(0, colon),
                      colon == std::string::npos ? "" : address.substr(colon + 1)};
    if (endpoint.host.starts_with('[') && endpoint.host.ends_with(']')) {
        endpoint.host = endpoint.host.substr(1, endpoint.host.size() - 2);
    }
    return endpoint;
}

bool is_loopback(const std::string& host) {
    in_addr address{};
    return host == "localhost" || host == "::1" ||
           (inet_pton(AF_INET, host.c_str(), &address) == 1 && ntohl(address.s_addr) >> 24 == 127);
}

/// gRPC's own lines repeat, in its terms, what we report in ours. It also stays initialised for
/// good, since its shutdown at exit can take seconds.
void start_grpc() {
    [[maybe_unused]] static const bool started = [] {
        gpr_set_log_function([](gpr_log_func_args* line) { log_debug("gRPC: {}", line->message); });
        grpc_init();
        return true;
    }();
}

}  // namespace

void check_address(std::string_view setting, const std::string& address, bool insecure) {
    const Endpoint endpoint = split(address);
    std::uint16_t port = 0;
    const char* const end = endpoint.port.data() + endpoint.port.size();
    if (endpoint.host.empty() || std::from_chars(endpoint.port.data(), end, port).ptr != end ||
        port == 0) {
        throw InputError(
            fmt::format("{} = \"{}\" is not an address; use HOST:PORT, with a port from 1 to 65535",
                        setting, printable(address)));
    }
    if (!insecure && !is_loopback(endpoint.host)) {
        throw InputError(fmt::format(
            "{} = \"{}\" is not on loopback, and calls are neither encrypted nor authenticated; "
            "on a network that you trust, set security.insecure = true",
            setting, printable(address)));
    }
}

std::string listen_problem(const std::string& address) {
    const Endpoint endpoint = split(address);
    addrinfo hints{};
    hints.ai_socktype = SOCK_STREAM;
    addrinfo* found = nullptr;
    if (const int error =
            getaddrinfo(endpoint.host.c_str(), endpoint.port.c_str(), &hints, &found)) {
        return gai_strerror(error);
    }
    const int probe = socket(found->ai_family, SOCK_STREAM | SOCK_CLOEXEC, 0);
    const int on = 1;
    setsockopt(probe, SOL_SOCKET, SO_REUSEADDR, &on, sizeof on);
    std::string problem =
        bind(probe, found->ai_addr, found->ai_addrlen) == 0 ? "" : std::strerror(errno);
    close(probe);
    freeaddrinfo(found);
    return problem;
}

RpcServer::RpcServer(const std::string& address, grpc::Service& service) {
    start_grpc();
    // gRPC does not say why it cannot listen, and is content with any one of a name's addresses.
    const std::string problem = listen_problem(address);
    if (problem.empty()) {
        grpc::ServerBuilder builder;
        builder.AddChannelArgument(GRPC_ARG_ALLOW_REUSEPORT, 0);  // or two daemons would share it
        builder.AddListeningPort(address, grpc::InsecureServerCredentials());
        builder.RegisterService(&service);
        server_ = builder.BuildAndStart();
    }
    if (!server_) {
        throw std::runtime_error(fmt::format("cannot listen on {}: {}", printable(address),
                                             problem.empty() ? "gRPC refused it" : problem));
    }
}

RpcServer::~RpcServer() {
    server_->Shutdown(std::chrono::system_clock::now());
}

std::shared_ptr<grpc::Channel> open_channel(const std::string& address) {
    start_grpc();
    grpc::ChannelArguments arguments;
    arguments.SetInt(GRPC_ARG_INITIAL_RECONNECT_BACKOFF_MS, 100);
    arguments.SetInt(GRPC_ARG_MAX_RECONNECT_BACKOFF_MS, 200);
    arguments.SetInt(GRPC_ARG_ENABLE_HTTP_PROXY, 0);
    arguments.SetInt(GRPC_ARG_USE_LOCAL_SUBCHANNEL_POOL, 1);
    return grpc::CreateCustomChannel(address, grpc::InsecureChannelCredentials(), arguments);
}

}  // namespace chipcell::runtime
