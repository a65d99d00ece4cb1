#pragma once

#include <chrono>
#include <condition_variable>
#include <functional>
#include <list>
#include <mutex>
#include <thread>

namespace chipcell::runtime {

/// Real-time threads wake nobody, so whoever waits for them must look. This looks for all who
/// wait, so that a hundred idle threads cost one wake-up a period. Thread-safe.
class Poller {
public:
    explicit Poller(std::chrono::milliseconds period);

    /// Returns once `ready`, which another thread calls too, has said so, or after `patience`.
    void wait(const std::function<bool()>& ready, std::chrono::milliseconds patience);

private:
    struct Waiter {
        const std::function<bool()>* ready = nullptr;
        std::condition_variable woken;
    };

    std::mutex mutex_;
    std::condition_variable_any arrived_;
    std::list<Waiter> waiters_;
    std::jthread thread_;
};

}  // namespace chipcell::runtime
