#include "ms/link_client.hpp"

#include <condition_variable>
#include <list>
#include <thread>

#include "chipcell/v1/link.pb.h"
#include "rpc/rpc.hpp"
#include "runtime/thread.hpp"

namespace chipcell::ms {
namespace {

using namespace std::chrono_literals;
using Clock = std::chrono::steady_clock;

constexpr auto redial_interval = 200ms;
constexpr auto reattach_interval = 1s;
constexpr auto leave_patience = 300ms;
constexpr auto sweep_interval = 100ms;
/// In one message, so that reports get their turn between them.
constexpr int max_attaches = 16;

rpc::Setup setup_of(const Config& config, const Station& station) {
    return {config.radio.downlink_hz(), station.transmits ? config.radio.uplink_hz() : 0,
            config.ip.enabled ? ip::Subnet(config.ip.subnet).text() : ""};
}

}  // namespace

class LinkClient::Caller {
public:
    Caller(const Config& config, const air::FrameFormat& format,
           const feedback::Codebooks& codebooks, std::deque<Station>& stations,
           runtime::Doorbell& bell, ip::IpService& ip, Dialler dialler)
        : address_(config.base_station),
          is_secure_(!config.security.certificate.empty()),
          format_(format),
          codebooks_(codebooks),
          bell_(bell),
          ip_(ip),
          dial_(dialler ? std::move(dialler) : grpc_dialler(address_, config.security.load())),
          options_(std::make_shared<waveform::TerminalOptions>(config.receiver)) {
        for (Station& station : stations) {
            members_.emplace(station.id, Member{&station, setup_of(config, station)});
        }
        builder_ = std::jthread([this](const std::stop_token& stop) { build(stop); });
        thread_ = std::thread([this] { run(); });
    }

    ~Caller() {
        std::unique_lock lock(mutex_);
        leaving_ = true;
        changed_.notify_all();
        bell_.ring();
        if (!changed_.wait_for(lock, leave_patience, [this] { return line_ == nullptr; })) {
            line_->cancel();
        }
        lock.unlock();
        thread_.join();
    }

    void tend() {
        const std::scoped_lock lock(mutex_);
        if (line_ != nullptr && silence_.expired()) {
            line_->cancel();
        }
        for (const auto& entry : members_) {
            // Saying it again pushes ended attachments out of the terminal's mailbox.
            entry.second.station->terminal.attach(entry.second.attachment);
            if (entry.second.attachment) {
                entry.second.attachment->uplink.transfers->tend();
            }
        }
    }

    std::shared_ptr<arq::Outbox> outbox(std::uint32_t terminal) const {
        const std::scoped_lock lock(mutex_);
        const auto found = members_.find(terminal);
        const Attachment* attachment =
            found != members_.end() ? found->second.attachment.get() : nullptr;
        const bool has_uplink = attachment != nullptr && found->second.station->transmits &&
                                attachment->cell.parameters.has_uplink();
        return has_uplink ? attachment->uplink.transfers : nullptr;
    }

    void use(const waveform::TerminalOptions& options) {
        const std::scoped_lock lock(mutex_);
        options_ = std::make_shared<waveform::TerminalOptions>(options);
        for (auto& entry : members_) {
            outdate(entry.second);
        }
    }

    bool drop(std::uint32_t terminal, std::chrono::duration<double> time) {
        const std::scoped_lock lock(mutex_);
        const auto found = members_.find(terminal);
        if (found == members_.end() || !found->second.attachment) {
            return false;
        }
        found->second.refusal = "an operator has dropped it";
        detach(found->second, Clock::now() + std::chrono::duration_cast<Clock::duration>(time));
        leaves_.push_back(terminal);
        bell_.ring();
        return true;
    }

    bool connected() const {
        const std::scoped_lock lock(mutex_);
        return connected_;
    }

    std::vector<rpc::Disagreement> disagreements() const {
        const std::scoped_lock lock(mutex_);
        return disagreements_;
    }

