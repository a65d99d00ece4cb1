#pragma once

#include <atomic>
#include <cstddef>
#include <optional>
#include <stdexcept>
#include <utility>
#include <vector>

#include "runtime/thread.hpp"

namespace chipcell::runtime {

/// A bounded, wait-free queue from one thread to one other. Allocates only when constructed.
/// Items are moved in and out, so the producer never frees what an item owns.
template <typename T>
class SpscQueue {
public:
    explicit SpscQueue(std::size_t capacity) : slots_(capacity) {
        if (capacity == 0) {
            throw std::invalid_argument("a queue's capacity is 0; it must be at least 1");
        }
    }

    /// Producer. Returns false, and leaves `item` as it was, when the queue is full.
    template <typename Item = T>
    [[nodiscard]] bool push(Item&& item) {
        const std::size_t pushed = pushed_.load(std::memory_order_relaxed);
        if (pushed - popped_.load(std::memory_order_acquire) == slots_.size()) {
            return false;
        }
        slots_[pushed % slots_.size()].emplace(std::forward<Item>(item));
        pushed_.store(pushed + 1, std::memory_order_release);
        return true;
    }

    /// Consumer. The oldest item, if there is one.
    std::optional<T> pop() {
        const std::size_t popped = popped_.load(std::memory_order_relaxed);
        if (popped == pushed_.load(std::memory_order_acquire)) {
            return std::nullopt;
        }
        std::optional<T> item = std::exchange(slots_[popped % slots_.size()], std::nullopt);
        popped_.store(popped + 1, std::memory_order_release);
        return item;
    }

private:
    alignas(cache_line) std::atomic<std::size_t> pushed_{0};
    std::vector<std::optional<T>> slots_;
    alignas(cache_line) std::atomic<std::size_t> popped_{0};
};

}  // namespace chipcell::runtime
