#include "ms/link_client.hpp"

#include <grpcpp/channel.h>

#include <condition_variable>
#include <thread>

#include "chipcell/v1/link.grpc.pb.h"
#include "runtime/rpc.hpp"
#include "runtime/thread.hpp"

namespace chipcell::ms {
namespace {

using namespace std::chrono_literals;
using Clock = std::chrono::steady_clock;
using Stream = grpc::ClientReaderWriter<v1::TerminalMessage, v1::BaseStationMessage>;

constexpr auto redial_interval = 100ms;
constexpr auto reattach_interval = 1s;
constexpr auto leave_patience = 300ms;

}  // namespace

class LinkClient::Caller {
public:
    Caller(const std::string& address, const air::FrameFormat& format,
           const feedback::Codebooks& codebooks, std::deque<Station>& stations,
           runtime::Doorbell& bell, link::IpService& ip)
        : address_(address),
          format_(format),
          codebooks_(codebooks),
          bell_(bell),
          ip_(ip),
          stub_(v1::Link::NewStub(runtime::open_channel(address))) {
        for (Station& station : stations) {
            members_.emplace(station.id, Member{&station});
        }
        thread_ = std::thread([this] { run(); });
    }

    ~Caller() {
        std::unique_lock lock(mutex_);
        leaving_ = true;
        changed_.notify_all();
        bell_.ring();
        if (!changed_.wait_for(lock, leave_patience, [this] { return context_ == nullptr; })) {
            context_->TryCancel();
        }
        lock.unlock();
        thread_.join();
    }

    void tend() {
        const std::scoped_lock lock(mutex_);
        if (context_ != nullptr && silence_.expired()) {
            context_->TryCancel();
        }
        for (const auto& entry : members_) {
            if (entry.second.attachment) {
                entry.second.attachment->uplink.transfers->tend();
            }
        }
    }

    std::shared_ptr<link::Outbox> outbox(std::uint32_t terminal) const {
        const std::scoped_lock lock(mutex_);
        const auto found = members_.find(terminal);
        const Attachment* attachment =
            found != members_.end() ? found->second.attachment.get() : nullptr;
        const bool has_uplink = attachment != nullptr && found->second.station->transmits &&
                                attachment->cell.uplink != waveform::UplinkWaveform::none;
        return has_uplink ? attachment->uplink.transfers : nullptr;
    }

    bool connected() const {
        const std::scoped_lock lock(mutex_);
        return connected_;
    }

    std::string problem(const Station& station) const {
        const std::scoped_lock lock(mutex_);
        const Member& member = members_.at(station.id);
        if (!connected_) {
            return "no base station answers at " + address_;
        }
        if (member.attachment) {
            return "";
        }
        return member.refusal.empty() ? "attaching" : "refused: " + member.refusal;
    }

private:
    struct Member {
        Station* station;
        std::shared_ptr<Attachment> attachment{};
        /// When to send an attach; empty while attached or waiting for the answer.
        std::optional<Clock::time_point> attach_at = Clock::time_point{};
        std::string refusal{};
    };

    void run() {
        runtime::name_this_thread("link-read");
        runtime::log_info("calling the base station at {}", address_);
        std::unique_lock lock(mutex_);
        do {
            grpc::ClientContext context;
            context.set_wait_for_ready(true);  // gRPC reconnects promptly only under a waiting call
            context_ = &context;
            silence_.heard();
            lock.unlock();
            converse(context);
            lock.lock();
            context_ = nullptr;
            changed_.notify_all();

            if (std::exchange(connected_, false) && !leaving_) {
                runtime::log_warning("lost the base station at {}; calling again", address_);
            }
            for (auto& entry : members_) {
                detach(entry.second, {});
            }
        } while (!changed_.wait_for(lock, redial_interval, [this] { return leaving_; }));
    }

    void converse(grpc::ClientContext& context) {
        const auto stream = stub_->Connect(&context);
        std::jthread writer([&](const std::stop_token& stop) { write(*stream, stop); });
        bell_.ring();
        for (v1::BaseStationMessage message; stream->Read(&message);) {
            silence_.heard();
            handle(message);
        }
        writer.request_stop();
        bell_.ring();
        writer.join();
        stream->Finish();
    }

    void handle(const v1::BaseStationMessage& message) {
        const std::scoped_lock lock(mutex_);
        connected_ = true;
        for (const v1::Accept& accept : message.accepts()) {
            attempt(accept.terminal(), [&](Member& member) {
                link::CellInfo cell = link::decode(accept.cell());
                cell.parameters.codebooks = &codebooks_;
                member.attachment = std::make_shared<Attachment>(
                    format_, cell, member.station->receiver, accept.session(), &ip_.arrived());
                const auto& flows = member.attachment->downlink.flows;
                member.station->inbox.open(flows[link::transfer_flow]);
                ip_.connect(member.station->id, member.attachment->uplink.packets,
                            flows[link::packet_flow]);
                member.station->terminal.attach(member.attachment);
                member.attach_at.reset();
                member.refusal.clear();
            });
        }
        if (message.accepts_size() > 0) {
            runtime::log_info("{} terminals attached", message.accepts_size());
        }
        for (const v1::Reject& reject : message.rejects()) {
            attempt(reject.terminal(),
                    [&](Member& member) { refuse(member, runtime::printable(reject.reason())); });
        }
        for (const v1::UplinkAcknowledgements& acks : message.acknowledgements()) {
            attempt(acks.terminal(), [&](Member& member) {
                if (member.attachment) {
                    link::decode_acks(acks, member.attachment->uplink.acks.draft());
                    member.attachment->uplink.acks.publish();
                }
            });
        }
        for (const v1::Grant& grant : message.grants()) {
            attempt(grant.terminal(), [&](Member& member) {
                if (member.attachment) {  // a full queue means a stalled radio, which needs none
                    std::ignore =
                        member.attachment->arriving_grants.push(link::decode(grant, format_));
                }
            });
        }
    }

