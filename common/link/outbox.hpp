#pragma once

#include <atomic>
#include <chrono>
#include <functional>
#include <mutex>

#include "link/arq_sender.hpp"
#include "link/transfer.hpp"

namespace chipcell::link {

/// The sending end of one attachment's byte service. Applications take turns at it.
class Outbox {
public:
    /// One transfer. Its calls block while the link is full, and return false once the attachment
    /// has ended or `cancelled` says so. If it is not finished, the far end sees it aborted.
    class Transfer {
    public:
        Transfer(Outbox& outbox, std::function<bool()> cancelled);
        ~Transfer();

        /// Waits for its turn. Throws runtime::InputError for a name that is not allowed.
        bool begin(std::string_view name);
        bool write(std::span<const std::uint8_t> bytes);
        /// Waits until the far end has acknowledged everything.
        bool finish();
        /// After that, lets the next transfer go, and waits until an application has read this one.
        bool await_reader(std::chrono::duration<double> patience);

    private:
        bool wait_until(const std::function<bool()>& done) const;

        Outbox& outbox_;
        std::function<bool()> cancelled_;
        std::unique_lock<std::mutex> turn_;
    };

    explicit Outbox(const ArqConfig& config) : arq_(config) {}

    /// For the real-time thread, and for counters.
    ArqSender& arq() { return arq_; }

    /// Passes on what an aborted transfer left behind when the link was full. Call it now and then.
    void tend();

    void close() { closed_ = true; }
    bool closed() const { return closed_; }

private:
    bool flush();

    ArqSender arq_;
    std::atomic<bool> closed_{false};
    std::mutex turn_;  ///< Its holder is the ARQ's application thread, and owns the encoder.
    TransferEncoder encoder_;
};

}  // namespace chipcell::link
