#pragma once

#include <stop_token>

#include "bs/link_ledger.hpp"
#include "chipcell/v1/link.pb.h"
#include "feedback/margin.hpp"
#include "rpc/rpc.hpp"
#include "runtime/token_bucket.hpp"

namespace chipcell::bs {

/// The base station's end of one call's two streams. One thread reads while another writes.
class Wire {
public:
    virtual ~Wire() = default;

    /// These block, and return false once the call is over. `bytes` becomes a TerminalMessage that
    /// has not been parsed.
    virtual bool read(std::string& bytes) = 0;
    virtual bool write(const v1::BaseStationMessage& message) = 0;

    /// From any thread, without blocking.
    virtual void cancel() = 0;
};

/// Ends a call that has gone past a limit.
class OverLimit : public std::runtime_error {
public:
    using std::runtime_error::runtime_error;
};

/// The terms in force. Thread-safe.
class CurrentTerms {
public:
    void set(const LinkServer::Terms& terms) {
        auto copy = std::make_shared<const LinkServer::Terms>(terms);
        const std::scoped_lock lock(mutex_);
        terms_ = std::move(copy);
    }

    std::shared_ptr<const LinkServer::Terms> get() const {
        const std::scoped_lock lock(mutex_);
        return terms_;
    }

private:
    mutable std::mutex mutex_;
    std::shared_ptr<const LinkServer::Terms> terms_;
};

/// One process's terminals. They are dismissed when it is destroyed.
class LinkCall {
public:
    /// As many as one chipcell-ms can have. It also bounds the attaches in one message.
    static constexpr int max_terminals = 512;
    static constexpr int max_message_bytes = 4 << 20;
    static constexpr std::size_t max_parsed_bytes = 8 << 20;
    static constexpr double messages_per_second = 10000;
    /// Two seconds' worth may come at once. Faster ones wait.
    static constexpr double attaches_per_second = max_terminals / 2.0;

    LinkCall(Wire& wire, std::pair<int, int> allowed_ids, const CurrentTerms& terms, Roster& roster,
             LinkLedger& ledger);
    ~LinkCall();

    /// Returns when the call is over. Throws OverLimit or rpc::MalformedMessage to end it.
    void serve();

    /// From any thread. Neither waits for the call.
    void end();
    void end_if_stalled();

private:
    using Clock = std::chrono::steady_clock;

    struct Terminal {
        std::shared_ptr<Session> session;
        std::vector<feedback::CodebookName> codebooks;
        std::vector<std::string_view> features;  ///< of those that this program knows
        feedback::MarginControl margin{feedback::MarginControl::initial_db};
        double allowed_errors = 0;
        std::uint32_t hit_symbols = 0;
        std::uint32_t hit_errors = 0;
        std::uint64_t epochs_priced_out = 0;
    };

    void handle(const v1::TerminalMessage& message);
    void admit(const v1::Attach& attach, Clock::time_point give_up_at,
               std::unique_lock<std::mutex>& lock);
    void await_turn(Clock::time_point give_up_at);
    void accept(const v1::Attach& attach);
    void dismiss(std::uint32_t terminal, bool is_lost = false);
    void check_terms(const Terminal& terminal) const;
    void take(const v1::Report& report);
    static void steer_margin(const v1::Report& report, Terminal& terminal);
    void follow_terms();
    void write(const std::stop_token& stop);
    void gather_news(v1::BaseStationMessage& message);

    template <typename Check>
    void check_each(const Check& check);
    template <typename Action>
    void attempt(std::uint32_t terminal, const Action& action);

    Wire& wire_;
    const std::pair<int, int> allowed_ids_;
    const CurrentTerms& current_terms_;
    Roster& roster_;
    LinkLedger& ledger_;
    const std::shared_ptr<runtime::Doorbell> bell_ = std::make_shared<runtime::Doorbell>();
    runtime::TokenBucket attaches_{attaches_per_second};
    rpc::SilenceWatch reading_;
    rpc::SilenceWatch writing_;
    std::atomic<bool> is_ended_{false};

    std::mutex mutex_;  ///< Between the reader and the writer; guards all below.
    std::shared_ptr<const LinkServer::Terms> terms_;
    std::map<std::uint32_t, Terminal> terminals_;
    v1::BaseStationMessage replies_;
};

}  // namespace chipcell::bs
