#pragma once

#include <algorithm>
#include <chrono>
#include <mutex>
#include <utility>

namespace chipcell::runtime {

/// Admits so many events a second, and two seconds' worth at once. Thread-safe.
class TokenBucket {
public:
    explicit TokenBucket(double rate) : rate_(rate), tokens_(2 * rate) {}

    bool admit() {
        const std::scoped_lock lock(mutex_);
        const auto now = std::chrono::steady_clock::now();
        tokens_ = std::min(
            2 * rate_,
            tokens_ +
                rate_ * std::chrono::duration<double>(now - std::exchange(last_, now)).count());
        return tokens_ >= 1 && --tokens_ >= 0;
    }

private:
    std::mutex mutex_;
    double rate_;
    double tokens_;
    std::chrono::steady_clock::time_point last_ = std::chrono::steady_clock::now();
};

}  // namespace chipcell::runtime
