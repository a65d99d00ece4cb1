#pragma once

#include <array>
#include <atomic>

namespace chipcell::runtime {

/// Hands the latest value from one writer thread to one reader thread, wait-free. A value that the
/// reader was too slow for is replaced. It is a triple buffer: each side owns one copy of T, and
/// swaps it for the spare.
template <typename T>
class Mailbox {
public:
    Mailbox() = default;

    /// Every copy starts as `initial`, so vectors in T can be sized once.
    explicit Mailbox(const T& initial) : copies_{initial, initial, initial} {}

    /// Writer. The copy to fill in place before publish(); it holds some older value.
    T& draft() noexcept { return copies_[draft_]; }

    void publish() noexcept {
        draft_ = spare_.exchange(draft_ | fresh, std::memory_order_acq_rel) & ~fresh;
    }

    void publish(const T& value) {
        draft() = value;
        publish();
    }

    /// Reader. Moves latest() on to the newest value; false if there is none since the last call.
    bool refresh() noexcept {
        if ((spare_.load(std::memory_order_relaxed) & fresh) == 0) {
            return false;
        }
        latest_ = spare_.exchange(latest_, std::memory_order_acq_rel) & ~fresh;
        return true;
    }

    /// Reader. Stays unchanged until the next refresh().
    T& latest() noexcept { return copies_[latest_]; }
    const T& latest() const noexcept { return copies_[latest_]; }

private:
    static constexpr unsigned fresh = 4;

    std::array<T, 3> copies_{};
    unsigned draft_ = 0;
    unsigned latest_ = 1;
    std::atomic<unsigned> spare_{2};
};

}  // namespace chipcell::runtime