    std::string problem(const Station& station) const {
        const std::scoped_lock lock(mutex_);
        const Member& member = members_.at(station.id);
        if (!connected_) {
            return ending_.empty() ? fmt::format("no base station answers at {}{}", address_,
                                                 is_secure_ ? ", or it has another CA"
                                                            : ", or it wants a certificate")
                                   : "refused: " + ending_;
        }
        if (member.attachment) {
            return "";
        }
        return member.refusal.empty() ? "attaching" : "refused: " + member.refusal;
    }

private:
    struct Member {
        Station* station;
        rpc::Setup setup;
        /// The session that it has been accepted for. The builder then makes the attachment.
        std::optional<std::uint32_t> session{};
        std::shared_ptr<Attachment> attachment{};
        /// The builder has yet to make its attachment, or a new receiver for it.
        bool is_outdated = false;
        /// When to send an attach; empty while attached or waiting for the answer.
        std::optional<Clock::time_point> attach_at = Clock::time_point{};
        std::string refusal{};
    };

    void run() {
        runtime::name_this_thread("link-read");
        runtime::log_info("calling the base station at {}", address_);
        std::unique_lock lock(mutex_);
        do {
            lock.unlock();
            std::string ending = call();
            lock.lock();
            ending_ = std::move(ending);
            disagreements_.clear();
            if (std::exchange(connected_, false) && !leaving_) {
                runtime::log_warning("lost the base station at {}; calling again", address_);
            }
            for (auto& entry : members_) {
                detach(entry.second, {});
            }
        } while (!changed_.wait_for(lock, redial_interval, [this] { return leaving_; }));
    }

    /// Returns why the call ended, if that is known.
    std::string call() {
        std::unique_ptr<Line> line;
        std::string ending;
        try {
            line = dial_();
            ending = show_line(line.get()) ? converse(*line) : "";
        } catch (const std::exception& error) {  // a lack of threads or memory may pass
            ending = error.what();
        }
        show_line(nullptr);
        return ending;
    }

    /// Lets other threads cancel it. False if it is too late to call.
    bool show_line(Line* line) {
        const std::scoped_lock lock(mutex_);
        line_ = line;
        silence_.heard();
        changed_.notify_all();
        return !leaving_;
    }

    std::string converse(Line& line) {
        line.open();
        std::jthread writer([&](const std::stop_token& stop) { write(line, stop); });
        bell_.ring();
        for (v1::BaseStationMessage message; line.read(message);) {
            handle(message);
        }
        writer.request_stop();
        writer.join();
        return line.finish();
    }

    void handle(const v1::BaseStationMessage& message) {
        const std::scoped_lock lock(mutex_);
        connected_ = true;
        for (const v1::Accept& accept : message.accepts()) {
            attempt(accept.terminal(), [&](Member& member) { take(accept, member); });
        }
        for (auto entry = members_.begin(); message.has_cell() && entry != members_.end();
             ++entry) {
            attempt(entry->first, [&](Member& member) {
                learn(message.cell());
                outdate(member);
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
                    rpc::decode_acks(acks, member.attachment->uplink.acks.draft());
                    member.attachment->uplink.acks.publish();
                }
            });
        }
        for (const v1::Grant& grant : message.grants()) {
            attempt(grant.terminal(), [&](Member& member) {
                if (member.attachment) {  // a full queue means a stalled radio, which needs none
                    std::ignore =
                        member.attachment->arriving_grants.push(rpc::decode(grant, format_));
                }
            });
        }
        silence_.heard();
    }

    void learn(const v1::Cell& cell) {
        const auto decoded = std::make_shared<rpc::CellInfo>(rpc::decode(cell));
        decoded->parameters.codebooks = &codebooks_;
        cell_ = decoded;
    }