    /// A message that makes no sense costs only its own terminal the attachment.
    template <typename Action>
    void attempt(std::uint32_t terminal, const Action& action) {
        const auto found = members_.find(terminal);
        if (found == members_.end()) {
            return;
        }
        try {
            action(found->second);
        } catch (const std::exception& error) {
            refuse(found->second, error.what());
        }
    }

    void refuse(Member& member, const std::string& reason) {
        if (member.attach_at) {
            return;  // an echo of the last refusal, from a report that was already on its way
        }
        if (reason != member.refusal && refusal_limiter_.admit() > 0) {
            runtime::log_error("terminal {} was refused: {}", member.station->id, reason);
        }
        member.refusal = reason;
        detach(member, Clock::now() + reattach_interval);
    }

    void detach(Member& member, Clock::time_point attach_at) {
        if (member.attachment) {
            member.attachment->uplink.transfers->close();
            ip_.disconnect(member.station->id);
        }
        member.attachment = nullptr;
        member.attach_at = attach_at;
        member.station->terminal.attach(nullptr);
        member.station->inbox.close();
    }

    void write(Stream& stream, const std::stop_token& stop) {
        runtime::name_this_thread("link-write");
        v1::TerminalMessage message;
        do {
            bell_.wait(runtime::SilenceWatch::heartbeat);
            message.Clear();
            const std::scoped_lock lock(mutex_);
            for (auto& entry : members_) {
                add_news(entry.second, message);
            }
        } while (!stop.stop_requested() && stream.Write(message) && message.leaves().empty());
        stream.WritesDone();
    }

    void add_news(Member& member, v1::TerminalMessage& message) const {
        const Station& station = *member.station;
        if (leaving_) {
            message.add_leaves(station.id);
        } else if (member.attach_at && Clock::now() >= *member.attach_at) {
            member.attach_at.reset();
            v1::Attach& attach = *message.add_attaches();
            attach.set_terminal(station.id);
            attach.set_name(station.name);
            attach.set_sample_rate(format_.sample_rate());
            attach.set_transmits(station.transmits);
            for (const feedback::CodebookName& book : codebook_names_) {
                v1::Codebook& named = *attach.add_codebooks();
                named.set_kind(book.kind);
                named.set_name(book.name);
                named.set_fingerprint(book.fingerprint);
            }
        } else if (member.attachment && member.attachment->feedback.refresh()) {
            const Attachment::Feedback& feedback = member.attachment->feedback.latest();
            v1::Report& report = *message.add_reports();
            report.set_terminal(station.id);
            report.set_symbols(feedback.symbols);
            report.set_symbol_errors(feedback.symbol_errors);
            link::encode(feedback.report, report);
            report.set_allowed_errors(feedback.allowed_errors);
            report.set_backlog(feedback.backlog);
            link::encode_acks(feedback.acks, report);
        }
    }

    const std::string address_;
    const air::FrameFormat& format_;
    const feedback::Codebooks& codebooks_;
    const std::vector<feedback::CodebookName> codebook_names_ = codebooks_.names();
    runtime::Doorbell& bell_;
    link::IpService& ip_;
    const std::unique_ptr<v1::Link::Stub> stub_;
    runtime::SilenceWatch silence_;

    mutable std::mutex mutex_;  ///< Guards all below.
    std::condition_variable changed_;
    std::map<std::uint32_t, Member> members_;
    grpc::ClientContext* context_ = nullptr;  ///< Of the call in progress.
    bool connected_ = false;
    bool leaving_ = false;
    runtime::RateLimiter refusal_limiter_;

    std::thread thread_;
};

LinkClient::LinkClient(const std::string& address, const air::FrameFormat& format,
                       const feedback::Codebooks& codebooks, std::deque<Station>& stations,
                       runtime::Doorbell& reported, link::IpService& ip)
    : caller_(std::make_unique<Caller>(address, format, codebooks, stations, reported, ip)) {}

LinkClient::~LinkClient() = default;

void LinkClient::tend() {
    caller_->tend();
}

bool LinkClient::connected() const {
    return caller_->connected();
}

std::shared_ptr<link::Outbox> LinkClient::outbox(std::uint32_t terminal) const {
    return caller_->outbox(terminal);
}

std::string LinkClient::problem(const Station& station) const {
    return caller_->problem(station);
}

}  // namespace chipcell::ms
