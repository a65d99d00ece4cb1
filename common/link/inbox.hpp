#pragma once

#include <deque>
#include <functional>
#include <memory>
#include <mutex>

#include "link/arq_receiver.hpp"
#include "link/transfer.hpp"
#include "runtime/counter.hpp"

namespace chipcell::link {

/// The receiving end of a byte service. It outlives attachments, so that what one of them has
/// acknowledged can still be read after it has ended. Thread-safe.
class Inbox {
public:
    /// Past this many ended attachments with unread data, the newest is dropped with a warning.
    static constexpr std::size_t max_unread_attachments = 16;

    /// The one application that reads at a time.
    class Reader {
    public:
        explicit Reader(Inbox& inbox);
        ~Reader();

        /// False if the inbox already has a reader.
        explicit operator bool() const { return turn_.owns_lock(); }

        /// The next event of a transfer, if one has arrived. Its data lasts until the next call,
        /// and only then does it count as read.
        /// A transfer whose beginning went to an earlier reader is skipped.
        std::optional<TransferEvent> next();

    private:
        Inbox& inbox_;
        std::unique_lock<std::mutex> turn_;
        bool in_transfer_ = false;
    };

    /// Ends the current attachment's stream, if there is one, and starts the next.
    void open(std::shared_ptr<ArqReceiver> arq);
    void close();

    /// Whether a reader that has found no event should look again.
    bool has_news();

    /// Payload bytes handed to readers.
    std::uint64_t delivered() const { return delivered_.value(); }

private:
    struct Stream {
        std::shared_ptr<ArqReceiver> arq;
        bool closed = false;
        TransferDecoder decoder{};
    };

    std::optional<TransferEvent> next_event();
    void release_decoded();

    std::mutex turn_;
    std::mutex mutex_;  ///< Guards all below.
    std::deque<Stream> streams_;
    std::vector<std::uint8_t> buffer_;
    std::span<const std::uint8_t> undecoded_;
    std::size_t unreleased_ = 0;  ///< Of the first stream; `undecoded_` is the end of them.
    runtime::Counter delivered_;
};

}  // namespace chipcell::link
