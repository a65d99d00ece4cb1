#pragma once

#include <memory>
#include <string>

#include "link/outbox.hpp"
#include "runtime/doorbell.hpp"
#include "runtime/mailbox.hpp"
#include "runtime/spsc_queue.hpp"
#include "waveform/downlink.hpp"

namespace chipcell::bs {

/// One terminal, from its attach until it leaves. This is where its gRPC call and the radio thread
/// meet, so every member is constant or lock-free.
struct Session {
    struct Feedback {
        std::optional<waveform::ChannelReport> report;
        float margin_db = 0;
    };

    Session(int terminal, std::string terminal_name, std::uint32_t session_token,
            precoding::SepTarget sep_target, std::shared_ptr<runtime::Doorbell> grant_bell)
        : id(terminal),
          name(std::move(terminal_name)),
          token(session_token),
          target(sep_target),
          granted(std::move(grant_bell)),
          outbox({.session = session_token}) {}

    const int id;
    const std::string name;
    const std::uint32_t token;
    const precoding::SepTarget target;

    // From the call to the radio thread.
    runtime::Mailbox<Feedback> feedback;
    runtime::Mailbox<link::Ack> acks;

    // From the radio thread to the call. The terminals of one call share the bell.
    runtime::SpscQueue<waveform::Grant> grants{16};
    const std::shared_ptr<runtime::Doorbell> granted;

    /// Closed when the terminal has left.
    link::Outbox outbox;

    // For status.
    std::atomic<int> streams{0};
    std::atomic<float> margin_db{0};
    std::atomic<float> noise_dbfs{0};
    runtime::Counter symbols;
    runtime::Counter symbol_errors;
};

}  // namespace chipcell::bs
