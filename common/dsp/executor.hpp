#pragma once

namespace chipcell::dsp {

/// Runs independent tasks, perhaps in parallel. It lets signal processing use a thread pool
/// without knowing about threads.
class Executor {
public:
    virtual ~Executor() = default;

    /// How many tasks may run at once.
    virtual int workers() const noexcept = 0;

    /// Calls task(index, worker) for every index in [0, count), and returns when all are done.
    /// `worker` is in [0, workers()), and no two running tasks share one. Does not allocate.
    /// One caller at a time; a task must not call for_each on the same executor.
    template <typename Task>
    void for_each(int count, const Task& task) noexcept {
        run(count, {&task, [](const void* context, int index, int worker) {
                        (*static_cast<const Task*>(context))(index, worker);
                    }});
    }

protected:
    struct TaskView {
        const void* context;
        void (*call)(const void* context, int index, int worker);
    };

    virtual void run(int count, TaskView task) noexcept = 0;
};

/// Runs every task on the caller's thread.
class InlineExecutor final : public Executor {
public:
    int workers() const noexcept override { return 1; }

private:
    void run(int count, TaskView task) noexcept override {
        for (int index = 0; index < count; ++index) {
            task.call(task.context, index, 0);
        }
    }
};

}  // namespace chipcell::dsp
