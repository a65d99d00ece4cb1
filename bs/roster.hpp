#pragma once

#include <mutex>

#include "bs/config.hpp"
#include "bs/session.hpp"
#include "dsp/random.hpp"
#include "link/inbox.hpp"

namespace chipcell::bs {

/// The attached terminals. Thread-safe; only next_arrival() is for the radio thread.
class Roster {
public:
    /// `ip`, if there is one, is told who comes and goes.
    explicit Roster(RosterConfig config, link::IpService* ip = nullptr);

    int capacity() const { return config_.max_terminals; }

    /// Throws runtime::InputError, with a reason for the terminal, if it may not attach.
    std::shared_ptr<Session> admit(Session::Applicant applicant);
    void dismiss(Session& session);

    /// Has its call dismiss it, and keeps it out for a time. False if it is not attached.
    bool drop(std::uint32_t terminal, std::chrono::duration<double> time);

    std::shared_ptr<Session> find(std::uint32_t terminal) const;
    /// Where a terminal's transfers arrive, attached or not. Null if the id is out of range.
    link::Inbox* inbox(std::uint32_t terminal);
    /// By rising id.
    std::vector<std::shared_ptr<Session>> sessions() const;

    /// Frees the sessions that all other threads have let go of, so that the radio thread never
    /// has to. Call it now and then.
    void tend();

    /// A session that the radio thread has not seen yet, or null. Lock-free.
    std::shared_ptr<Session> next_arrival() noexcept { return arrivals_.pop().value_or(nullptr); }

private:
    const RosterConfig config_;
    link::IpService* const ip_;
    runtime::SpscQueue<std::shared_ptr<Session>> arrivals_;

    mutable std::mutex mutex_;
    std::map<std::uint32_t, std::shared_ptr<Session>> attached_;
    std::vector<std::shared_ptr<Session>> departed_;
    std::map<std::uint32_t, link::Inbox> inboxes_;
    std::map<std::uint32_t,
             std::chrono::time_point<std::chrono::steady_clock, std::chrono::duration<double>>>
        kept_out_;
    dsp::Random tokens_;
};

}  // namespace chipcell::bs
