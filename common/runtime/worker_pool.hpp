#pragma once

#include <atomic>
#include <chrono>
#include <string_view>
#include <thread>
#include <vector>

#include "dsp/executor.hpp"
#include "runtime/thread.hpp"

namespace chipcell::runtime {

/// Shares tasks between the calling thread, which is worker 0, and `workers - 1` helper threads.
/// Each takes the next task when it is free, so the caller waits only for tasks that are running,
/// never for a helper to wake. Idle helpers sleep.
///
/// Helpers flush subnormals to zero. The caller should too, or results depend on who took a task.
class WorkerPool final : public dsp::Executor {
public:
    static constexpr int max_workers = 256;

    /// Helper threads are called `name`-1, `name`-2 and so on.
    /// Returns once they have started, so that no run meets one that is still setting itself up.
    /// While runs take less than `least_shared`, the caller does them alone.
    explicit WorkerPool(int workers, std::string_view name = "worker",
                        std::chrono::microseconds least_shared = {});
    ~WorkerPool() override;

    int workers() const noexcept override { return static_cast<int>(helpers_.size()) + 1; }

private:
    /// An integer that threads can sleep on, and that costs no system call while none does.
    struct alignas(cache_line) Futex {
        std::atomic<int> value{0};
        std::atomic<int> sleepers{0};

        /// May return early.
        void wait_while(int unchanged) noexcept;
        void wake(int threads) noexcept;
    };

    void run(int count, TaskView task) noexcept override;
    int take_tasks(int worker) noexcept;
    void dismiss_helpers() noexcept;

    Futex started_;
    Futex unclaimed_;  ///< Negative once the helpers are dismissed.
    Futex unfinished_;
    TaskView task_{};
    int count_ = 0;
    const std::chrono::microseconds least_shared_;
    std::chrono::nanoseconds task_time_{};  ///< a recent mean
    std::vector<std::jthread> helpers_;
};

}  // namespace chipcell::runtime
