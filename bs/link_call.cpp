#include "bs/link_call.hpp"

#include <thread>

#include "bs/message_weight.hpp"
#include "runtime/thread.hpp"
#include "waveform/registry.hpp"

namespace chipcell::bs {
namespace {

using namespace std::chrono_literals;
using runtime::InputError;

/// A peer that sends but does not read gets no more reasons queued than this.
constexpr int max_queued_rejects = 2 * LinkCall::max_terminals;
constexpr int max_codebooks = 32;
constexpr std::size_t max_codebook_text_bytes = 100;

/// How long one message's attaches may wait for the roster to free departed terminals' memory.
constexpr auto room_patience = 1s;
constexpr auto turn_interval = 2ms;

v1::TerminalMessage parse(const std::string& bytes) {
    v1::TerminalMessage message;
    const auto weight =
        parsed_bytes(bytes, *v1::TerminalMessage::descriptor(), LinkCall::max_parsed_bytes);
    if (weight > LinkCall::max_parsed_bytes) {
        throw OverLimit(fmt::format("a message has so many fields that it would take over {} MiB",
                                    LinkCall::max_parsed_bytes >> 20));
    }
    if (!weight || !message.ParseFromString(bytes)) {
        throw rpc::MalformedMessage("a message is not a TerminalMessage");
    }
    if (message.attaches_size() > LinkCall::max_terminals) {
        throw OverLimit(fmt::format("a message has {} attaches; the limit is {}",
                                    message.attaches_size(), LinkCall::max_terminals));
    }
    return message;
}

/// They are kept while the terminal stays, so their texts are cut short.
std::vector<feedback::CodebookName> codebooks_of(const v1::Attach& attach) {
    if (attach.codebooks_size() > max_codebooks) {
        throw InputError(fmt::format("it names {} codebooks; the limit is {}",
                                     attach.codebooks_size(), max_codebooks));
    }
    std::vector<feedback::CodebookName> books;
    for (const v1::Codebook& book : attach.codebooks()) {
        books.push_back({book.kind().substr(0, max_codebook_text_bytes),
                         book.name().substr(0, max_codebook_text_bytes), book.fingerprint()});
    }
    return books;
}

std::vector<std::string_view> features_of(const v1::Attach& attach) {
    std::vector<std::string_view> features;
    for (const waveform::DownlinkWaveform& downlink : waveform::downlinks()) {
        std::ranges::copy_if(
            downlink.traits.features, std::back_inserter(features),
            [&](std::string_view name) { return std::ranges::count(attach.features(), name) > 0; });
    }
    return features;
}

void check_codebooks(const std::vector<feedback::CodebookName>& theirs,
                     const std::vector<feedback::CodebookName>& own) {
    for (const feedback::CodebookName& book : own) {
        const auto found = std::ranges::find(theirs, book.kind, &feedback::CodebookName::kind);
        if (found == theirs.end() || found->fingerprint != book.fingerprint) {
            throw InputError(fmt::format(
                "its {} codebook is \"{}\", and the cell's is \"{}\"; give both the same "
                "codebooks.path",
                book.kind, found == theirs.end() ? "missing" : runtime::printable(found->name),
                runtime::printable(book.name)));
        }
    }
}

}  // namespace

LinkCall::LinkCall(Wire& wire, std::pair<int, int> allowed_ids, const CurrentTerms& terms,
                   Roster& roster, LinkLedger& ledger)
    : wire_(wire),
      allowed_ids_(std::move(allowed_ids)),
      current_terms_(terms),
      roster_(roster),
      ledger_(ledger),
      terms_(terms.get()) {}

LinkCall::~LinkCall() {
    while (!terminals_.empty()) {
        dismiss(terminals_.begin()->first, true);
    }
}

void LinkCall::serve() {
    runtime::name_this_thread("link-read");
    const std::jthread writer([this](const std::stop_token& stop) {
        try {
            write(stop);
        } catch (const std::exception& error) {
            ledger_.note_refusal(0, error.what());
            end();
        }
    });
    runtime::TokenBucket messages(messages_per_second);
    for (std::string bytes; !is_ended_ && wire_.read(bytes);) {
        if (!messages.admit()) {
            throw OverLimit(fmt::format("over {} messages a second", messages_per_second));
        }
        reading_.heard();
        // Neither form of a message outlives it, or one large message would cost for ever.
        const v1::TerminalMessage message = parse(std::exchange(bytes, {}));
        handle(message);
    }
}

void LinkCall::end() {
    if (!is_ended_.exchange(true)) {
        wire_.cancel();
    }
}

void LinkCall::end_if_stalled() {
    if (reading_.expired()) {
        end();
    } else if (writing_.expired() && !is_ended_) {
        ledger_.note_refusal(
            0, fmt::format("it has read nothing for {} s", rpc::SilenceWatch::patience.count()));
        end();
    }
}

/// A fault costs the terminal its attachment, and nobody else anything.
template <typename Action>
void LinkCall::attempt(std::uint32_t terminal, const Action& action) {
    try {
        action();
    } catch (const std::runtime_error& error) {
        dismiss(terminal);
        ledger_.note_refusal(terminal, error.what());
        if (replies_.rejects_size() < max_queued_rejects) {
            v1::Reject& reject = *replies_.add_rejects();
            reject.set_terminal(terminal);
            reject.set_reason(error.what());
        }
    }
}

/// `check` throws for a terminal that must go.
template <typename Check>
void LinkCall::check_each(const Check& check) {
    for (auto next = terminals_.begin(); next != terminals_.end();) {
        const auto entry = next++;
        attempt(entry->first, [&] { check(entry->second); });
    }
}

void LinkCall::handle(const v1::TerminalMessage& message) {
    std::unique_lock lock(mutex_);
    follow_terms();
    for (const std::uint32_t terminal : message.leaves()) {
        dismiss(terminal);
    }
    const auto give_up_at = Clock::now() + room_patience;
    for (const v1::Attach& attach : message.attaches()) {
        attempt(attach.terminal(), [&] { admit(attach, give_up_at, lock); });
    }
    for (const v1::Report& report : message.reports()) {
        attempt(report.terminal(), [&] { take(report); });
    }
    if (replies_.accepts_size() + replies_.rejects_size() > 0) {
        bell_->ring();
    }
}

void LinkCall::follow_terms() {
    if (const auto old = std::exchange(terms_, current_terms_.get());
        old->cell.version == terms_->cell.version) {
        return;
    }
    replies_.clear_cell();
    rpc::encode(terms_->cell, *replies_.mutable_cell());
    check_each([&](const Terminal& terminal) { check_terms(terminal); });
}

void LinkCall::check_terms(const Terminal& terminal) const {
    check_codebooks(terminal.codebooks, terms_->codebooks);
    if (terms_->feature && std::ranges::count(terminal.features, terms_->feature->name) == 0) {
        throw InputError(std::string(terms_->feature->refusal));
    }
}

// The writer goes on with heartbeats and grants while this waits, and while the session is built.
void LinkCall::admit(const v1::Attach& attach, Clock::time_point give_up_at,
                     std::unique_lock<std::mutex>& lock) {
    const std::uint32_t id = attach.terminal();
    if (std::cmp_less(id, allowed_ids_.first) || std::cmp_greater(id, allowed_ids_.second)) {
        throw InputError(fmt::format("its certificate is only for terminals {} to {}",
                                     allowed_ids_.first, allowed_ids_.second));
    }
    if (attach.sample_rate() != terms_->sample_rate) {
        throw InputError(fmt::format(
            "its sample rate is {:g} MS/s, and the cell's is {:g}; change radio.sample_rate",
            attach.sample_rate() / 1e6, terms_->sample_rate / 1e6));
    }
    Terminal terminal{nullptr, codebooks_of(attach), features_of(attach)};
    check_terms(terminal);
    dismiss(id);  // on the same call, a second attach starts afresh
    if (std::ssize(terminals_) == max_terminals) {
        throw InputError(
            fmt::format("its call has {} terminals, which is the limit", max_terminals));
    }
    Session::Applicant applicant{id, attach.name(),
                                 attach.transmits() && terms_->cell.parameters.has_uplink(), bell_};
    roster_.check(applicant);

    lock.unlock();
    try {
        await_turn(give_up_at);
        terminal.session = is_ended_ ? nullptr : roster_.admit(std::move(applicant));
    } catch (...) {
        lock.lock();
        throw;
    }
    lock.lock();
    if (terminal.session) {
        terminals_.emplace(id, std::move(terminal));
        accept(attach);
    }
}

void LinkCall::await_turn(Clock::time_point give_up_at) {
    const auto wait = [this] {
        reading_.heard();  // it is this end that does not listen
        std::this_thread::sleep_for(turn_interval);
    };
    reading_.heard();
    while (!is_ended_ && !roster_.make_room()) {
        if (Clock::now() > give_up_at) {
            throw InputError("too many terminals have just left; it may try again");
        }
        wait();
    }
    while (!is_ended_ && !attaches_.admit()) {
        wait();
    }
}

void LinkCall::accept(const v1::Attach& attach) {
    const std::uint32_t id = attach.terminal();
    const Terminal& terminal = terminals_.at(id);
    ledger_.note_attach(id, terms_->setup && attach.has_setup()
                                ? rpc::compare(*terms_->setup, rpc::decode(attach.setup()),
                                               fmt::format("terminal {}", id))
                                : std::vector<rpc::Disagreement>{});
    check_terms(terminal);  // the terms may have changed meanwhile

    v1::Accept& reply = *replies_.add_accepts();
    reply.set_terminal(id);
    reply.set_session(terminal.session->token);
    rpc::encode(terms_->cell, *reply.mutable_cell());
    if (terms_->setup) {
        rpc::encode(*terms_->setup, *reply.mutable_setup());
    }
}

void LinkCall::dismiss(std::uint32_t terminal, bool is_lost) {
    if (const auto entry = terminals_.extract(terminal)) {
        ledger_.note_leave(terminal, is_lost);  // first, while no other call can have the id
        roster_.dismiss(*entry.mapped().session);
    }
}

void LinkCall::take(const v1::Report& report) {
    if (!terminals_.contains(report.terminal())) {
        throw rpc::MalformedMessage("it reported without being attached on this call");
    }
    Terminal& terminal = terminals_.at(report.terminal());
    Session& session = *terminal.session;
    Session::Feedback& feedback = session.from_call.feedback.draft();
    // A report for another version is not used, but its counts and acknowledgements are.
    const int other_bytes =
        std::min<int>(std::ssize(report.csi()), waveform::ChannelReport::max_csi_bytes);
    rpc::decode(report,
                report.cell_version() == terms_->cell.version ? terms_->csi_bytes : other_bytes,
                feedback.report.emplace());
    session.from_call.scope.take(report);
    rpc::decode_acks(report, session.sender.acks.draft());
    session.sender.acks.publish();

    steer_margin(report, terminal);
    QualityGauges& gauges = session.from_call.down;
    gauges.has_floor = terminal.margin.has_floor();
    feedback.floors_found = terminal.margin.floors_found();
    session.from_call.doppler_hz = report.doppler_hz();
    session.from_call.prediction_error = report.prediction_error();
    gauges.margin_db = feedback.margin_db = terminal.margin.margin_db();
    gauges.noise_dbfs = report.noise_dbfs();
    feedback.backlog = session.transmits ? report.backlog() : 0;
    session.from_call.feedback.publish();
    ledger_.note_feedback(report.csi().size());
}

// Errors in frames that a burst has hit are counted, but do not steer: no margin would cure them.
void LinkCall::steer_margin(const v1::Report& report, Terminal& terminal) {
    Session& session = *terminal.session;
    QualityGauges& gauges = session.from_call.down;
    const auto symbols = static_cast<std::uint32_t>(report.symbols() - gauges.symbols.value());
    const auto errors =
        static_cast<std::uint32_t>(report.symbol_errors() - gauges.symbol_errors.value());
    const double allowed =
        report.allowed_errors() - std::exchange(terminal.allowed_errors, report.allowed_errors());
    if (errors > symbols || static_cast<std::int32_t>(symbols) < 0 ||
        !(allowed >= 0 && allowed <= symbols)) {
        throw rpc::MalformedMessage(
            fmt::format("it reported {} errors in {} symbols, with {} allowed", errors,
                        static_cast<std::int32_t>(symbols), allowed));
    }
    const std::uint32_t hit_symbols =
        report.hit_symbols() - std::exchange(terminal.hit_symbols, report.hit_symbols());
    const std::uint32_t hit_errors =
        report.hit_symbol_errors() - std::exchange(terminal.hit_errors, report.hit_symbol_errors());
    if (hit_symbols > symbols || hit_errors > errors ||
        errors - hit_errors > symbols - hit_symbols) {
        throw rpc::MalformedMessage(
            fmt::format("it reported {} errors in {} hit symbols, out of {} in {}", hit_errors,
                        hit_symbols, errors, symbols));
    }
    gauges.count(symbols, errors, allowed);
    terminal.margin.update(symbols - hit_symbols, errors - hit_errors,
                           allowed / std::max(symbols, 1U));
    const std::uint64_t priced_out = session.from_radio.counts.epochs_priced_out.value();
    if (std::exchange(terminal.epochs_priced_out, priced_out) != priced_out && symbols == 0) {
        terminal.margin.relax();
    }
}

void LinkCall::write(const std::stop_token& stop) {
    runtime::name_this_thread("link-write");
    const std::stop_callback wake(stop, [this] { bell_->ring(); });
    v1::BaseStationMessage message;
    do {
        writing_.heard();
        bell_->wait(rpc::SilenceWatch::heartbeat);
        message.Clear();
        gather_news(message);
    } while (!stop.stop_requested() && wire_.write(message));
}

void LinkCall::gather_news(v1::BaseStationMessage& message) {
    const std::scoped_lock lock(mutex_);
    follow_terms();
    check_each([](const Terminal& terminal) {
        if (terminal.session->from_operator.dropped) {
            throw InputError(std::string(Roster::dropped_reason));
        }
    });
    message.Swap(&replies_);
    for (const auto& [id, terminal] : terminals_) {
        while (const auto grant = terminal.session->from_radio.grants.pop()) {
            v1::Grant& encoded = *message.add_grants();
            encoded.set_terminal(id);
            encoded.set_watched(terminal.session->from_call.scope.is_watched());
            rpc::encode(*grant, terms_->groups, encoded);
        }
        if (terminal.session->from_uplink.acks.refresh()) {
            v1::UplinkAcknowledgements& acks = *message.add_acknowledgements();
            acks.set_terminal(id);
            rpc::encode_acks(terminal.session->from_uplink.acks.latest(), acks);
        }
    }
}

}  // namespace chipcell::bs
