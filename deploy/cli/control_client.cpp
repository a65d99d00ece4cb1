#include "deploy/cli/control_client.hpp"

#include <grpcpp/channel.h>

#include "chipcell/v1/control.grpc.pb.h"
#include "runtime/log.hpp"
#include "runtime/rpc.hpp"

namespace chipcell::cli {

using namespace std::chrono_literals;

struct ControlClient::State {
    std::string address;
    std::unique_ptr<v1::Control::Stub> stub;

    void check(const grpc::Status& status) const {
        switch (status.error_code()) {
            case grpc::StatusCode::OK:
                return;
            case grpc::StatusCode::UNAVAILABLE:
            case grpc::StatusCode::DEADLINE_EXCEEDED:
                throw std::runtime_error(
                    fmt::format("no daemon answers at {}; is it running?", address));
            case grpc::StatusCode::UNIMPLEMENTED:
                throw std::runtime_error(
                    fmt::format("{} is not a daemon's control.listen address", address));
            default:
                throw std::runtime_error(status.error_message());
        }
    }
};

ControlClient::ControlClient(std::string address) : state_(std::make_unique<State>()) {
    runtime::check_address("--address", address, true);
    state_->stub = v1::Control::NewStub(runtime::open_channel(address));
    state_->address = std::move(address);
}

ControlClient::~ControlClient() = default;

v1::Status ControlClient::status() const {
    grpc::ClientContext context;
    context.set_deadline(std::chrono::system_clock::now() + 5s);
    v1::Status status;
    state_->check(state_->stub->GetStatus(&context, {}, &status));
    return status;
}

std::optional<v1::Status> ControlClient::try_status() const {
    grpc::ClientContext context;
    context.set_wait_for_ready(true);  // gRPC reconnects promptly only under a waiting call
    context.set_deadline(std::chrono::system_clock::now() + 500ms);
    v1::Status status;
    return state_->stub->GetStatus(&context, {}, &status).ok() ? std::optional(status)
                                                               : std::nullopt;
}

void ControlClient::send(std::uint32_t terminal, const std::string& name,
                         const std::function<std::string()>& next,
                         const std::stop_token& stop) const {
    grpc::ClientContext context;
    const std::stop_callback cancel(stop, [&] { context.TryCancel(); });
    v1::SendReply reply;
    const auto writer = state_->stub->Send(&context, &reply);
    v1::SendRequest request;
    request.set_terminal(terminal);
    request.set_name(name);
    while (writer->Write(request) && !request.last()) {
        request.Clear();
        request.set_data(next());
        request.set_last(request.data().empty());
    }
    writer->WritesDone();
    state_->check(writer->Finish());
}

void ControlClient::receive(std::uint32_t terminal,
                            const std::function<bool(const v1::ReceiveReply&)>& handle,
                            const std::stop_token& stop) const {
    grpc::ClientContext context;
    const std::stop_callback cancel(stop, [&] { context.TryCancel(); });
    v1::ReceiveRequest request;
    request.set_terminal(terminal);
    const auto reader = state_->stub->Receive(&context, request);
    for (v1::ReceiveReply reply; reader->Read(&reply);) {
        if (!handle(reply)) {
            context.TryCancel();
            return;
        }
    }
    const grpc::Status status = reader->Finish();
    if (!stop.stop_requested()) {
        state_->check(status);
    }
}

void ControlClient::capture(const v1::CaptureRequest& request,
                            const std::function<void(const v1::CaptureReply&)>& handle,
                            const std::stop_token& stop) const {
    grpc::ClientContext context;
    const std::stop_callback cancel(stop, [&] { context.TryCancel(); });
    const auto reader = state_->stub->Capture(&context, request);
    for (v1::CaptureReply reply; reader->Read(&reply);) {
        handle(reply);
    }
    const grpc::Status status = reader->Finish();
    if (!stop.stop_requested()) {
        state_->check(status);
    }
}

}  // namespace chipcell::cli
