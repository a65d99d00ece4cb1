#pragma once

#include <atomic>
#include <cstdint>

namespace chipcell::runtime {

/// A count that one thread raises and any thread reads. With a single writer it needs no locked
/// instruction, and it orders no other memory.
class Counter {
public:
    void add(std::uint64_t amount = 1) noexcept {
        value_.store(value() + amount, std::memory_order_relaxed);
    }

    std::uint64_t value() const noexcept { return value_.load(std::memory_order_relaxed); }

private:
    std::atomic<std::uint64_t> value_{0};
};

}  // namespace chipcell::runtime
