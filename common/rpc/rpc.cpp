#include "rpc/rpc.hpp"

#include <grpc/grpc.h>
#include <grpc/support/log.h>
#include <grpcpp/create_channel.h>
#include <grpcpp/ext/proto_server_reflection_plugin.h>
#include <grpcpp/generic/async_generic_service.h>
#include <grpcpp/health_check_service_interface.h>
#include <grpcpp/resource_quota.h>
#include <grpcpp/security/server_credentials.h>
#include <grpcpp/server.h>
#include <grpcpp/server_builder.h>

#include "rpc/base_station_check.hpp"
#include "rpc/gate.hpp"
#include "runtime/log.hpp"

namespace chipcell::rpc {
namespace {

using namespace std::chrono_literals;

/// For polling, and for handlers that have yet to notice that their calls have ended. A call that
/// the gate refuses takes one for a moment too, and a flood brings hundreds of those together.
constexpr int spare_threads = 500;

/// gRPC's own lines repeat, in its terms, what we report in ours. It also stays initialised for
/// good, since its shutdown at exit can take seconds.
void start_grpc() {
    [[maybe_unused]] static const bool started = [] {
        gpr_set_log_function([](gpr_log_func_args* line) {
            runtime::log_debug("gRPC: {}", runtime::printable(line->message));
        });
        grpc_init();
        grpc::EnableDefaultHealthCheckService(true);
        grpc::reflection::InitProtoReflectionServerBuilderPlugin();
        return true;
    }();
}

/// The health service runs on threads that the last server to stop would join. They sleep by the
/// system clock, so after a step back that could take hours. This idle server is never stopped.
void keep_callback_threads() {
    [[maybe_unused]] static const grpc::Server* const keeper =
        grpc::ServerBuilder()
            .RegisterCallbackGenericService(new grpc::CallbackGenericService)
            .BuildAndStart()
            .release();
}

int in_ms(std::chrono::milliseconds time) {
    return static_cast<int>(time.count());
}

}  // namespace

RpcServer::RpcServer(const std::string& address, const runtime::Credentials& credentials,
                     ServerLimits limits, grpc::Service& service)
    : gate_(std::make_unique<Gate>(address, credentials, limits)) {
    start_grpc();
    keep_callback_threads();
    grpc::ServerBuilder builder;
    builder.SetMaxReceiveMessageSize(limits.message_bytes);
    builder.SetResourceQuota(grpc::ResourceQuota().SetMaxThreads(limits.calls + spare_threads));
    builder.AddChannelArgument(GRPC_ARG_HTTP2_BDP_PROBE, 0);  // It grows windows to megabytes.
    builder.AddChannelArgument(GRPC_ARG_HTTP2_STREAM_LOOKAHEAD_BYTES, limits.window_bytes);
    builder.AddChannelArgument(GRPC_ARG_ENABLE_CHANNELZ, 0);
    // Clients may ping as often as gRPC lets them, which is once a second.
    builder.AddChannelArgument(GRPC_ARG_KEEPALIVE_PERMIT_WITHOUT_CALLS, 1);
    builder.AddChannelArgument(GRPC_ARG_HTTP2_MIN_RECV_PING_INTERVAL_WITHOUT_DATA_MS, in_ms(100ms));
    const std::shared_ptr acceptor = builder.experimental().AddExternalConnectionAcceptor(
        grpc::ServerBuilder::experimental_type::ExternalConnectionType::FROM_FD,
        grpc::InsecureServerCredentials());
    builder.RegisterService(&service);
    server_ = builder.BuildAndStart();
    if (!server_) {
        throw std::runtime_error(fmt::format("gRPC cannot serve {}", runtime::printable(address)));
    }
    gate_->open([acceptor](int socket) {
        grpc::experimental::ExternalConnectionAcceptor::NewConnectionParameters connection;
        connection.fd = socket;
        acceptor->HandleNewConnection(&connection);
    });
}

RpcServer::~RpcServer() {
    gate_.reset();
    server_->Shutdown(gpr_inf_past(GPR_CLOCK_MONOTONIC));
}

void RpcServer::set_healthy(bool healthy) {
    server_->GetHealthCheckService()->SetServingStatus(healthy);
}

std::optional<std::string> caller_of(const grpc::ServerContext& context) {
    const auto peer = Gate::peer_behind(context.peer());
    return peer ? peer->certificate : "";
}

std::string peer_of(const grpc::ServerContext& context) {
    return Gate::peer_behind(context.peer()).value_or(Peer{}).key;
}

std::shared_ptr<grpc::Channel> open_channel(const std::string& address,
                                            const runtime::Credentials& credentials,
                                            const char* host) {
    start_grpc();
    grpc::ChannelArguments arguments;
    arguments.SetInt(GRPC_ARG_INITIAL_RECONNECT_BACKOFF_MS, 100);
    arguments.SetInt(GRPC_ARG_MAX_RECONNECT_BACKOFF_MS, 200);
    arguments.SetInt(GRPC_ARG_ENABLE_HTTP_PROXY, 0);
    arguments.SetInt(GRPC_ARG_USE_LOCAL_SUBCHANNEL_POOL, 1);
    arguments.SetMaxReceiveMessageSize(16 << 20);
    // A live server pings first, so these pings go only to one that has stopped, or to one of
    // version 0.1. That hangs up after four in a row. gRPC sends two at most, and with a fixed
    // window it spends none of them on measuring the bandwidth.
    arguments.SetInt(GRPC_ARG_KEEPALIVE_TIME_MS, in_ms(3s));
    arguments.SetInt(GRPC_ARG_KEEPALIVE_TIMEOUT_MS, in_ms(7s));
    arguments.SetInt(GRPC_ARG_HTTP2_BDP_PROBE, 0);
    arguments.SetInt(GRPC_ARG_HTTP2_STREAM_LOOKAHEAD_BYTES, 4 << 20);
    if (!credentials) {
        return grpc::CreateCustomChannel(address, grpc::InsecureChannelCredentials(), arguments);
    }
    arguments.SetSslTargetNameOverride(host);
    std::vector<std::unique_ptr<grpc::experimental::ClientInterceptorFactoryInterface>> checks;
    checks.push_back(base_station_check());
    return grpc::experimental::CreateCustomChannelWithInterceptors(
        address,
        grpc::SslCredentials({credentials.authority, credentials.key, credentials.certificate}),
        arguments, std::move(checks));
}

}  // namespace chipcell::rpc
