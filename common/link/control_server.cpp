#include "link/control_server.hpp"

#include <thread>

#include "chipcell/v1/control.grpc.pb.h"
#include "dsp/kernels.hpp"
#include "radio/kept_radio.hpp"
#include "runtime/log.hpp"
#include "runtime/program.hpp"
#include "runtime/rpc.hpp"

namespace chipcell::link {
namespace {

using grpc::StatusCode;

constexpr std::chrono::milliseconds receive_poll_interval{5};
constexpr double max_capture_seconds = 3600;

std::span<const std::uint8_t> bytes_of(const std::string& data) {
    return {reinterpret_cast<const std::uint8_t*>(data.data()), data.size()};
}

v1::ReceiveReply reply_for(const TransferEvent& event) {
    v1::ReceiveReply reply;
    switch (event.type) {
        case RecordType::begin:
            reply.set_begin(event.text);
            break;
        case RecordType::data:
            reply.set_data(event.data.data(), event.data.size());
            break;
        case RecordType::end:
            reply.set_end(v1::ReceiveReply::END_COMPLETE);
            break;
        case RecordType::abort:
            reply.set_end(v1::ReceiveReply::END_ABORTED);
            break;
    }
    return reply;
}

class Service final : public v1::Control::Service {
public:
    explicit Service(Controlled& daemon) : daemon_(daemon) {}

    grpc::Status GetStatus(grpc::ServerContext* /*context*/,
                           const v1::GetStatusRequest* /*request*/, v1::Status* status) override {
        status->set_version(std::string(runtime::version()));
        status->set_simd(std::string(dsp::simd_target()));
        daemon_.describe(*status);
        return grpc::Status::OK;
    }

    grpc::Status Send(grpc::ServerContext* context, grpc::ServerReader<v1::SendRequest>* reader,
                      v1::SendReply* reply) override {
        v1::SendRequest request;
        if (!reader->Read(&request) || !is_transfer_name(request.name())) {
            return {StatusCode::INVALID_ARGUMENT,
                    "the first message needs a name of 1 to 255 bytes that is safe for a file"};
        }
        const std::uint32_t terminal = request.terminal();
        const auto outbox = daemon_.outbox(terminal);
        if (!outbox) {
            return {StatusCode::NOT_FOUND,
                    fmt::format("terminal {} is not attached, or has no link this way", terminal)};
        }

        Outbox::Transfer transfer(*outbox, [context] { return context->IsCancelled(); });
        bool going = transfer.begin(request.name());
        while ((going = going && transfer.write(bytes_of(request.data())))) {
            reply->set_bytes(reply->bytes() + request.data().size());
            if (request.last()) {
                break;
            }
            if (!reader->Read(&request)) {
                return {StatusCode::INVALID_ARGUMENT, "the call ended without a `last` message"};
            }
        }
        if (!going || !transfer.finish()) {
            return {
                StatusCode::ABORTED,
                fmt::format("terminal {} left before it had acknowledged everything", terminal)};
        }
        return grpc::Status::OK;
    }

    grpc::Status Receive(grpc::ServerContext* context, const v1::ReceiveRequest* request,
                         grpc::ServerWriter<v1::ReceiveReply>* writer) override {
        Inbox* const inbox = daemon_.inbox(request->terminal());
        if (inbox == nullptr) {
            return {StatusCode::NOT_FOUND,
                    fmt::format("this daemon has no terminal {}", request->terminal())};
        }
        Inbox::Reader reader(*inbox);
        if (!reader) {
            return {StatusCode::FAILED_PRECONDITION,
                    fmt::format("terminal {} already has a receiver", request->terminal())};
        }
        try {
            while (!context->IsCancelled()) {
                if (const auto event = reader.next()) {
                    writer->Write(reply_for(*event));
                } else {
                    std::this_thread::sleep_for(receive_poll_interval);
                }
            }
        } catch (const std::runtime_error& error) {
            return {StatusCode::DATA_LOSS, error.what()};
        }
        return grpc::Status::CANCELLED;
    }

    grpc::Status Capture(grpc::ServerContext* context, const v1::CaptureRequest* request,
                         grpc::ServerWriter<v1::CaptureReply>* writer) override {
        radio::KeptRadio* const radio = daemon_.radio_of(request->terminal());
        if (radio == nullptr) {
            return {StatusCode::NOT_FOUND,
                    fmt::format("this daemon has no terminal {}", request->terminal())};
        }
        if (!(request->seconds() > 0 && request->seconds() <= max_capture_seconds)) {
            return {
                StatusCode::INVALID_ARGUMENT,
                fmt::format("a capture lasts above 0 and at most {} seconds", max_capture_seconds)};
        }
        const radio::RadioConfig& config = radio->config();
        runtime::Tap::Reader reader(request->transmitted() ? radio->sent : radio->received,
                                    config.sample_rate / 2);
        if (!reader) {
            return {StatusCode::FAILED_PRECONDITION, "those samples are already being captured"};
        }
        v1::CaptureReply reply;
        reply.set_sample_rate(config.sample_rate);
        reply.set_frequency_hz(request->transmitted() ? config.tx_frequency_hz
                                                      : config.rx_frequency_hz);
        runtime::SilenceWatch silence;
        for (auto left =
                 static_cast<std::size_t>(std::ceil(request->seconds() * config.sample_rate));
             left > 0 && !context->IsCancelled();) {
            if (const runtime::Tap::Block* block = reader.next()) {
                const auto samples = block->filled().first(std::min(left, block->count));
                reply.set_time(block->time);
                reply.set_samples(samples.data(), samples.size_bytes());
                left -= samples.size();
                writer->Write(reply);
                silence.heard();
            } else if (silence.expired()) {
                return {StatusCode::FAILED_PRECONDITION, "the radio has no samples that way"};
            } else {
                std::this_thread::sleep_for(receive_poll_interval);
            }
        }
        return grpc::Status::OK;
    }

private:
    Controlled& daemon_;
};

}  // namespace

void describe_radio(const radio::KeptRadio& radio, v1::RadioStatus& status) {
    const radio::Health health = radio.health();
    status.set_problem(runtime::printable(health.problem));
    status.set_remark(health.remark);
    status.set_mode(std::string(radio::mode_names[static_cast<int>(health.mode)]));
    status.set_rx_gain_db(health.rx_gain_db);
    status.set_tx_gain_db(health.tx_gain_db);
    status.set_peak(health.peak);
    status.set_gaps(health.gaps);
    status.set_underflows(health.underflows);
    status.set_restarts(health.restarts);
    status.set_reopenings(health.reopenings);
}

struct ControlServer::State {
    State(const std::string& address, Controlled& daemon)
        : service(daemon), server(address, service) {}

    Service service;
    runtime::RpcServer server;
};

ControlServer::ControlServer(const std::string& address, Controlled& daemon)
    : state_(std::make_unique<State>(address, daemon)) {}

ControlServer::~ControlServer() = default;

}  // namespace chipcell::link
