#pragma once

#include <atomic>
#include <optional>
#include <span>
#include <vector>

#include "arq/pdu.hpp"
#include "arq/ring.hpp"
#include "arq/window.hpp"
#include "runtime/counter.hpp"

namespace chipcell::arq {

/// The sending end of a reliable byte stream, shared by one application thread and one real-time
/// thread. Never locks, and allocates only when constructed.
class ArqSender {
public:
    struct Counters {
        runtime::Counter retransmitted_bytes;
        runtime::Counter room_bytes;    ///< Payload that fill() had room for, used or not.
        runtime::Counter ignored_acks;  ///< Impossible, or overtaken by a later one.
    };

    explicit ArqSender(const ArqConfig& config);

    /// Application thread. Queues as many of the bytes as there is room for, and returns how many.
    [[nodiscard]] std::size_t write(std::span<const std::uint8_t> bytes) noexcept;

    /// Application thread. Says how many more bytes it holds back, to write as the air takes these.
    void announce(std::size_t bytes) noexcept {
        announced_end_.store(written() + bytes, std::memory_order_relaxed);
    }

    /// Real-time thread. Writes one PDU: of lost bytes, or else new ones, or else an empty one.
    /// Frame numbers rise, and may skip and wrap.
    void fill(std::span<std::uint8_t> slot, std::uint32_t frame) noexcept;

    /// Real-time thread. Returns false if the ack was ignored.
    bool acknowledge(const Ack& ack) noexcept;

    /// Real-time thread. Payload bytes that fill() could send now.
    std::size_t backlog() const noexcept;

    /// Real-time thread. The backlog, and the announced bytes that the receiver has room for.
    std::size_t demand() const noexcept;

    /// Any thread. Bytes that write() has taken.
    std::uint64_t written() const noexcept { return written_.load(std::memory_order_acquire); }

    /// Any thread. Bytes that fill() has sent at least once.
    std::uint64_t sent() const noexcept { return sent_.load(std::memory_order_relaxed); }

    /// Any thread. Bytes that have reached the receiver in order, read by its application or not.
    std::uint64_t acknowledged() const noexcept {
        return acknowledged_.load(std::memory_order_acquire);
    }

    /// Any thread. Bytes that the receiver's application has read.
    std::uint64_t read() const noexcept { return read_; }

    /// Any thread. The receiver's Ack::forfeited. Asked after read(), it is at least as new.
    std::uint64_t forfeited() const noexcept { return forfeited_; }

    std::size_t capacity() const noexcept { return bytes_.capacity(); }

    /// Any thread.
    const Counters& counters() const noexcept { return counters_; }

private:
    /// Bytes [begin, end), sent in `frame`.
    struct Flight {
        std::uint64_t begin = 0;
        std::uint64_t end = 0;
        std::uint32_t frame = 0;
    };

    std::size_t fresh_bytes(std::uint64_t end) const noexcept;
    std::size_t sendable_bytes(std::uint64_t end) const noexcept;
    Flight take(std::size_t max_bytes, std::uint32_t frame) noexcept;
    void remember(const Flight& flight) noexcept;
    bool is_credible(const Ack& ack) const noexcept;
    void mark_losses(const Ack& ack) noexcept;

    PduCodec codec_;
    ByteRing bytes_;
    std::atomic<std::uint64_t> written_{0};
    std::atomic<std::uint64_t> announced_end_{0};
    std::atomic<std::uint64_t> sent_{0};
    std::atomic<std::uint64_t> acknowledged_{0};
    std::atomic<std::uint64_t> read_{0};
    std::atomic<std::uint64_t> forfeited_{0};
    Counters counters_;

    std::uint64_t limit_ = min_buffer_bytes;
    std::optional<std::uint32_t> last_acked_frame_;
    std::vector<Flight> flights_;  ///< In frames that no ack has named yet. Never grows.

    MarkRing lost_;  ///< Meaningful in [lost_begin_, lost_end_), which has lost_bytes_ marks.
    std::uint64_t lost_begin_ = 0;
    std::uint64_t lost_end_ = 0;
    std::size_t lost_bytes_ = 0;
};

}  // namespace chipcell::arq