    void take(const v1::Accept& accept, Member& member) {
        detach(member, {});
        member.attach_at.reset();
        learn(accept.cell());
        member.session = accept.session();
        outdate(member);
        if (!accept.has_setup()) {
            return;
        }
        for (rpc::Disagreement& found :
             rpc::compare(rpc::decode(accept.setup()), member.setup, "this terminal")) {
            if (std::ranges::count(disagreements_, found.key, &rpc::Disagreement::key) == 0) {
                runtime::log_warning("{}; {}", found.problem, found.remedy);
                disagreements_.push_back(std::move(found));
            }
        }
    }

    void outdate(Member& member) {
        if (member.session && !std::exchange(member.is_outdated, true)) {
            work_.ring();
        }
    }

    /// The builder's thread. It holds the mutex only between its pieces of work.
    void build(const std::stop_token& stop) {
        runtime::name_this_thread("link-build");
        const std::stop_callback wake(stop, [this] { work_.ring(); });
        while (!stop.stop_requested()) {
            work_.wait(sweep_interval);
            free_ended();
            for (auto& entry : members_) {
                build_for(entry.second);
            }
        }
    }

    void build_for(Member& member) {
        std::shared_ptr<Attachment> attachment;  // if it is of no use, freed without the mutex
        std::unique_lock lock(mutex_);
        if (!std::exchange(member.is_outdated, false) || !member.session || leaving_) {
            return;
        }
        const std::uint32_t session = *member.session;
        const auto cell = cell_;
        const auto shared_options = options_;
        attachment = member.attachment;
        lock.unlock();
        std::optional<std::string> fault;
        try {
            const waveform::TerminalOptions options{member.station->id, shared_options->own};
            if (attachment) {
                attachment->replacements.draft() =
                    Attachment::reception_of(format_, *cell, options);
                attachment->replacements.publish();
            } else {
                attachment =
                    std::make_shared<Attachment>(format_, *cell, options, session, &ip_.arrived());
            }
        } catch (const std::exception& error) {
            fault = error.what();
        }
        lock.lock();
        if (member.session != session) {
            return;
        }
        if (fault) {
            refuse(member, *fault);
        } else if (!member.attachment) {
            install(member, attachment);
        }
    }

    void install(Member& member, const std::shared_ptr<Attachment>& attachment) {
        member.attachment = attachment;
        const auto& flows = attachment->downlink.flows;
        member.station->inbox.open(flows[arq::transfer_flow]);
        ip_.connect(member.station->id, attachment->uplink.packets, flows[arq::packet_flow]);
        member.station->terminal.attach(attachment);
        member.refusal.clear();
    }

