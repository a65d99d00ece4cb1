#include "runtime/worker_pool.hpp"

#include <fmt/core.h>
#include <linux/futex.h>
#include <sys/syscall.h>
#include <unistd.h>

#include <stdexcept>

#include "runtime/real_time.hpp"

namespace chipcell::runtime {
namespace {

// A few microseconds: about what sleeping and waking would cost.
constexpr int spins_before_sleep = 100;

void relax() noexcept {
#if defined(__SSE2__)
    __builtin_ia32_pause();
#elif defined(__aarch64__)
    asm volatile("yield");
#endif
}

}  // namespace

void WorkerPool::Futex::wait_while(int unchanged) noexcept {
    for (int spin = 0; spin < spins_before_sleep; ++spin) {
        if (value.load(std::memory_order_relaxed) != unchanged) {
            return;
        }
        relax();
    }
    // Either the waker sees this sleeper, or the kernel sees the waker's new value.
    ++sleepers;
    syscall(SYS_futex, &value, FUTEX_WAIT_PRIVATE, unchanged, nullptr, nullptr, 0);
    --sleepers;
}

void WorkerPool::Futex::wake(int threads) noexcept {
    if (threads > 0 && sleepers > 0) {
        syscall(SYS_futex, &value, FUTEX_WAKE_PRIVATE, threads, nullptr, nullptr, 0);
    }
}

WorkerPool::WorkerPool(int workers, std::string_view name, std::chrono::microseconds least_shared)
    : least_shared_(least_shared) {
    if (workers < 1 || workers > max_workers) {
        throw std::invalid_argument(
            fmt::format("a pool cannot have {} workers; use 1 to {}", workers, max_workers));
    }
    try {
        for (int worker = 1; worker < workers; ++worker) {
            helpers_.emplace_back([this, worker, label = fmt::format("{}-{}", name, worker)] {
                become_signal_thread(label);
                ++started_.value;
                started_.wake(1);
                while (unclaimed_.value >= 0) {
                    take_tasks(worker);
                    unclaimed_.wait_while(0);
                }
            });
        }
    } catch (...) {
        dismiss_helpers();
        throw;
    }
    for (int started = 0; started < workers - 1; started = started_.value) {
        started_.wait_while(started);
    }
}

WorkerPool::~WorkerPool() {
    dismiss_helpers();
}

void WorkerPool::dismiss_helpers() noexcept {
    unclaimed_.value = -1;
    unclaimed_.wake(max_workers);
}

void WorkerPool::run(int count, TaskView task) noexcept {
    if (count <= 0) {
        return;
    }
    task_ = task;
    count_ = count;
    unfinished_.value = count;
    unclaimed_.value = count;
    unclaimed_.wake(task_time_ * count >= least_shared_ ? count - 1 : 0);
    const auto start = std::chrono::steady_clock::now();
    if (const int taken = take_tasks(0)) {
        task_time_ += ((std::chrono::steady_clock::now() - start) / taken - task_time_) / 8;
    }
    while (const int running = unfinished_.value) {
        unfinished_.wait_while(running);
    }
}

int WorkerPool::take_tasks(int worker) noexcept {
    int taken = 0;
    int left = unclaimed_.value;
    while (left > 0) {
        // task_ and count_ are read only under a claim, which keeps run() from returning.
        if (unclaimed_.value.compare_exchange_weak(left, left - 1)) {
            task_.call(task_.context, count_ - left, worker);
            ++taken;
            if (--unfinished_.value == 0) {
                unfinished_.wake(1);
            }
            left = unclaimed_.value;
        }
    }
    return taken;
}

}  // namespace chipcell::runtime