    void free_ended() {
        std::list<std::shared_ptr<Attachment>> held;
        std::unique_lock lock(mutex_);
        held.swap(ended_);
        lock.unlock();
        std::erase_if(held, [](const auto& attachment) { return attachment.use_count() == 1; });
        lock.lock();
        ended_.splice(ended_.end(), held);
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
            ended_.push_back(std::exchange(member.attachment, nullptr));
        }
        member.session.reset();
        member.attach_at = attach_at;
        member.station->terminal.attach(nullptr);
        member.station->inbox.close();
    }

    void write(Line& line, const std::stop_token& stop) {
        runtime::name_this_thread("link-write");
        const std::stop_callback wake(stop, [this] { bell_.ring(); });
        v1::TerminalMessage message;
        bool is_last = false;
        do {
            bell_.wait(rpc::SilenceWatch::heartbeat);
            message.Clear();
            const std::scoped_lock lock(mutex_);
            is_last = leaving_;
            message.mutable_leaves()->Add(leaves_.begin(), leaves_.end());
            leaves_.clear();
            for (auto& entry : members_) {
                add_news(entry.second, message);
            }
            if (message.attaches_size() == max_attaches) {
                bell_.ring();
            }
        } while (!stop.stop_requested() && line.write(message) && !is_last);
        line.end_writing();
    }

    void add_news(Member& member, v1::TerminalMessage& message) const {
        const Station& station = *member.station;
        if (leaving_) {
            message.add_leaves(station.id);
        } else if (member.attach_at && Clock::now() >= *member.attach_at &&
                   message.attaches_size() < max_attaches) {
            member.attach_at.reset();
            v1::Attach& attach = *message.add_attaches();
            attach.set_terminal(station.id);
            attach.set_name(station.name);
            attach.set_sample_rate(format_.sample_rate());
            attach.set_transmits(station.transmits);
            rpc::encode(member.setup, *attach.mutable_setup());
            for (const waveform::DownlinkWaveform& downlink : waveform::downlinks()) {
                for (const std::string_view feature : downlink.traits.features) {
                    attach.add_features(std::string(feature));
                }
            }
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
            report.set_symbols(feedback.counts.symbols);
            report.set_symbol_errors(feedback.counts.symbol_errors);
            rpc::encode(feedback.report, report);
            report.set_allowed_errors(feedback.counts.allowed_errors);
            report.set_hit_symbols(feedback.counts.hit_symbols);
            report.set_hit_symbol_errors(feedback.counts.hit_symbol_errors);
            report.set_backlog(feedback.backlog);
            rpc::encode_acks(feedback.acks, report);
            for (const Complex point :
                 std::span(feedback.scope.points).first(feedback.scope.point_count)) {
                report.add_points(point.real());
                report.add_points(point.imag());
            }
            for (const float power :
                 std::span(feedback.scope.powers).first(feedback.scope.gain_count)) {
                report.add_channel_db(static_cast<float>(to_db(power + 1e-20)));
            }
        }
    }

    const std::string address_;
    const bool is_secure_;
    const air::FrameFormat& format_;
    const feedback::Codebooks& codebooks_;
    const std::vector<feedback::CodebookName> codebook_names_ = codebooks_.names();
    runtime::Doorbell& bell_;
    ip::IpService& ip_;
    const Dialler dial_;
    runtime::Doorbell work_;  ///< For the builder.
    rpc::SilenceWatch silence_;

    mutable std::mutex mutex_;  ///< Guards all below.
    // Shared, so that the builder takes them without copying under the mutex.
    std::shared_ptr<const waveform::TerminalOptions> options_;
    std::shared_ptr<const rpc::CellInfo> cell_;
    std::string ending_;  ///< why the base station ended the last call, if it said
    std::vector<std::uint32_t> leaves_;
    std::condition_variable changed_;
    std::map<std::uint32_t, Member> members_;
    std::list<std::shared_ptr<Attachment>> ended_;  ///< Until only the builder has them.
    std::vector<rpc::Disagreement> disagreements_;
    Line* line_ = nullptr;  ///< Of the call in progress.
    bool connected_ = false;
    bool leaving_ = false;
    runtime::RateLimiter refusal_limiter_;

    std::jthread builder_;
    std::thread thread_;
};

LinkClient::LinkClient(const Config& config, const air::FrameFormat& format,
                       const feedback::Codebooks& codebooks, std::deque<Station>& stations,
                       runtime::Doorbell& reported, ip::IpService& ip, Dialler dialler)
    : caller_(std::make_unique<Caller>(config, format, codebooks, stations, reported, ip,
                                       std::move(dialler))) {}

LinkClient::~LinkClient() = default;

void LinkClient::tend() {
    caller_->tend();
}

void LinkClient::use(const waveform::TerminalOptions& options) {
    caller_->use(options);
}

bool LinkClient::drop(std::uint32_t terminal, std::chrono::duration<double> time) {
    return caller_->drop(terminal, time);
}

bool LinkClient::connected() const {
    return caller_->connected();
}

std::vector<rpc::Disagreement> LinkClient::disagreements() const {
    return caller_->disagreements();
}

std::shared_ptr<arq::Outbox> LinkClient::outbox(std::uint32_t terminal) const {
    return caller_->outbox(terminal);
}

std::string LinkClient::problem(const Station& station) const {
    return caller_->problem(station);
}

}  // namespace chipcell::ms
